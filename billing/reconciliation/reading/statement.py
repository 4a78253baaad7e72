"""Reading a billing statement."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from billing.reconciliation.reading.base import (
    DUE,
    NET,
    TOTAL_CHARGES,
    TOTAL_CREDITS,
    Label,
    LineRow,
    Month,
    Report,
    Theirs,
    TotalRow,
    titled,
)
from prdportal.imports import cells
from prdportal.imports.grids import Grid, heading_key
from prdportal.wording import listed, quoted

LINE_ITEM = ("line_item", "Charges", "Credits", "Billing Line Item", "Billing Line Item ID")
AMOUNT = ("amount", "Amount ($)")
SOURCE_PERIOD = ("source_month", "Source Billing Period Start", "Source Period", "Source Period Start")
LINE_NAME = ("Billing Line Item Name", "Line Item Name", "Name")
NOT_A_LINE = r"(?i)^(charges|credits|total|net\b|end of|monthly billing|previous|[a-z ]+:)"
TOTALS = {heading_key(name): name for name in (TOTAL_CHARGES, TOTAL_CREDITS, NET, DUE)} | dict.fromkeys(
    ("netamountchargeslesscredits", "monthlybillingnettotal", "nettotal"), NET
)


def read_statement(grid: Grid) -> Theirs:
    item, amount = grid.find(*LINE_ITEM), grid.find(*AMOUNT)
    if item is None or amount is None:
        grid.file.refuse("A statement needs a column of line items and one of amounts.")
    is_line = ~pl.col(f"c{item}").fill_null("Total").str.contains(NOT_A_LINE)
    totals, unread = _between_lines(grid, grid.frame.filter(~is_line), item, amount)
    grid.frame = grid.frame.filter(is_line | pl.col("row").is_in(list(totals)))
    amounts = dict(zip(grid.rows, grid.values(amount, cells.Number(2, rounds=True), required=True), strict=True))
    grid.frame = grid.frame.filter(is_line)
    flag, period, name = grid.find("Adjustment", "Adj"), grid.find(*SOURCE_PERIOD), grid.find(*LINE_NAME)
    blanks = [None] * len(grid)
    columns: list[Any] = [
        grid.rows,
        grid.values(item, cells.Integer(1000, 9999), required=True),
        blanks if period is None else grid.values(period, Month()),
        blanks if flag is None else grid.values(flag, cells.Choice({True: ("A", "yes"), False: "no"})),
        blanks if name is None else grid.values(name, Label("name")),
    ]
    grid.refuse_problems()
    month = titled(grid, Month(), "billingperiodstart") or max(filter(None, columns[2]), default=None)
    if month is None:
        grid.file.refuse("The file does not say its month. Add a title row: Billing Period Start Date, 08/01/2025.")
    lines = [
        LineRow(row, line_item, source_month or month, bool(is_adjustment), amounts[row], line_name or "")
        for row, line_item, source_month, is_adjustment, line_name in zip(*columns, strict=True)
    ]
    if undated := [row for row, source_month in zip(columns[0], columns[2], strict=True) if not source_month]:
        unread.append(f"The source period, which was taken to be {month:%B %Y}, in {_rows(undated)}.")
    if period is not None and (mid_month := _dated_mid_month(grid, period)):
        unread.append(f"The day of the source period, which is not its month's first, in {_rows(mid_month)}.")
    return Theirs(
        Report.STATEMENT,
        month,
        titled(grid, cells.Integer(), "customerid"),
        titled(grid, cells.Text(upper=True), "customercode") or "",
        lines=lines,
        totals=[TotalRow(row, total, amounts[row]) for row, total in totals.items()],
        title_rows=grid.title_rows,
        not_compared=unread,
    )


def _between_lines(grid: Grid, others: pl.DataFrame, item: int, amount: int) -> tuple[dict[int, str], list[str]]:
    """The name of each total, by row, and a sentence for each row that is no line, total or heading."""
    totals, unread, is_part_paid = {}, [], False
    headings = [heading_key(heading) for heading in grid.headings]
    for row, *texts in others.iter_rows():
        keys = [heading_key(text or "") for text in texts]
        names = {TOTALS.get(key) for index, key in enumerate(keys) if key and index != amount}
        is_heading = keys[item] in ("charges", "credits") and (
            sum(map(bool, keys)) == 1 or keys[:item] + keys[item + 1 :] == headings[:item] + headings[item + 1 :]
        )
        # What is due after weekly bills is not the month's net.
        is_part_paid |= any(key.startswith("previous") for key in keys)
        if texts[amount] and len(names) == 1 and (name := names.pop()) and not (name == DUE and is_part_paid):
            totals[row] = name
        elif not is_heading:
            unread.append(f"Row {row}: {quoted(', '.join(filter(None, texts)), 80)}.")
    return totals, unread


def _dated_mid_month(grid: Grid, period: int) -> list[int]:
    def is_mid_month(text: str | None) -> bool:
        try:
            return cells.Date().parse(text or "", grid.style).day != 1
        except ValueError:
            return False

    return [row for row, text in zip(grid.rows, grid.cells(period), strict=True) if is_mid_month(text)]


def _rows(numbers: Sequence[int]) -> str:
    return f"{'row' if len(numbers) == 1 else 'rows'} {listed(numbers)}"
