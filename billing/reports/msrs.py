"""An MSRS report as CSV or XML, a line at a time."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any
from xml.sax.saxutils import escape

from django.db.models import Min

from billing.models import Statement
from billing.reports.layouts import Layout, ept_timestamp, one_line
from billing.reports.rows import report_rows
from prdportal.market.clock import month_end
from prdportal.web.exports import csv_lines

LAST_LINE = "End of Report"


def as_csv(layout: Layout, statement: Statement, now: datetime) -> Iterator[str]:
    return csv_lines(_csv_rows(layout, statement, now))


def as_xml(layout: Layout, statement: Statement, now: datetime) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<ROWSET>\n'
    names = [column.xml_name for column in layout.columns]
    for cells in _cells(layout, statement, for_csv=False):
        elements = "".join(f"<{name}>{_xml_text(cell)}</{name}>" for name, cell in zip(names, cells, strict=True))
        yield f"<ROW>{elements}</ROW>\n"
    yield "</ROWSET>\n"


def _csv_rows(layout: Layout, statement: Statement, now: datetime) -> Iterator[Sequence[Any]]:
    month = statement.run.month
    first_date = statement.lines.aggregate(first=Min("source_month", default=month))["first"]
    yield [layout.title]
    yield ["Customer Account:", one_line(statement.name), "Report Creation Timestamp (EPT):", ept_timestamp(now)]
    yield ["Start Date:", f"{first_date:%m/%d/%Y}", "End Date:", f"{month_end(month):%m/%d/%Y}"]
    yield [column.number for column in layout.columns]
    yield [column.csv_name for column in layout.columns]
    yield from _cells(layout, statement, for_csv=True)
    yield [LAST_LINE]


def _cells(layout: Layout, statement: Statement, *, for_csv: bool) -> Iterator[list[Any]]:
    # Neighbouring rows mostly repeat each other, so a cell is worked out again only when its value changes.
    values: list[Any] = [None] * len(layout.columns)
    cells = values.copy()
    was_reversal = False
    for row, is_reversal in report_rows(statement, layout):
        for index, column in enumerate(layout.columns):
            value = row.get(column.xml_name)
            if value is not values[index] or is_reversal != was_reversal:
                values[index], cells[index] = value, column.cell(value, reverse=is_reversal, for_csv=for_csv)
        was_reversal = is_reversal
        yield cells.copy()


def _xml_text(cell: Any) -> str:
    if cell is None:
        return ""
    return f"{cell:f}" if isinstance(cell, Decimal) else escape(str(cell))
