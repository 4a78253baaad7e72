"""Units of energy and power. Values are held as whole billionths of their unit until the one rounding to watt-hours."""

from decimal import Decimal
from typing import NamedTuple

import polars as pl

from prdportal.imports import cells
from prdportal.imports.grids import Grid, heading_key
from settlements.metering.layouts import headings

PLACES = 9
LARGEST = 9 * 10**9
"""In the file's unit: as much as 64 bits hold at nine places."""


class Unit(NamedTuple):
    name: str
    watts: int
    is_power: bool


UNITS = {
    unit.name.lower(): unit
    for unit in (
        Unit("Wh", 1, False),
        Unit("kWh", 10**3, False),
        Unit("MWh", 10**6, False),
        Unit("kW", 10**3, True),
        Unit("MW", 10**6, True),
    )
}


def fine_values(grid: Grid, index: int) -> pl.Series:
    # Cutting off further decimals, where rounding them would round twice, keeps 0.00049999999999 below a half.
    return grid.scaled(index, PLACES, largest=LARGEST, truncate=True)


def rounded(numerator: pl.Expr, denominator: pl.Expr | int) -> pl.Expr:
    """Half away from zero. The denominator is even."""
    # Division rounds down, so a negative half is nudged below the step that it stands on.
    return (numerator + denominator // 2 - (numerator < 0).cast(pl.Int8)) // denominator


def plain(units: int, places: int) -> str:
    return f"{Decimal(f'{units}e-{places}').normalize():f}"


def row_units(grid: Grid, in_heading: str = "") -> pl.DataFrame:
    """`watts` and `is_power` of each row: as chosen at upload, else as its row, its heading or a title row says."""
    chosen, index = grid.file.options.unit.lower(), grid.find(*headings.UNIT)
    titled = (row[1].lower() for row in title_pairs(grid) if row[0] in ("uom", "unit", "units", "unitofmeasure"))
    stated = chosen or in_heading or next((name for name in titled if name in UNITS), "")
    if chosen or index is None:
        names = pl.repeat(stated or "kwh", len(grid), eager=True)
    else:
        known = grid.parse(index, cells.Choice({key: unit.name for key, unit in UNITS.items()}))
        names = (
            grid.cells(index)
            .replace_strict(known, default=stated or "kwh", return_dtype=pl.String)
            .fill_null(stated or "kwh")
        )
    used = " and ".join(UNITS[name].name for name in names.unique().sort())
    why = ", as chosen" if chosen else "" if stated or index is not None else ", since the file names no unit"
    if used:
        grid.file.note(f"Values are read as {used}{why}.")
    return pl.DataFrame(
        {
            "watts": names.replace_strict({key: unit.watts for key, unit in UNITS.items()}, return_dtype=pl.Int32),
            "is_power": names.is_in([key for key, unit in UNITS.items() if unit.is_power]),
        }
    )


def title_pairs(grid: Grid) -> list[tuple[str, str]]:
    """Title rows such as `Account Number, 0042` or `Account Number: 0042`, as a key and a value."""
    rows = [[cell for cell in row if cell] for row in grid.title_rows]
    pairs = [row if len(row) > 1 else row[0].split(":", 1) for row in rows if row]
    return [(heading_key(pair[0]), pair[1].strip()) for pair in pairs if len(pair) > 1]
