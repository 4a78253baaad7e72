"""How large a file may be. Each limit is checked before the work that it guards."""

MEGABYTE = 2**20
MOST_BYTES = 1024 * MEGABYTE
"""Of a file, and of all that an archive unpacks to."""
MOST_ROWS = 10_000_000
MOST_COLUMNS = 50_000
MOST_CELLS = 300_000_000
MOST_WORKBOOK_CELLS = 40_000_000
MOST_ARCHIVE_FILES = 50_000
DEEPEST_ARCHIVE = 3
MOST_TITLE_ROWS = 100
LONGEST_CELL = 20_000
MOST_PROBLEMS = 50_000


def too_large() -> str:
    return f"This is over the limit of {MOST_BYTES // MEGABYTE:,} MB, unpacked. Split it into smaller files."


def size_fault(rows: int, columns: int, most_cells: int) -> str:
    """What is wrong with a table of this size, if anything."""
    for count, most, things in (
        (rows, MOST_ROWS + MOST_TITLE_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, most_cells, "cells"),
    ):
        if count > most:
            stated = MOST_ROWS if things == "rows" else most
            return f"This has {count:,} {things}, and the limit is {stated:,}. Split it into smaller files."
    return ""
