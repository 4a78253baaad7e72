"""What a month's bill should be, worked out from a market folder by the portal's own services."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryFile

from django.db import connection
from django.db.models import Sum

from billing import deadlines, folders, selectors, services
from billing.models import BillingRun
from billing.planning import only_month
from billing.reports import REPORTS
from billing.reports.prd_days import prd_days, prd_gaps
from prdportal.accounts.actors import SYSTEM
from prdportal.errors import Refusal, refuse_any
from prdportal.launcher.scratch import scratch_database
from prdportal.market.clock import at_ept, day_end, month_end
from prdportal.market.selectors import business_calendar
from prdportal.web.exports import csv_lines
from settlements.services.history import settle_history

LINES, PRD_DAYS = "lines.csv", "prd_days.csv"
ISSUE_HOUR = 12
REPORTS_AT_ONCE = 3


def write_shadow_bill(folder: Path, month: date, out: Path, *, now: datetime) -> list[str]:
    """Returns warnings. After a refusal, `out` holds no bill, not even an earlier run's."""
    try:
        _clear(out)
        folders.check_folder(folder)
        out.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=out).close()
    except OSError as error:
        raise _unwritable(out, error) from error
    with folders.reading_early(folder), scratch_database():
        run, warnings = bill_folder(folder, month, now=now)
        try:
            if days := prd_days(month):
                _save(out / PRD_DAYS, csv_lines(days))
            _write(run, out, now)
        except OSError as error:
            with suppress(OSError):
                _clear(out)
            raise _unwritable(out, error) from error
    return warnings


def bill_folder(folder: Path, month: date, *, now: datetime) -> tuple[BillingRun | None, list[str]]:
    """Load, settle and bill one month in an empty database. The bill is dated on the day it was due."""
    after_the_month = max(now, day_end(month_end(month)))
    warnings = folders.load_files(folder, now=after_the_month)
    refuse_any(prd_gaps(month))
    refuse_any(settle_history(month, now=after_the_month))
    folders.analyze()
    issued_at = at_ept(deadlines.issue_by_date(business_calendar(), month), ISSUE_HOUR)
    with only_month(month):
        run = services.issue_next_bill(now=issued_at)
    folders.analyze()
    if run is None:
        return None, [*warnings, f"The folder has nothing to bill in {month:%B %Y}."]
    return run, [*warnings, *(text for text, _, _ in run.warnings)]


def _write(run: BillingRun | None, out: Path, now: datetime) -> None:
    reports = [
        (out / "reports" / statement.code / f"{name}.csv", report.writers["csv"](statement, now))
        for statement in selectors.statements(SYSTEM).filter(run=run)
        for name, report in REPORTS.items()
    ]
    # One report is written while the database reads another.
    with ThreadPoolExecutor(REPORTS_AT_ONCE) as pool:
        list(pool.map(_save_report, *zip(*reports, strict=True)))
    lines = selectors.lines(SYSTEM).filter(statement__run=run).order_by("statement__code", "line_item")
    totals = lines.values_list("statement__code", "line_item").annotate(total=Sum("amount")).exclude(total=0)
    # Last, so that a run that was cut short leaves none.
    _save(out / LINES, csv_lines([("customer_code", "line_item", "amount"), *totals]))


def _save_report(path: Path, chunks: Iterable[str | bytes]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _save(path, chunks)
    finally:
        connection.close()


def _save(path: Path, chunks: Iterable[str | bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(chunk.encode() if isinstance(chunk, str) else chunk for chunk in chunks)


def _clear(out: Path) -> None:
    """Remove what an earlier run wrote, and nothing else."""
    reports = [path for name in REPORTS for path in out.glob(f"reports/*/{name}.csv")]
    for path in (out / LINES, out / PRD_DAYS, *reports):
        path.unlink(missing_ok=True)
    for directory in {path.parent for path in reports}:
        with suppress(OSError):
            directory.rmdir()


def _unwritable(out: Path, error: OSError) -> Refusal:
    return Refusal(f"Cannot write to {out}: {error.strerror}. Give --out a folder that you may write to.")
