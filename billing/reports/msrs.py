"""An MSRS report as CSV or XML, some thousands of lines at a time."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from functools import partial
from xml.sax.saxutils import escape

import polars as pl
from django.db.models import Min

from billing.models import Statement
from billing.reports.layouts import Column, Layout, ept_timestamp, one_line
from billing.reports.rows import report_frames
from prdportal.market.clock import month_end
from prdportal.web.exports import csv_cell, csv_lines

LAST_LINE = "End of Report"
Frames = Callable[[Layout, Callable[[Column, str], str]], Iterator[pl.DataFrame]]


def dates_of(statement: Statement) -> tuple[date, date]:
    """From the start of its earliest source month to the end of its own."""
    month = statement.run.month
    return statement.lines.aggregate(first=Min("source_month", default=month))["first"], month_end(month)


def as_csv(layout: Layout, statement: Statement, now: datetime) -> Iterator[str]:
    yield from csv_of(layout, statement.name, dates_of(statement), partial(report_frames, statement), now)


def csv_of(layout: Layout, name: str, dates: tuple[date, date], frames: Frames, now: datetime) -> Iterator[str]:
    yield from csv_lines(_heading(layout, name, *dates, now))
    for frame in frames(layout, _csv_text):
        yield frame.write_csv(include_header=False, line_terminator="\r\n")
    yield from csv_lines([[LAST_LINE]])


def as_xml(layout: Layout, statement: Statement, now: datetime) -> Iterator[str]:
    return xml_of(layout, partial(report_frames, statement))


def xml_of(layout: Layout, frames: Frames) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<ROWSET>\n'
    elements = "".join(f"<{column.xml_name}>{{}}</{column.xml_name}>" for column in layout.columns)
    row = pl.format(f"<ROW>{elements}</ROW>\n", *(pl.col(column.xml_name).fill_null("") for column in layout.columns))
    for frame in frames(layout, _xml_text):
        yield frame.select(row.str.join("")).item()
    yield "</ROWSET>\n"


def _heading(layout: Layout, name: str, first_date: date, last_date: date, now: datetime) -> Iterator[Sequence[str]]:
    yield [layout.title]
    yield ["Customer Account:", one_line(name), "Report Creation Timestamp (EPT):", ept_timestamp(now)]
    yield ["Start Date:", f"{first_date:%m/%d/%Y}", "End Date:", f"{last_date:%m/%d/%Y}"]
    yield [column.number for column in layout.columns]
    yield [column.csv_name for column in layout.columns]


def _csv_text(column: Column, text: str) -> str:
    """The apostrophe that keeps a spreadsheet from running it counts toward the width."""
    return csv_cell(one_line(text))[: column.width]


def _xml_text(column: Column, text: str) -> str:
    return escape(one_line(text)[: column.width])
