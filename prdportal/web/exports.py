"""Downloads that a spreadsheet opens safely: text stays text, and numbers stay numbers."""

import csv
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from decimal import Decimal
from itertools import islice
from typing import Any

import xlsxwriter
from django.db import connection, transaction
from django.db.models import QuerySet
from django.http import FileResponse, Http404, HttpResponseBase, StreamingHttpResponse
from django.utils.http import content_disposition_header
from django_tables2.rows import BoundRow

from prdportal.errors import Refusal
from prdportal.web.cells import Cells

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
MOST_WORKBOOK_ROWS = 1_048_576
LINES_A_CHUNK = 200
Rows = Iterable[Sequence[Any]]


def csv_cell(value: Any) -> str:
    """Pass numbers as numbers: text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Decimal):
        return f"{value:f}"
    text = str(value)
    return f"'{text}" if not isinstance(value, int) and text.startswith(FORMULA_STARTS) else text


class _Echo:
    def write(self, line: str) -> str:
        return line


def csv_lines(rows: Rows) -> Iterator[str]:
    writer = csv.writer(_Echo())
    return (writer.writerow(map(csv_cell, row)) for row in rows)


def table_rows(table: Any, records: Any = None) -> Iterator[Sequence[Any]]:
    """A list page's headings and rows, fetched in chunks. Without `records`, the rows are the table's own."""
    columns = [column for column in table.columns.iterall() if not column.column.exclude_from_export]
    yield [str(column.header) for column in columns]
    records = table.data.data if records is None else records
    cells = [Cells(table, column) for column in columns]
    for record in records.iterator(chunk_size=2000) if isinstance(records, QuerySet) else records:
        row = BoundRow(record, table)
        yield [each.exported(row) for each in cells]


def streamed(file_name: str, content_type: str, chunks: Iterable[str | bytes]) -> StreamingHttpResponse:
    disposition = content_disposition_header(True, file_name) or "attachment"
    return StreamingHttpResponse(chunks, content_type=content_type, headers={"Content-Disposition": disposition})


def download(name: str, file_format: str, rows: Rows) -> HttpResponseBase:
    if file_format == "csv":
        return streamed(f"{name}.csv", "text/csv; charset=utf-8", _in_chunks(csv_lines(rows)))
    if file_format == "xlsx":
        return FileResponse(_workbook(rows), as_attachment=True, filename=f"{name}.xlsx")
    raise Http404


def _in_chunks(lines: Iterator[str]) -> Iterator[str]:
    # Outside a transaction, PostgreSQL works out all of a cursor's rows before it gives the first.
    with nullcontext() if connection.in_atomic_block else transaction.atomic():
        while chunk := "".join(islice(lines, LINES_A_CHUNK)):
            yield chunk


def _workbook(rows: Rows) -> Any:
    file = tempfile.TemporaryFile()  # noqa: SIM115 - the response closes it
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as workbook:
        sheet = workbook.add_worksheet()
        for row_index, row in enumerate(rows):
            if row_index == MOST_WORKBOOK_ROWS:
                raise Refusal("That is more rows than a workbook holds. Export it as CSV, or filter it first.")
            for column_index, value in enumerate(row):
                if isinstance(value, int | Decimal) and not isinstance(value, bool):
                    sheet.write_number(row_index, column_index, value)
                elif value is not None:
                    sheet.write_string(row_index, column_index, value if isinstance(value, str) else csv_cell(value))
    file.seek(0)
    return file
