"""Plain tables that may be long: declare the columns, and get them as one polars frame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from prdportal.errors import Problem, Refusal
from prdportal.imports import cells
from prdportal.imports.grids import Grid
from prdportal.imports.sources import Source
from prdportal.imports.tables import Column, DeclaredKind, find_columns

MOMENT = pl.Datetime("us", "UTC")
PLACE = {"row": pl.Int64(), "file": pl.String()}
"""Every frame of a file's rows ends with these, for messages."""


@dataclass(frozen=True)
class Rows:
    """`frame` has the rows whose cells could all be read."""

    frame: pl.DataFrame
    problems: list[Problem]
    present: set[str]


def typed(grid: Grid, index: int | None, cell_type: cells.CellType, required: bool = False) -> pl.Series:
    """A column's values. Blank and bad cells are null, and so is all of a column that the file lacks."""
    dtype = _dtype(cell_type)
    if index is None:
        return pl.repeat(None, len(grid), dtype=dtype, eager=True)
    if isinstance(cell_type, cells.Number) and not required and _is_plain(cell_type):
        places = cell_type.places
        units = grid.scaled(index, places, largest=cell_type.most, exact=not cell_type.rounds)
        return (units.cast(pl.Decimal(38, places)) / 10**places).cast(dtype)
    parsed = grid.parse(index, cell_type, required)
    if not parsed:
        return pl.repeat(None, len(grid), dtype=dtype, eager=True)
    values = pl.Series(list(parsed.values()), dtype=dtype)
    return grid.cells(index).replace_strict(list(parsed), values, default=None, return_dtype=dtype)


def placed(grid: Grid, **columns: pl.Series) -> pl.DataFrame:
    return pl.DataFrame(columns).with_columns(row=grid.rows.cast(pl.Int64), file=pl.lit(grid.file.name))


def _dtype(cell_type: cells.CellType) -> pl.DataType:
    if isinstance(cell_type, cells.Number):
        return pl.Decimal(38, cell_type.places)
    special = {cells.Moment: MOMENT, cells.Date: pl.Date(), cells.Integer: pl.Int64(), cells.YesNo: pl.Boolean()}
    return special.get(type(cell_type), pl.String())


def _is_plain(number: cells.Number) -> bool:
    """Whether its only bound is one on its size, which `Grid.scaled` checks for a whole column at once."""
    return bool(number.most) and number.least == -(number.most or 0) and number.above is None and not number.truncates


class FrameKind(DeclaredKind[Rows]):
    def check(self, rows: Rows) -> None:
        """Checks across cells that need no database. Raise what is wrong."""

    def read(self, source: Source) -> Rows:
        frames, problems, present = [], [], set[str]()
        for file in source.files():
            grid = self.grid(file)
            found = find_columns(grid, self.columns)
            frame = placed(grid, **{column.name: _values(grid, found, column) for column in self.columns})
            bad = pl.Series([problem.row for problem in grid.problems], dtype=pl.Int64)
            frames.append(frame.filter(~pl.col("row").is_in(bad.implode())))
            problems += grid.problems
            present |= found.keys()
        rows = Rows(pl.concat(frames), problems, present)
        try:
            self.check(rows)
        except Refusal as refusal:
            raise Refusal([*problems, *refusal.problems]) from None
        if rows.frame.is_empty() and not problems:
            source.note("There are no rows below the headings.")
        return rows

    def problems_in(self, content: Rows) -> list[Problem]:
        return content.problems

    def normalized(self, content: Rows) -> Iterator[Sequence[Any]]:
        names = [column.name for column in self.columns]
        yield names
        yield from content.frame.select(names).iter_rows()


def _values(grid: Grid, found: dict[str, int], column: Column) -> pl.Series:
    return typed(grid, found.get(column.name), column.type, column.required)
