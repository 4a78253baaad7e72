"""Loading a market folder as history that was confirmed in time."""

from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path

from django.db import connection, transaction
from django.db.models import Count, Min
from django.test.utils import override_settings

from billing.groups.base import GROUPS
from prdportal.accounts import notices
from prdportal.accounts.selectors import members
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.imports.folders import TABLE_ENDINGS, folder_files, load_file
from prdportal.imports.grids import read_grid
from prdportal.imports.kinds import KINDS
from prdportal.imports.sources import Source
from prdportal.market.clock import month_end, next_month
from prdportal.wording import counted
from registrations.models import Enrolment, Program
from settlements.models import Settlement
from settlements.services.history import settle_history

TABLES_THAT_MOVE_MONEY = ("awards", "commitments", "transfers", "switches", "obligations")
NOT_BILLED = "which this version of the portal cannot bill. Any bill without them would be wrong."


def check_folder(folder: Path) -> None:
    """What can be refused before there is a database."""
    try:
        if not folder.is_dir():
            raise Refusal(
                f"{folder} is not a folder. Name a market folder, which holds organizations.csv and the like."
            )
        refuse_any(_unbillable_tables(folder))
        if not folder_files(folder):
            raise Refusal(f"{folder} holds none of a market folder's files, such as organizations.csv.")
    except OSError as error:
        raise Refusal(f"Cannot read {folder}: {error.strerror}.") from error


def load_files(folder: Path, month: date | None = None, *, now: datetime) -> list[str]:
    """Returns the readers' notes. `month` limits the check for what cannot be billed."""
    notes, problems, failed_at = [], [], None
    for kind, path in folder_files(folder):
        # Later kinds build on earlier ones, and would only repeat their faults in other words.
        if failed_at and kind is not failed_at:
            break
        try:
            notes += [f"{path.name}: {note}" for note in load_file(kind, path, now=now).notes]
        except Refusal as refusal:
            problems += refusal.problems
            failed_at = kind
    refuse_any(problems)
    analyze()
    refuse_any(_unbillable_programs(month))
    return notes


@transaction.atomic
@override_settings(NUDGE_WORKERS=False)
def load_market_folder(folder: Path, *, now: datetime) -> list[str]:
    """Fill an empty portal, leaving everything to be billed. Returns warnings, such as what cannot settle."""
    check_folder(folder)
    if members().exists():
        raise Refusal("This portal already has members. A market folder can be loaded only into an empty one.")
    notes = load_files(folder, now=now)
    notes += [f"Left waiting: {problem}" for problem in settle_history(None, now=now)]
    analyze()
    notices.skip_mail(now)
    return notes


def analyze() -> None:
    """Tables that were just filled have no statistics, and the planner would take them for empty."""
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE " + ", ".join(map(connection.ops.quote_name, connection.introspection.table_names())))


def _unbillable_tables(folder: Path) -> Iterator[Problem]:
    names = {
        table + ending: table for table in TABLES_THAT_MOVE_MONEY if table not in KINDS for ending in TABLE_ENDINGS
    }
    for path in sorted(folder.iterdir()):
        if (table := names.get(path.name.lower())) and _has_rows(path):
            yield Problem(f"This holds {table}, {NOT_BILLED}", file=path.name)


def _has_rows(path: Path) -> bool:
    try:
        return any(len(read_grid(file, lambda keys: True)) for file in Source.at(path).files())
    except Refusal:
        return path.stat().st_size > 0


def _unbillable_programs(month: date | None) -> Iterator[Problem]:
    first, last = (month, month_end(month)) if month else (date.min, date.max)
    billed_types = [name for group in GROUPS.values() for name in group.settlement_types]
    unbillable = Settlement.objects.filter(date__range=(first, last)).exclude(type__in=billed_types)
    for name, count, day in unbillable.values_list("type").annotate(Count("pk"), Min("date")).order_by("type"):
        settlements = counted(count, f"{name} settlement")
        yield Problem(f"These make {settlements}, the first on {day}, {NOT_BILLED}", file="events")
    if not any(Program.PRD in group.daily_programs for group in GROUPS.values()):
        enrolled = Enrolment.objects.filter(program=Program.PRD)
        if month:
            enrolled = enrolled.filter(dates__overlap=(month, next_month(month)))
        if enrolled.exists():
            yield Problem(f"This holds PRD registrations, {NOT_BILLED}", file="registrations")
