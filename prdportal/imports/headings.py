"""Finding the row of headings among the title rows, however the headings are spelled."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, NoReturn

from prdportal.imports.sources import Source

IsHeader = Callable[[list[str]], bool | int]
MOST_HEADINGS_KEPT = 300


class Header(NamedTuple):
    score: int
    row: int
    headings: list[str]
    title_rows: list[list[str]]


def heading_key(heading: str) -> str:
    """Lower-case letters and digits. A star stays after a digit, where it marks the repeated hour."""
    return re.sub(r"(?<!\d)\*|[^a-z0-9*]", "", unicodedata.normalize("NFKD", heading).lower())


def mapped_keys(headings: Iterable[str], columns: Mapping[str, str]) -> list[str]:
    """The headings' keys, as if the file had used our names where the user matched the two."""
    keys = [heading_key(heading) for heading in headings]
    ours = {heading_key(heading): heading_key(name) for name, heading in columns.items() if heading}
    taken = {heading_key(name) for name, heading in columns.items() if not heading or heading_key(heading) in keys}
    return [ours.get(key, "" if key in taken else key) for key in keys]


def find_header(file: Source, rows: Iterable[list[str]], is_header: IsHeader) -> Header:
    """The row that fits best. If none fits, the fullest one, with a score of 0."""
    seen: list[list[str]] = []
    best, best_rank = Header(0, 0, [], []), (0, 0)
    for number, row in enumerate(rows, 1):
        cells = [" ".join(cell.split()) for cell in row]
        if not any(cells):
            continue
        score = int(is_header(mapped_keys(cells, file.options.columns)))
        rank = (score, 0 if score else sum(map(bool, cells)))
        if rank > best_rank:
            best, best_rank = Header(score, number, cells, list(seen)), rank
        seen.append(cells)
    return best


def keep_headings(file: Source, headings: Iterable[str]) -> None:
    """So that the preview can offer them for matching by hand."""
    known = dict.fromkeys([*file.reading.headings, *(heading[:200] for heading in headings if heading)])
    file.reading.headings = list(known)[:MOST_HEADINGS_KEPT]


def refuse_without_header(file: Source, nearest: Header, expected: str) -> NoReturn:
    if not nearest.headings:
        file.refuse("The file is empty.")
    keep_headings(file, nearest.headings)
    found = ", ".join(heading[:30] for heading in nearest.headings[:8] if heading)
    wanted = f" Expected: {expected.rstrip('.')}." if expected else ""
    file.refuse(f"No row has the headings of this kind of file.{wanted} This row has: {found}.", row=nearest.row)
