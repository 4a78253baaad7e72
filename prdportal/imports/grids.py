"""Any table as headings and columns of text, with each row's number as a spreadsheet would show it."""

import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import cached_property
from typing import Any

import polars as pl

from prdportal.errors import Problem, refuse_any
from prdportal.imports import limits, numbers, times, workbooks
from prdportal.imports.cells import MISSING_WORDS, CellType, Number, Style
from prdportal.imports.delimited import SEPARATORS, DelimitedText
from prdportal.imports.headings import Header, IsHeader, heading_key, keep_headings, mapped_keys
from prdportal.imports.sources import Source
from prdportal.imports.tidying import Figures, text_rows, tidy
from prdportal.market.money import to_units
from prdportal.wording import counted, quoted

__all__ = ["Grid", "grid_of_records", "heading_key", "read_grid"]

CLOSING_REMARK = re.compile(r"(?i)# |end of (report|file|data)|(report )?(generated|exported|printed)\b|(source|note):")
CLOSING_TOTALS = re.compile(r"(?i)(grand )?totals?:?(\t[-\d.,$() ]+)*")


class Grid:
    """The `parse`, `values` and `scaled` methods gather what is wrong in `problems`, so that all is told at once."""

    def __init__(self, file: Source, header: Header, frame: pl.DataFrame, separator: str = "") -> None:
        """`separator` is blank where numbers can only have a decimal point."""
        self.file, self.frame, self._separator = file, frame, separator
        self.headings, self.header_row, self.title_rows = header.headings, header.row, header.title_rows
        self.keys = mapped_keys(header.headings, file.options.columns)
        self.problems: list[Problem] = []
        self._evidence: dict[int, numbers.Evidence] = {}
        keep_headings(file, self.headings)
        file.reading.rows[file.name] = len(frame)
        if fault := limits.size_fault(sum(file.reading.rows.values()), 1, limits.MOST_CELLS):
            file.refuse(fault)

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def rows(self) -> pl.Series:
        return self.frame["row"]

    def cells(self, index: int) -> pl.Series:
        return self.frame[f"c{index}"]

    def find(self, name: str, *aliases: str) -> int | None:
        """The column under the first of these headings that the file has."""
        ruled_out = self.file.options.columns.get(name) == ""
        keys = () if ruled_out else filter(None, map(heading_key, (name, *aliases)))
        key = next((key for key in keys if key in self.keys), None)
        found = [index for index, other in enumerate(self.keys) if other == key]
        mapping = self.file.reading.mapping
        mapping[name] = self.headings[found[0]] if found else mapping.get(name, "")
        if any(not self.cells(index).equals(self.cells(found[0])) for index in found[1:]):
            message = "More than one column has this heading, and they differ. Remove or rename all but one."
            self.file.refuse(message, self.headings[found[0]], self.header_row)
        return found[0] if found else None

    def parse(self, index: int, cell_type: CellType, required: bool = False) -> dict[str, Any]:
        """The value of each distinct text in a column. Blank and bad ones are left out."""
        cells = self.cells(index)
        texts = cells.drop_nulls().unique().to_list()
        parsed, faults = self._parse_texts(index, cell_type, texts)
        if required:
            blanks = [text for text in texts if text not in parsed and text not in faults]
            is_blank = cells.is_null() | cells.is_in(blanks) if blanks else cells.is_null()
            self.report(index, is_blank, "This is needed. Fill it in.")
        return parsed

    def values(self, index: int, cell_type: CellType, required: bool = False) -> list[Any]:
        return list(map(self.parse(index, cell_type, required).get, self.cells(index).to_list()))

    def scaled(
        self, index: int, places: int, largest: Decimal | int | None = None, exact: bool = False, truncate: bool = False
    ) -> pl.Series:
        """A column as whole numbers of 10^-places. `largest` bounds the values as written, either side of zero.

        Further decimals are rounded, unless `exact` refuses them or `truncate` drops them.
        """
        if (cells := self.cells(index)).dtype == pl.Int64:
            return cells
        largest = min(largest or 10**18, 10 ** (18 - places))
        values = numbers.scale_plain(cells, self._mark_of(index), places, exact, truncate)
        bound = to_units(largest, places)
        if values.null_count() == cells.null_count() and numbers.greatest_size(values) <= bound:
            return values
        left = cells.is_not_null() & (values.is_null() | (values.abs() > bound))
        unusual = cells.filter(left)
        texts = [text for text in unusual.unique().to_list() if text.lower() not in (*MISSING_WORDS, "#n/a")]
        parsed, _ = self._parse_texts(
            index, Number(places, -largest, largest, rounds=not exact, truncates=truncate), texts
        )
        units = {text: to_units(value, places) for text, value in parsed.items()}
        return values.scatter(left.arg_true(), pl.Series(map(units.get, unusual.to_list()), dtype=pl.Int64))

    def problem(self, message: str, row: int | None = None, index: int | None = None) -> Problem:
        return self.file.problem(message, "" if index is None else self.headings[index] or str(index + 1), row)

    def report(self, index: int, where: pl.Series, message: str | Callable[[str], str]) -> None:
        """Add a problem for each cell of a column where `where` is true."""
        room = max(limits.MOST_PROBLEMS + 1 - len(self.problems), 0)
        positions = where.arg_true().head(room)
        for row, text in zip(self.rows.gather(positions), self.cells(index).gather(positions), strict=True):
            self.problems.append(self.problem(message if isinstance(message, str) else message(text), row, index))

    def refuse_problems(self) -> None:
        refuse_any(sorted(self.problems, key=lambda problem: problem.row or 0))

    @cached_property
    def style(self) -> Style:
        options = self.file.options
        return Style(self.decimal_mark, options.date_order, "", options.tz, self.file.zones)

    @cached_property
    def decimal_mark(self) -> str:
        """What the whole file shows or its separator implies. Blank if that cannot be told."""
        if not self._separator or self.file.options.decimal_mark:
            return self.file.options.decimal_mark if self._separator else "."
        total = numbers.Evidence(*map(sum, zip(*map(self._evidence_in, range(len(self.keys))), strict=True)))
        if total.points or total.commas:
            return "" if total.points and total.commas else "." if total.points else ","
        if self._separator == ";":
            return "," if total.either_with_comma or not total.either_with_point else ""
        return "." if self._separator == "," or not total.either_with_comma else ""

    def _mark_of(self, index: int) -> str:
        """A column's own numbers decide its decimal mark, and the rest of the file only where they cannot."""
        if not self._separator or self.file.options.decimal_mark:
            return self.decimal_mark
        seen = self._evidence_in(index)
        if not any(seen):
            return "."
        mark = self.decimal_mark if seen.points == seen.commas == 0 else "," if seen.commas > seen.points else "."
        if mark == "," and self._separator != ";" and seen.either_with_point and not seen.commas_after_thousands:
            return ""  # One mistyped 1,5 must not turn every 1.234 into a thousand.
        if mark == ",":
            self.file.note("Numbers were read with decimal commas: 1,5 is one and a half.")
        elif mark and seen.either_with_comma:
            self.file.note("Commas in numbers were read as thousands separators: 1,500 is fifteen hundred.")
        return mark

    def _evidence_in(self, index: int) -> numbers.Evidence:
        if index not in self._evidence:
            self._evidence[index] = numbers.evidence_in(self.cells(index))
        return self._evidence[index]

    def _parse_texts(self, index: int, cell_type: CellType, texts: list[str]) -> tuple[dict[str, Any], dict[str, str]]:
        options, mark = self.file.options, self._mark_of(index) if cell_type.is_numeric else "."
        dotted_order = times.order_shown_by(texts, ".") if cell_type.has_date else ""
        if cell_type.has_date and not options.date_order and times.could_be_day_first(texts):
            self.file.note("Dates were read with the month first: 8/12 is August 12. If not, choose the date order.")
        style = Style(mark, options.date_order, dotted_order, options.tz, self.file.zones)
        parsed, faults = {}, {}
        for text in texts:
            if len(text) > limits.LONGEST_CELL:
                faults[text] = f"{quoted(text)} has {len(text):,} characters, far more than a cell may hold."
            elif text.lower() not in cell_type.missing_words:
                try:
                    parsed[text] = cell_type.parse(text, style)
                except ValueError as error:
                    faults[text] = str(error)
        if faults:
            self.report(index, self.cells(index).is_in(list(faults)), faults.__getitem__)
        return parsed, faults


def read_grid(file: Source, is_header: IsHeader, expected: str = "", figures: Figures | None = None) -> Grid:
    """`is_header` scores a row's keys. `expected` names the headings, for when no row has them."""
    if file.format in ("xml", "json"):
        file.refuse(f"This is {file.format.upper()} or a web page, not a table. Save the data as .xlsx or .csv.")
    if file.format == "workbook":
        header, frame = workbooks.read_sheet(file, is_header, expected)
        return Grid(file, header, _data_rows(file, header, tidy(frame)))
    text = DelimitedText(file, is_header, expected)
    frame = text_rows(text, figures)
    if text.separator != ",":
        file.note(f"Cells are separated by {SEPARATORS[text.separator]}.")
    return Grid(file, text.header, _data_rows(file, text.header, frame), text.separator if text.may_hold_commas else "")


def grid_of_records(file: Source, records: Iterable[Mapping[str, Any]]) -> Grid:
    """JSON objects or XML elements as a table, whose rows count from 1."""
    rows = list(records)
    headings = list(dict.fromkeys(heading for record in rows for heading in record))
    if fault := limits.size_fault(len(rows), len(headings), limits.MOST_CELLS):
        file.refuse(fault)
    columns = {
        f"c{index}": pl.Series([_record_text(record.get(heading)) for record in rows], dtype=pl.String)
        for index, heading in enumerate(headings)
    }
    frame = pl.DataFrame(columns).with_row_index("row", offset=1)
    return Grid(file, Header(1, 0, headings, []), tidy(frame, may_be_guarded=False) if headings else frame)


def _record_text(value: Any) -> str | None:
    return None if value is None else str(value).encode(errors="replace").decode()


def _data_rows(file: Source, header: Header, frame: pl.DataFrame) -> pl.DataFrame:
    """Without the headings that come again where files were pasted together, or the lines that close a report."""
    if header.title_rows:
        file.note(f"The headings are on row {header.row}, below {counted(len(header.title_rows), 'title row')}.")
    named = [(index, heading) for index, heading in enumerate(header.headings) if heading][:3]
    repeats = pl.repeat(bool(named), len(frame), eager=True)
    for index, text in named:
        repeats &= frame[f"c{index}"].eq_missing(text) if frame[f"c{index}"].dtype == pl.String else False
    if repeats.any():
        file.note(f"Skipped {counted(int(repeats.sum()), 'row')} where the headings come again.")
        frame = frame.filter(~repeats)
    while len(frame) and len(named) > 1:
        row, *cells = frame.tail(1).row(0)
        filled = [str(cell) for cell in cells if cell not in (None, "")]
        is_remark = len(filled) == 1 and CLOSING_REMARK.match(filled[0])
        if not (is_remark or CLOSING_TOTALS.fullmatch("\t".join(filled))):
            break
        file.note(f"Skipped the closing line on row {row}: {quoted(filled[0])}.")
        frame = frame.head(-1)
    return frame
