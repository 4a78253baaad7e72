"""A Load Response Summary or a billing statement, from any system that writes MSRS layouts. Needs no database."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

import polars as pl

from billing.reconciliation.models import Reconciliation
from billing.reports.layouts import SUMMARY, Column
from prdportal.imports import cells
from prdportal.imports.grids import Grid, heading_key, read_grid
from prdportal.imports.rowsets import read_rowset
from prdportal.imports.sources import Source
from prdportal.imports.times import in_zone
from prdportal.market.clock import EPT, HOUR, month_of, operating_day
from prdportal.wording import counted, quoted

Report = Reconciliation.Report
COLUMNS = {column.xml_name: column for column in SUMMARY.columns}
FIGURES = {name: column for name, column in COLUMNS.items() if column.places is not None}
SUMMARY_KEYS = {heading_key(name) for column in SUMMARY.columns for name in (column.csv_name, column.xml_name)}
TYPES = {"TEST REDUCTION": ("TEST", "RETEST"), "ECONOMIC": (), "EMERGENCY": ()}
LINE_ITEM = ("line_item", "Charges", "Credits", "Billing Line Item", "Billing Line Item ID")
AMOUNT = ("amount", "Amount ($)")
SOURCE_PERIOD = ("source_month", "Source Billing Period Start", "Source Period", "Source Period Start")
NOT_A_LINE = r"(?i)^(charges|credits|total|net\b|end of|monthly billing|previous|[a-z ]+:)"
EXPECTED = "Registration ID, EPT Hour Ending and a credit; or a statement's line item and Amount"


class SummaryRow(NamedTuple):
    row: int
    registration: int
    type: str
    account: str
    customer: str
    hour_beginning_at: datetime
    figures: dict[str, Decimal | None]
    """By XML name, for the columns that the file has."""


class LineRow(NamedTuple):
    row: int
    line_item: int
    source_month: date
    is_adjustment: bool
    amount: Decimal


@dataclass
class Theirs:
    report: str
    month: date
    customer_id: int | None
    customer_code: str
    hours: list[SummaryRow] = field(default_factory=list)
    lines: list[LineRow] = field(default_factory=list)


class Month(cells.CellType):
    has_date = True

    def parse(self, text: str, style: cells.Style) -> date:
        for pattern in ("%B %Y", "%b %Y", "%b %y", "%Y %m", "%m %Y"):
            with suppress(ValueError):
                return datetime.strptime(re.sub(r"[-/, ]+", " ", text), pattern).replace(tzinfo=UTC).date()
        return month_of(cells.Date().parse(text, style))


@dataclass(frozen=True)
class HourEnding(cells.CellType):
    """Gives the hour's beginning. PJM's EPT labels count the hours of the day, so 02 is never the clock's 02:00."""

    in_gmt: bool
    has_date = True

    def parse(self, text: str, style: cells.Style) -> datetime:
        wall = cells.WallTime().parse(text, style)
        if wall.minute or wall.second:
            raise ValueError(f"{quoted(text)} is not the end of an hour. Write it as 08/12/2025 15.")
        if self.in_gmt or wall.tzinfo:
            return wall.replace(tzinfo=wall.tzinfo or UTC).astimezone(UTC) - HOUR
        return in_zone(text, (wall - HOUR).replace(fold=wall.fold), EPT, take_first=True)


def read_report(source: Source) -> Theirs:
    files = source.files()
    file = next(files)
    if next(files, None):
        source.refuse("This archive holds more than one file. Upload each report by itself.")
    if file.format == "xml":
        grid = read_rowset(file, "the columns of a Load Response Summary")
    else:
        grid = read_grid(file, _header_score, EXPECTED)
    is_statement = _is_statement(grid.keys)
    theirs = _statement(grid) if is_statement else _summary(grid)
    file.note(f"Read as a {Report(theirs.report).label} for {theirs.month:%B %Y}.")
    return theirs


def _is_statement(keys: Sequence[str]) -> bool:
    return "amount" in keys and any(heading_key(name) in keys for name in LINE_ITEM)


def _header_score(keys: list[str]) -> int:
    known = len(SUMMARY_KEYS.intersection(keys))
    return 3 if _is_statement(keys) else known if known >= 3 else 0


def _summary(grid: Grid) -> Theirs:
    def find(name: str) -> int | None:
        return grid.find(COLUMNS[name].csv_name, name)

    def values(name: str, cell_type: cells.CellType, required: bool = False) -> list:
        index = find(name)
        if index is None and required:
            grid.file.refuse(f"There is no {COLUMNS[name].csv_name} column. Is this a Load Response Summary?")
        return [None] * len(grid) if index is None else grid.values(index, cell_type, required)

    if grid.find("EPT Interval Ending") is not None:
        grid.file.refuse("This report has a row for each interval. Upload the Load Response Summary, which is hourly.")
    if (version := find("VERSION")) is not None:
        is_reversal = grid.cells(version).str.to_uppercase().str.ends_with("-REV").fill_null(False)
        _skip(grid, is_reversal, "where an earlier bill's row is reversed")
    in_gmt = find("GMT_HOUR_ENDING") is not None
    hours = values("GMT_HOUR_ENDING" if in_gmt else "EPT_HOUR_ENDING", HourEnding(in_gmt), required=True)
    keys: Iterable[Any] = zip(
        grid.rows,
        values("REGISTRATION_ID", cells.Integer(), required=True),
        values("REGISTRATION_TYPE", cells.Choice(TYPES), required=True),
        (text or "" for text in values("EDC_ACCOUNT_NUMBER", cells.Text())),
        (text or "" for text in values("END_USE_CUSTOMER", cells.Text())),
        hours,
        strict=True,
    )
    figures = {name: values(name, _number(column)) for name, column in FIGURES.items() if find(name) is not None}
    if not figures:
        grid.file.refuse("There is no figure to compare, such as CBL (kWh) or a credit.")
    rows = [SummaryRow._make([*key, {name: found[n] for name, found in figures.items()}]) for n, key in enumerate(keys)]
    months, ids = values("BILLING_MONTH", Month()), values("CUSTOMER_ID", cells.Integer())
    codes = values("CUSTOMER_CODE", cells.Text(upper=True))
    grid.refuse_problems()
    month = _only(grid, months, "billing month") or _titled(grid, Month(), "enddate")
    if not (month or rows):
        grid.file.refuse("There are no rows below the headings.")
    month = month or month_of(operating_day(max(hours)))
    return Theirs(Report.SUMMARY, month, _only(grid, ids, "customer"), _only(grid, codes, "customer") or "", hours=rows)


def _statement(grid: Grid) -> Theirs:
    item, amount = grid.find(*LINE_ITEM), grid.find(*AMOUNT)
    if item is None or amount is None:
        grid.file.refuse("A statement needs a column of line items and one of amounts.")
    labels = grid.cells(item).fill_null("Total")
    grid.frame = grid.frame.filter(~labels.str.contains(NOT_A_LINE))
    flag, period = grid.find("Adjustment", "Adj"), grid.find(*SOURCE_PERIOD)
    columns: list[Any] = [
        grid.rows,
        grid.values(item, cells.Integer(1000, 9999), required=True),
        [None] * len(grid) if period is None else grid.values(period, Month()),
        [None] * len(grid) if flag is None else grid.values(flag, cells.Choice({True: ("A", "yes"), False: "no"})),
        grid.values(amount, cells.Number(2, rounds=True), required=True),
    ]
    grid.refuse_problems()
    month = _titled(grid, Month(), "billingperiodstart") or max(filter(None, columns[2]), default=None)
    if month is None:
        grid.file.refuse("The file does not say its month. Add a title row: Billing Period Start Date, 08/01/2025.")
    lines = [
        LineRow(row, line_item, source_month or month, bool(is_adjustment), dollars)
        for row, line_item, source_month, is_adjustment, dollars in zip(*columns, strict=True)
    ]
    customer_id, code = (
        _titled(grid, cells.Integer(), "customerid"),
        _titled(grid, cells.Text(upper=True), "customercode"),
    )
    return Theirs(Report.STATEMENT, month, customer_id, code or "", lines=lines)


def _number(column: Column) -> cells.Number:
    return cells.Number(column.places or 0, rounds=True)


def _skip(grid: Grid, where: pl.Series, why: str) -> None:
    if count := int(where.sum()):
        grid.file.note(f"Skipped {counted(count, 'row')} {why}.")
        grid.frame = grid.frame.filter(~where)


def _only(grid: Grid, values: Sequence[Any], what: str) -> Any:
    if len(found := set(values) - {None}) > 1:
        grid.file.refuse(f"The rows are of more than one {what}. Upload one at a time.")
    return next(iter(found), None)


def _titled(grid: Grid, cell_type: cells.CellType, label: str) -> Any:
    """The value after the title cell whose key starts with `label`."""
    for row in grid.title_rows:
        for name, text in pairwise(filter(None, row)):
            if heading_key(name).startswith(label):
                try:
                    return cell_type.parse(text, grid.style)
                except ValueError as error:
                    grid.file.refuse(str(error), name)
    return None
