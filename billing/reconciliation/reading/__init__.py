"""A Load Response Summary or a billing statement, from any system that writes MSRS layouts. Needs no database."""

import re
from collections.abc import Iterator, Sequence

from billing.reconciliation.reading.base import (
    COLUMNS,
    FIGURES,
    HourEnding,
    LineRow,
    Month,
    Report,
    SummaryRow,
    Theirs,
)
from billing.reconciliation.reading.statement import AMOUNT, LINE_ITEM, NOT_A_LINE, SOURCE_PERIOD, read_statement
from billing.reconciliation.reading.summary import TYPES, read_summary, without_rows
from billing.reports.layouts import SUMMARY
from prdportal.imports.grids import Grid, heading_key, read_grid
from prdportal.imports.rowsets import read_rowset
from prdportal.imports.sources import Source
from prdportal.wording import listed, quoted

__all__ = [
    "AMOUNT",
    "COLUMNS",
    "FIGURES",
    "LINE_ITEM",
    "NOT_A_LINE",
    "SOURCE_PERIOD",
    "TYPES",
    "HourEnding",
    "LineRow",
    "Month",
    "Report",
    "SummaryRow",
    "Theirs",
    "read_report",
]

SUMMARY_KEYS = {heading_key(name) for column in SUMMARY.columns for name in (column.csv_name, column.xml_name)}
EMPTY_ROWSET = re.compile(rb"(?i)(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?<ROWSET\s*(/>|>\s*</ROWSET\s*>)\s*")
EXPECTED = "Registration ID, EPT Hour Ending and a credit; or a statement's line item and Amount"


def read_report(source: Source) -> Theirs:
    files = source.files()
    file = next(files)
    if next(files, None):
        source.refuse("This archive holds more than one file. Upload each report by itself.")
    if EMPTY_ROWSET.fullmatch(file.data):
        theirs = without_rows(file)
    else:
        if file.format == "xml":
            grid = read_rowset(file, "the columns of a Load Response Summary")
        else:
            grid = read_grid(file, _header_score, EXPECTED)
        theirs = read_statement(grid) if _is_statement(grid.keys) else read_summary(grid)
        theirs.style = grid.style
        theirs.not_compared += _unread_parts(grid)
    file.note(f"Read as a {Report(theirs.report).label}{f' for {theirs.month:%B %Y}' if theirs.month else ''}.")
    return theirs


def _unread_parts(grid: Grid) -> Iterator[str]:
    read = set(grid.file.reading.mapping.values()) - {""}
    unread = [
        quoted(heading) if heading else f"column {index + 1}"
        for index, heading in enumerate(grid.headings)
        if heading not in read and (heading or grid.cells(index).count())
    ]
    if unread:
        yield f"Columns that the portal does not know: {listed(unread)}."
    # The grid drops a closing total or remark before this module sees it, and leaves only a note.
    notes = grid.file.reading.notes
    yield from (note for note in notes if "the closing line" in note and "end of report" not in note.lower())


def _is_statement(keys: Sequence[str]) -> bool:
    return "amount" in keys and any(heading_key(name) in keys for name in LINE_ITEM)


def _header_score(keys: list[str]) -> int:
    known = len(SUMMARY_KEYS.intersection(keys))
    return 3 if _is_statement(keys) else known if known >= 3 else 0
