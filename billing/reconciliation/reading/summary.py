"""Reading a Load Response Summary."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from billing.reconciliation.reading.base import (
    BLANK_IN_FILE,
    COLUMNS,
    FIGURES,
    LABELS,
    HourEnding,
    Label,
    Month,
    Report,
    SummaryRow,
    Theirs,
    describe_skipped,
    titled,
)
from billing.reports.layouts import LAYOUTS, SUMMARY, Column
from prdportal.imports import cells
from prdportal.imports.grids import Grid
from prdportal.imports.sources import Source
from prdportal.market.clock import month_of, operating_day
from prdportal.wording import listed

OF_WHOLE_FILE = ("BILLING_MONTH", "CUSTOMER_ID", "CUSTOMER_CODE")
TYPES = {"TEST REDUCTION": ("TEST", "RETEST"), "ECONOMIC": (), "EMERGENCY": ()}
DOWNLOAD_NAME = re.compile(r"(?P<code>\w+?)_(?P<year>2\d{3})-?(?P<month>0[1-9]|1[0-2])[-_]")


def read_summary(grid: Grid) -> Theirs:
    def find(name: str) -> int | None:
        return grid.find(COLUMNS[name].csv_name, name)

    def values(name: str, cell_type: cells.CellType, required: bool = False) -> list:
        index = find(name)
        if index is None and required:
            grid.file.refuse(f"There is no {COLUMNS[name].csv_name} column. Is this a Load Response Summary?")
        return [None] * len(grid) if index is None else grid.values(index, cell_type, required)

    if grid.find("EPT Interval Ending") is not None:
        grid.file.refuse("This report has a row for each interval. Upload the Load Response Summary, which is hourly.")
    in_gmt = find("GMT_HOUR_ENDING") is not None
    hours = values("GMT_HOUR_ENDING" if in_gmt else "EPT_HOUR_ENDING", HourEnding(in_gmt), required=True)
    labels = {name: [text or "" for text in values(name, Label(name))] for name in LABELS}
    keys: Iterable[Any] = zip(
        grid.rows,
        values("REGISTRATION_ID", cells.Integer(), required=True),
        values("REGISTRATION_TYPE", cells.Choice(TYPES), required=True),
        labels["EDC_ACCOUNT_NUMBER"],
        labels["END_USE_CUSTOMER"],
        hours,
        strict=True,
    )
    labels = {name: texts for name, texts in labels.items() if find(name) is not None}
    figures = {name: values(name, _number(column)) for name, column in FIGURES.items() if find(name) is not None}
    if not figures:
        grid.file.refuse("There is no figure to compare, such as CBL (kWh) or a credit.")
    rows = [
        SummaryRow._make([*key, *({name: each[n] for name, each in columns.items()} for columns in (figures, labels))])
        for n, key in enumerate(keys)
    ]
    months, ids = values("BILLING_MONTH", Month()), values("CUSTOMER_ID", cells.Integer())
    codes = values("CUSTOMER_CODE", cells.Text(upper=True))
    grid.refuse_problems()
    theirs = Theirs(Report.SUMMARY, None, None, "") if rows else without_rows(grid.file)
    theirs.hours, theirs.billing_month = rows, _only(grid, months, "billing month")
    theirs.month = theirs.billing_month or titled(grid, Month(), "enddate") or theirs.month
    if rows and not theirs.month:
        theirs.month = month_of(operating_day(max(hours)))
    theirs.customer_id = _only(grid, ids, "customer") or titled(grid, cells.Integer(), "customerid")
    theirs.customer_code = _only(grid, codes, "customer") or theirs.customer_code
    by_place = {index: column for name, column in COLUMNS.items() if (index := find(name)) is not None}
    _take_title_rows(grid, by_place, theirs)
    if rows and (missing := [column.csv_name for name, column in COLUMNS.items() if find(name) is None]):
        theirs.not_compared.append(f"The file has no column for {listed(missing, len(COLUMNS))}.")
    for name, found in zip(OF_WHOLE_FILE, (months, ids, codes), strict=True):
        if find(name) is not None and (blanks := found.count(None)):
            theirs.not_compared.append(describe_skipped(name, blanks, BLANK_IN_FILE))
    return theirs


def _take_title_rows(grid: Grid, by_place: Mapping[int, Column], theirs: Theirs) -> None:
    """Keep the title rows to be compared, but for the row of column numbers, which is checked here."""
    for row in grid.title_rows:
        texts = dict(enumerate(row))
        misnumbered = [column.csv_name for index, column in by_place.items() if texts.get(index) != column.number]
        if len(misnumbered) == len(by_place):
            theirs.title_rows.append(row)
        elif misnumbered:
            theirs.not_compared.append(f"Column numbers that are not the layout's, above {listed(misnumbered)}.")


def without_rows(file: Source) -> Theirs:
    """Only the name that the portal gave the download can say whose it is, and of which month."""
    if others := [layout for layout in LAYOUTS.values() if layout != SUMMARY and layout.name in file.name]:
        file.refuse(f"This is named as the report {others[0].title}. Upload the Load Response Summary.")
    if not (named := DOWNLOAD_NAME.match(file.stem)):
        return Theirs(Report.SUMMARY, None, None, "")
    return Theirs(Report.SUMMARY, date(int(named["year"]), int(named["month"]), 1), None, named["code"].upper())


def _number(column: Column) -> cells.Number:
    return cells.Number(column.places or 0, rounds=True)


def _only(grid: Grid, values: Sequence[Any], what: str) -> Any:
    if len(found := set(values) - {None}) > 1:
        grid.file.refuse(f"The rows are of more than one {what}. Upload one at a time.")
    return next(iter(found), None)
