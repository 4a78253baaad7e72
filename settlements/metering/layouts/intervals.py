"""From interval readings to whole hours, and from hours to operating days. Times are whole minutes since 1970, UTC."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from typing import TypeVar

import numpy as np
import polars as pl

from prdportal.errors import refuse_any
from prdportal.imports.grids import Grid
from prdportal.imports.sources import Source
from prdportal.market import clock
from prdportal.wording import counted
from settlements.metering.days import HOURS, MAX_WH, YEARS
from settlements.metering.layouts.readings import MOST_PROBLEMS, Named
from settlements.metering.layouts.units import PLACES, rounded

LENGTHS = (60, 30, 15, 5)
When = TypeVar("When", bound=date)
PER_WATT_HOUR = 60 * 10**PLACES


def energy(value: pl.Expr) -> pl.Expr:
    """Watt-hours times `PER_WATT_HOUR`, in which five minutes of mean power is a whole number."""
    minutes = pl.when("is_power").then("minutes").otherwise(60)
    return value.cast(pl.Int128) * (pl.col("watts").cast(pl.Int64) * minutes).cast(pl.Int128)


def describe_minute(minute: int) -> str:
    return clock.describe_moment(datetime.fromtimestamp(minute * 60, UTC))


def require_plausible(grid: Grid, index: int, parsed: Mapping[str, When]) -> dict[str, When]:
    """Reports and leaves out the dates that no meter can have read."""
    if odd := [text for text, when in parsed.items() if when.year not in YEARS]:
        message = f"Meter data must be dated from {YEARS[0]} to {YEARS[-1]}. Check the year."
        grid.report(index, grid.cells(index).is_in(odd).fill_null(False), message)
    return {text: when for text, when in parsed.items() if when.year in YEARS}


def distinct_intervals(file: Source, names: Sequence[Named], readings: pl.DataFrame) -> pl.DataFrame:
    """Each interval once. `readings` has `source`, `at`, `minutes`, `energy` and `row`, and no blanks."""
    ordered = readings.sort("source", "at", "row")

    def previous(name: str) -> pl.Expr:
        return pl.col(name).shift()

    overlaps = (pl.col("source") == previous("source")) & (pl.col("at") < previous("at") + previous("minutes"))
    same = pl.all_horizontal(pl.col(name) == previous(name) for name in ("at", "minutes", "energy"))
    marked = ordered.with_columns(overlaps=overlaps.fill_null(False), same=same, earlier_row=previous("row"))
    clashes = marked.filter("overlaps", ~pl.col("same")).head(MOST_PROBLEMS)
    refuse_any(
        file.problem(
            f"{names[source].label} has two different readings for {describe_minute(at)}, in rows"
            f" {min(row, earlier)} and {max(row, earlier)}. Keep one.",
            names[source].column,
            max(row, earlier),
        )
        for source, at, row, earlier in clashes.select("source", "at", "row", "earlier_row").iter_rows()
    )
    return marked.filter(~pl.col("overlaps")).select(readings.columns)


def whole_hours(intervals: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """The hours that are covered in full, as `source`, `at`, `row` and `wh`; and how many were covered in part."""
    hours = intervals.group_by("source", at=pl.col("at") // 60 * 60).agg(
        pl.col("row").min(), pl.col("minutes").sum(), pl.col("energy").sum()
    )
    # Clipped so that it fits 64 bits; what is beyond the limit is refused afterwards.
    wh = rounded(pl.col("energy"), pl.lit(PER_WATT_HOUR, pl.Int128)).clip(-MAX_WH - 1, MAX_WH + 1).cast(pl.Int64)
    whole = hours.filter(pl.col("minutes") == 60).select("source", "at", "row", wh=wh)
    return whole, len(hours) - len(whole)


def note_intervals(file: Source, lengths: set[int], part_hours: int) -> None:
    if lengths:
        file.note(f"Intervals are {' or '.join(map(str, sorted(lengths)))} minutes long.")
    if part_hours:
        file.note(f"Missing, because only part of the hour has readings: {counted(part_hours, 'hour')}.")


def days_of_hours(hours: pl.DataFrame, by_row: bool = False) -> pl.DataFrame:
    """A table of days. With `by_row`, hours from different rows stay apart, so that repeats can be compared later."""
    local = (pl.col("at") * 60_000).cast(pl.Datetime("ms", "UTC")).dt.convert_time_zone(clock.EPT.key)
    calendar = hours.select(pl.col("at").unique()).with_columns(
        date=local.dt.date(), index=(local - local.dt.truncate("1d")).dt.total_hours()
    )
    keys = ["source", "date", "row"] if by_row else ["source", "date"]
    placed = hours.join(calendar, on="at").sort("source", "date", "row")
    day_numbers = placed.select(pl.struct(keys).rle_id()).to_series()
    days = placed.filter(day_numbers.is_first_distinct()).select("source", "date", "row")
    wh, given = np.zeros((len(HOURS), len(days)), np.int64), np.zeros((len(HOURS), len(days)), np.bool_)
    cells = placed["index"].to_numpy(), day_numbers.to_numpy()
    wh[cells], given[cells] = placed["wh"].to_numpy(), True
    return days.with_columns(
        pl.when(pl.Series(given[index])).then(pl.Series(wh[index])).alias(hour) for index, hour in enumerate(HOURS)
    )
