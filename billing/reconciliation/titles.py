"""Comparing what a file says of itself as a whole: whose it is, its month, and the title rows above its headings."""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime

from billing.models import Statement
from billing.reconciliation.columns import is_same_text
from billing.reconciliation.comparing import Comparison
from billing.reconciliation.models import Difference
from billing.reconciliation.reading.base import COLUMNS, Month, Report, Theirs
from billing.reports import msrs
from billing.reports import statement as statement_file
from billing.reports.layouts import SUMMARY
from prdportal.imports import cells
from prdportal.imports.grids import heading_key
from prdportal.wording import listed, quoted

CREATED = "Report Creation Timestamp (EPT)"


def compare_titles(theirs: Theirs, statement: Statement, result: Comparison) -> None:
    """Add one difference to `result` for each fact that differs, and name each title cell that was not compared."""
    found = {label: (their, our) for label, their, our in _whole_file(theirs, statement)}
    if theirs.title_rows:
        found |= {label: (their, our) for label, their, our in _titles(theirs, statement, result)}
    result.differences[:0] = [
        Difference(
            subject=f"The file's {label}",
            finding=Difference.Finding.DIFFERS,
            cause=label,
            figures=[[label, their, our]],
            url=statement.get_absolute_url(),
        )
        for label, (their, our) in found.items()
    ]


def _whole_file(theirs: Theirs, statement: Statement) -> Iterator[tuple[str, str, str]]:
    if theirs.customer_id not in (None, statement.customer_id):
        yield "Customer ID", str(theirs.customer_id), str(statement.customer_id)
    if theirs.customer_code and not is_same_text(theirs.customer_code, statement.code, COLUMNS["CUSTOMER_CODE"].width):
        yield "Customer Code", theirs.customer_code, statement.code
    if theirs.billing_month not in (None, statement.run.month):
        yield "Billing Month", f"{theirs.billing_month:%B, %Y}", f"{statement.run.month:%B, %Y}"


def _titles(theirs: Theirs, statement: Statement, result: Comparison) -> Iterator[tuple[str, str, str]]:
    ours = _our_titles(theirs.report, statement)
    labels = {_key(label): label for label in (*ours, CREATED, "Customer ID", "Customer Code")}
    unknown, seen = [], set()
    for row in theirs.title_rows:
        texts = deque(filter(None, row))
        while texts:
            text = texts.popleft()
            if text == SUMMARY.title and theirs.report == Report.SUMMARY:
                seen.add("Report Name")
            elif (label := labels.get(_key(text))) and texts:
                seen.add(label)
                value = texts.popleft()
                if label == CREATED:
                    result.notes.append("The time at which the file was made has nothing to be compared with.")
                elif label in ours and not _is_same(value, ours[label], theirs.style):
                    yield label, value, ours[label]
                elif label not in ours and value.upper() not in (str(theirs.customer_id), theirs.customer_code):
                    unknown += [text, value]
            else:
                unknown.append(text)
    if unknown:
        result.not_compared.append(f"Above the headings: {listed([quoted(text) for text in unknown])}.")
    if missing := [label for label in ours if label not in seen]:
        result.not_compared.append(f"The title rows give no {listed(missing)}.")


def _our_titles(report: str, statement: Statement) -> dict[str, str]:
    """Without the customer's ID and code, which are compared wherever the file gives them."""
    if report == Report.STATEMENT:
        titles = {label.rstrip(":"): value for label, value in statement_file.particulars(statement)}
        del titles["Customer ID"], titles["Customer Code"]
        return {"Report Name": statement_file.TITLE} | titles
    first, last = (f"{day:%m/%d/%Y}" for day in msrs.dates_of(statement))
    return {"Report Name": SUMMARY.title, "Customer Account": statement.name, "Start Date": first, "End Date": last}


def _key(label: str) -> str:
    return re.sub("(date|ept)$", "", heading_key(label))


def _is_same(theirs: str, ours: str, style: cells.Style) -> bool:
    if is_same_text(theirs, ours):
        return True
    moment = _moment(theirs, style)
    return moment is not None and moment == _moment(ours, cells.Style())


def _moment(text: str, style: cells.Style) -> date | datetime | None:
    """A spreadsheet writes dates in its own way."""
    for cell_type in (cells.Date(), cells.WallTime(), Month()):
        with suppress(ValueError):
            return cell_type.parse(text, style)
    return None
