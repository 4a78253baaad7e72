"""Excel workbooks, read as the text of their cells."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import ParseError

import fastexcel
import polars as pl
from defusedxml import ElementTree
from xlsxwriter.utility import xl_cell_to_rowcol

from prdportal.imports import archives, limits
from prdportal.imports.headings import Header, IsHeader, find_header, refuse_without_header
from prdportal.imports.sources import Source

PLACE = r"""<(?:\w+:)?c\s(?:[^>]*?\s)?r=["']"""
VALUE = r"(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>"
# What the reader would hide: errors, which it gives as blanks, and numbers too long to have kept their digits.
ODD_CELL = rf'<c r="[A-Z]+\d+"[^>]*(?: t="e"[^>]*>{VALUE}[^<]*|>{VALUE}(?:\d{{16,}}|[\d.]+[eE]\+?(?:1[5-9]|[2-9]\d)))<'


def read_sheet(file: Source, is_header: IsHeader, expected: str) -> tuple[Header, pl.DataFrame]:
    """The header, and the rows below it, of the one sheet that has such a header."""
    try:
        with archives.refusing_damage(file.name), zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            archives.checked_members(file.name, archive)
            sheets = {name: _load(file, archive, name, path) for name, path in _chosen_sheets(file, archive).items()}
    except (fastexcel.FastExcelError, ParseError, KeyError):
        file.refuse("The workbook is damaged. Open it and save it again, or save it as CSV.")
    headers = {name: find_header(file, _first_rows(frame), is_header) for name, frame in sheets.items()}
    best = max(headers.values(), key=lambda header: (header.score, len(header.headings)), default=Header(0, 0, [], []))
    if not best.score:
        refuse_without_header(file, best, expected)
    fitting = [name for name, header in headers.items() if header.score == best.score]
    if len(fitting) > 1:
        file.refuse(f"More than one sheet has this kind of data: {', '.join(fitting)}. Choose which sheet to read.")
    others = [name for name in file.reading.sheets if name != fitting[0]]
    file.note(f"Read sheet '{fitting[0]}'" + (f", and not: {', '.join(others)}." if others else "."))
    return best, sheets[fitting[0]].with_row_index("row", offset=1).slice(best.row)


def _chosen_sheets(file: Source, archive: zipfile.ZipFile) -> dict[str, str]:
    """Each visible sheet's path in the archive, or only that of the sheet that the user chose."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target") for link in links if link.get("Type", "").endswith("/worksheet")}
    paths = {
        sheet.get("name", ""): posixpath.join("/xl", targets[value]).lstrip("/")
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for attribute, value in sheet.items()
        if attribute.endswith("}id") and targets.get(value) and sheet.get("state", "visible") == "visible"
    }
    file.reading.sheets = list(paths)
    if not (wanted := file.options.sheet):
        return paths
    if wanted not in paths:
        file.refuse(f"There is no sheet named '{wanted}'. The sheets are: {', '.join(paths)}.")
    return {wanted: paths[wanted]}


def _load(file: Source, archive: zipfile.ZipFile, name: str, path: str) -> pl.DataFrame:
    odd_cells = _survey(file, archive, name, path)
    sheet = fastexcel.read_excel(file.data).load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    columns = sheet.to_polars().get_columns() if sheet.width else []
    for column, info in zip(columns, sheet.selected_columns, strict=False):
        if cells := {row: text for row, text in odd_cells.get(info.absolute_index, {}).items() if row < len(column)}:
            column.scatter(list(cells), list(cells.values()))
    return pl.DataFrame({f"c{index}": column for index, column in enumerate(columns)})


def _survey(file: Source, archive: zipfile.ZipFile, name: str, path: str) -> dict[int, dict[int, str]]:
    """Refuse a sheet that spans too many cells, since the reader makes room for them all. Returns its odd cells."""
    odd_cells: dict[int, dict[int, str]] = {}
    height = width = 0
    for xml in _pieces(archive, path):
        filled = xml.str.extract_all(PLACE + r"""[A-Z]{1,3}\d{1,9}["'](?:[^>]*[^/>])?>""").explode().drop_nulls()
        places = filled.str.extract(PLACE + r"([A-Z]+\d+)")
        letters = places.str.strip_chars_end("0123456789").unique()
        width = max([width, *(xl_cell_to_rowcol(f"{column}1")[1] + 1 for column in letters)])
        height = max([height, *places.str.extract(r"(\d+)").cast(pl.Int64).top_k(1)])
        if fault := limits.size_fault(height, width, limits.MOST_WORKBOOK_CELLS):
            file.refuse(f"Sheet '{name}': {fault} A stray cell far from the data also counts, and CSV holds more.")
        for cell in xml.str.extract_all(ODD_CELL).explode().drop_nulls():
            row, column = xl_cell_to_rowcol(cell.split('"')[1])
            value = cell[cell.rindex(">") + 1 : -1]
            odd_cells.setdefault(column, {})[row] = re.sub(r"^(\d)(\d{15,})$", _with_exponent, value)
    return odd_cells


def _with_exponent(digits: re.Match[str]) -> str:
    return f"{digits[1]}.{digits[2]}E+{len(digits[2])}"


def _pieces(archive: zipfile.ZipFile, path: str) -> Iterator[pl.Series]:
    """A sheet's XML, cut between rows."""
    with archive.open(path) as stream:
        rest = b""
        while chunk := stream.read(max(8 * limits.MEGABYTE, len(rest))):
            whole, row_end, rest = (rest + chunk).rpartition(b"row>")
            yield pl.Series([(whole + row_end).decode(errors="replace")])
        yield pl.Series([rest.decode(errors="replace")])


def _first_rows(frame: pl.DataFrame) -> Iterator[list[str]]:
    return ([cell or "" for cell in row] for row in frame.head(limits.MOST_TITLE_ROWS).iter_rows())
