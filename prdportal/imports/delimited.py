"""Text with commas, semicolons or tabs between its cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
import polars as pl

from prdportal.imports import limits
from prdportal.imports.headings import Header, IsHeader, find_header, refuse_without_header
from prdportal.imports.sources import Source

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
BATCH_BYTES = 8 * limits.MEGABYTE
HEAD_BYTES = 2 * limits.MEGABYTE
SPARE_COLUMNS = 3
"""Read beyond the headings, to catch a row that a stray separator has shifted."""


class Batch(NamedTuple):
    frame: pl.DataFrame
    may_be_padded: bool
    may_be_guarded: bool
    """Against spreadsheets, as in '=text."""


class DelimitedText:
    def __init__(self, file: Source, is_header: IsHeader, expected: str) -> None:
        self.file = file
        self.text = file.utf8()
        head = self.text[:HEAD_BYTES].decode(errors="ignore")
        headers = {mark: find_header(file, _first_rows(head, mark), is_header) for mark in SEPARATORS}
        self.separator = max(headers, key=lambda mark: (headers[mark].score, len(headers[mark].headings)))
        self.header: Header = headers[self.separator]
        if not self.header.score:
            refuse_without_header(file, self.header, expected)
        self.width = len(self.header.headings) + SPARE_COLUMNS
        if fault := limits.size_fault(self.text.count(b"\n"), self.width - SPARE_COLUMNS, limits.MOST_CELLS):
            file.refuse(fault)

    @property
    def may_hold_commas(self) -> bool:
        """Whether any cell can have a comma in it."""
        return self.separator != "," or b'"' in self.text

    def batches(self) -> Iterator[Batch]:
        """The rows below the headings."""
        schema = {f"c{index}": pl.String for index in range(self.width)}
        # A full first line tells polars the width, however short the real rows are.
        ruler = self.separator.join(schema).encode() + b"\n"
        row = self.header.row + 1
        for batch in self._well_quoted_batches():
            frame = pl.read_csv(ruler + batch, separator=self.separator, schema=schema, truncate_ragged_lines=True)
            may_be_padded = not batch.isascii() or any(mark in batch for mark in b' \t"')
            yield Batch(frame.with_row_index("row", offset=row), may_be_padded, b"'" in batch or b"=" in batch)
            row += len(frame)

    def _well_quoted_batches(self) -> Iterator[bytes]:
        start = body_start = self._body_start()
        while start < len(self.text):
            end = self._batch_end(start)
            batch = self.text[start:end]
            if not _is_well_quoted(batch, self.separator):
                rows_before = self.header.row + self.text.count(b"\n", body_start, start)
                yield from self._requoted(self.text[start:], rows_before)
                return
            yield batch
            start = end
            if not self.file.in_archive:
                self.file.on_progress(end / len(self.text))

    def _body_start(self) -> int:
        lines = io.BytesIO(self.text)
        rows = csv.reader(map(bytes.decode, lines), delimiter=self.separator, skipinitialspace=True)
        for _ in islice(rows, self.header.row):
            pass
        return lines.tell()

    def _batch_end(self, start: int) -> int:
        """The end of a line that is not inside quotes."""
        end, quotes, target = start, 0, start + BATCH_BYTES
        while end == start or (quotes % 2 and end < len(self.text)):
            line_end = self.text.find(b"\n", target) + 1 or len(self.text)
            if (first := self.text.find(b'"', end, line_end)) >= 0:
                quotes += self.text.count(b'"', first, line_end)
            end = target = line_end
        return end

    def _requoted(self, text: bytes, rows_before: int) -> Iterator[bytes]:
        """The slow way, for inch marks and for spaces around quotes, which polars does not take."""
        padding = re.compile(f'" +(?={re.escape(self.separator)}|$)')
        lines = (padding.sub('"', line.decode()) for line in io.BytesIO(text))
        rows = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)
        output = io.StringIO()
        writer = csv.writer(output, delimiter=self.separator, lineterminator="\n")
        try:
            for row in rows:
                writer.writerow(row)
                rows_before += 1
                if output.tell() > BATCH_BYTES:
                    yield output.getvalue().encode()
                    output.seek(0)
                    output.truncate()
        except csv.Error:
            message = 'A quotation mark (") opens a cell here and is not closed at its end. Close it, or take it out.'
            self.file.refuse(message, row=rows_before + 1)
        yield output.getvalue().encode()


def _first_rows(head: str, separator: str) -> Iterator[list[str]]:
    with suppress(csv.Error):
        rows = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True)
        yield from islice(rows, limits.MOST_TITLE_ROWS)


def _is_well_quoted(batch: bytes, separator: str) -> bool:
    """Whether every quotation mark starts a cell, ends one, or is doubled inside one."""
    if b'"' not in batch:
        return True
    codes = np.frombuffer(b"\n" + batch + b"\n", np.uint8)
    quotes = np.flatnonzero(codes == ord('"'))
    edges = list(f'{separator}\n"'.encode())
    neighbours = np.concatenate([codes[quotes[::2] - 1], codes[quotes[1::2] + 1]])
    return len(quotes) % 2 == 0 and bool(np.isin(neighbours, edges).all())
