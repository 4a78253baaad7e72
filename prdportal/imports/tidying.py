"""From a file's raw cells to a frame of its rows."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import polars as pl

from prdportal.errors import refuse_any
from prdportal.imports import limits, numbers
from prdportal.imports.delimited import DelimitedText
from prdportal.imports.headings import mapped_keys

PADDING = " \t\n\r\u00a0\u2007\u2009\u202f\u200b\u200e\u200f\u2060\u3000\ufeff"
CELLS = pl.exclude("row")


class Figures(NamedTuple):
    """Columns that will only be read by `Grid.scaled`, with these arguments and `truncate`.

    As text they would take most of a long file's time and memory, so plain ones are scaled batch by batch.
    """

    among: Callable[[list[str]], Iterable[int]]
    """Which columns, given the headings' keys."""
    places: int
    largest: int


def tidy(frame: pl.DataFrame, may_be_padded: bool = True, may_be_guarded: bool = True) -> pl.DataFrame:
    """Trim the cells and drop the empty rows. Take off what exports add to keep text as text: '=x and ="007"."""
    if may_be_padded or may_be_guarded:
        cells = CELLS.str.strip_chars(PADDING)
        if may_be_guarded:
            cells = cells.str.replace(r"""(?s)^(?:'([-=+@\t\r].*)|="([^"]*)")$""", "${1}${2}")
        frame = frame.with_columns(cells).with_columns(pl.when(CELLS != "").then(CELLS))
    if any(not cells.has_nulls() for cells in frame.drop("row")):
        return frame
    return frame.filter(pl.any_horizontal(CELLS.is_not_null()))


def text_rows(text: DelimitedText, figures: Figures | None = None) -> pl.DataFrame:
    try:
        return _rows(text, None if text.may_hold_commas else figures)
    except _NotPlain:
        return _rows(text, None)


class _NotPlain(Exception):
    """Some figure must be read, or refused, from its text."""


def _rows(text: DelimitedText, figures: Figures | None) -> pl.DataFrame:
    file, headings = text.file, text.header.headings
    kept = ["row", *(f"c{index}" for index in range(len(headings)))]
    scaled = [f"c{index}" for index in figures.among(mapped_keys(headings, file.options.columns))] if figures else []
    frames = []
    overfull: list[int] = []
    for batch in text.batches():
        frame = tidy(*batch)
        if any(cells.count() for cells in frame.drop(kept)):
            spilling = frame.filter(pl.any_horizontal(pl.exclude(kept).is_not_null()))["row"]
            overfull.extend(spilling.head(limits.MOST_PROBLEMS + 1 - len(overfull)))
        columns = (_scaled(frame[name], figures) if figures and name in scaled else frame[name] for name in kept)
        frames.append(pl.DataFrame(list(columns)))
    message = (
        f"This row has more cells than there are headings. Put quotes around a cell with {text.separator!r} in it."
    )
    refuse_any(file.problem(message, row=row) for row in overfull)
    if not frames:
        return pl.DataFrame(schema=dict.fromkeys(kept, pl.String) | {"row": pl.UInt32})
    return pl.concat(frames, rechunk=False)


def _scaled(cells: pl.Series, figures: Figures) -> pl.Series:
    values = numbers.scale_short(cells, figures.places)
    if values is None or numbers.greatest_size(values) > figures.largest * 10**figures.places:
        raise _NotPlain
    return values
