"""A row for each account and day, with a column for each hour ending."""

from collections import defaultdict
from datetime import UTC, date, datetime, time
from zoneinfo import ZoneInfo

import polars as pl

from prdportal.errors import Refusal
from prdportal.imports import cells
from prdportal.imports.grids import Grid
from prdportal.imports.tidying import Figures
from prdportal.market import clock
from prdportal.wording import listed
from settlements.metering.days import HOURS
from settlements.metering.layouts import headings, units
from settlements.metering.layouts.intervals import days_of_hours, require_plausible
from settlements.metering.layouts.readings import Readings, row_names

Places = tuple[int, ...]


def _hours_among(keys: list[str]) -> list[int]:
    hours = [index for index, key in enumerate(keys) if headings.hour_place(key) is not None]
    return hours if headings.is_day_rows(keys) else []


HOURLY_FIGURES = Figures(_hours_among, units.PLACES, units.LARGEST)


def read_day_rows(grid: Grid) -> Readings:
    file, columns = grid.file, _hour_columns(grid)
    if (date_column := grid.find(*headings.DATE)) is None:
        file.refuse("Day rows need a Date column.")
    file.note("Read as day rows: a row for each account and day.")
    names, sources = row_names(grid)
    days = require_plausible(grid, date_column, grid.parse(date_column, cells.Date(), required=True))
    dates = grid.cells(date_column).replace_strict(days, default=None, return_dtype=pl.Date)
    # Over one hour, mean power and energy are the same number.
    divisor = 10**units.PLACES // units.row_units(grid)["watts"].cast(pl.Int64)
    # Dividing by one number is several times quicker than by a column.
    by = pl.lit(divisor[0] if divisor.n_unique() == 1 else divisor, pl.Int64)
    written = pl.DataFrame({"source": sources, "date": dates, "row": grid.rows})
    for place, hour in enumerate(HOURS):
        wh = pl.lit(None, pl.Int64)
        if place in columns:
            wh = units.rounded(pl.lit(units.fine_values(grid, columns[place])), by)
        written = written.with_columns(wh.alias(hour))

    starred = headings.REPEATED_HOUR in columns and "*" in grid.keys[columns[headings.REPEATED_HOUR]]
    in_sequence = file.options.long_day == "sequence" and not starred
    shapes: dict[Places, list[date]] = defaultdict(list)
    for day in sorted(set(days.values())):
        shapes[_places(day, file.options.tz, in_sequence)].append(day)
    parts = [written.clear()]
    for places, alike in shapes.items():
        on_these_days = dates.is_in(alike).fill_null(False)
        for place in sorted(columns.keys() - set(places)):
            grid.report(columns[place], on_these_days & written[HOURS[place]].is_not_null(), _no_such_hour(place))
        rows = written if len(shapes) == 1 else written.filter(on_these_days)
        elapsed = [pl.col(HOURS[place]) for place in places] + [pl.lit(None, pl.Int64)] * (len(HOURS) - len(places))
        parts.append(rows.select("source", "date", "row", **dict(zip(HOURS, elapsed, strict=False))))
        if len(places) == len(HOURS) and not starred:
            file.note(_long_day_reading(alike, in_sequence))
    grid.refuse_problems()
    table = pl.concat(parts)
    return Readings(names, table if file.options.tz.key == clock.EPT.key else _in_market_days(table, grid))


def _hour_columns(grid: Grid) -> dict[int, int]:
    columns: dict[int, int] = {}
    for index, key in enumerate(grid.keys):
        place = headings.hour_place(key)
        if place is not None and columns.setdefault(place, index) != index:
            message = f"This is the same hour as column {grid.headings[columns[place]]}. Keep one of them."
            raise Refusal([grid.problem(message, grid.header_row, index)])
    if any(key in ("he0", "he00", "hour0", "hour00", "hr0", "hr00") for key in grid.keys):
        grid.file.refuse("Hours are named by their end, so head them HE1 to HE24, with no hour 0.")
    return columns


def _midnight(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def _places(day: date, zone: ZoneInfo, in_sequence: bool) -> Places:
    """The column that holds each of the day's elapsed hours."""
    hours = [
        at.astimezone(zone) for at in clock.steps(_midnight(day, zone), _midnight(day + clock.DAY, zone), clock.HOUR)
    ]
    if in_sequence and len(hours) == len(HOURS):
        return tuple(range(len(HOURS)))
    return tuple(headings.REPEATED_HOUR if hour.fold else hour.hour for hour in hours)


def _no_such_hour(place: int) -> str:
    if place == headings.REPEATED_HOUR:
        return "Only the day when the clock goes back has a 25th hour. Leave this blank."
    return f"The clock goes forward that day, so {place:02}:00 (HE{place + 1}) does not exist. Leave it blank."


def _long_day_reading(days: list[date], in_sequence: bool) -> str:
    if in_sequence:
        return f"On {listed(days)}, HE1 to HE25 are read as 25 hours in sequence, so HE3 is the repeated 01:00 hour."
    return (
        f"On {listed(days)}, HE25 is read as the repeated 01:00 hour. If HE1 to HE25 are 25 hours in sequence instead,"
        " choose that reading of the long day."
    )


def _in_market_days(local_days: pl.DataFrame, grid: Grid) -> pl.DataFrame:
    zone = grid.file.options.tz
    grid.file.note(f"Days and hours are read in {zone.key} time.")
    starts = {day: int(_midnight(day, zone).timestamp()) // 60 for day in local_days["date"].unique()}
    if any(start % 60 for start in starts.values()):
        grid.file.refuse(f"Hours in {zone.key} do not line up with the market's hours.")
    start = pl.col("date").replace_strict(starts, return_dtype=pl.Int64)
    parts = [local_days.clear()]
    for batch in local_days.iter_slices(100_000):
        hours = [
            batch.select("source", "row", at=start + 60 * index, wh=hour).drop_nulls("wh")
            for index, hour in enumerate(HOURS)
        ]
        parts.append(days_of_hours(pl.concat(hours), by_row=True))
    return pl.concat(parts, how="vertical_relaxed")
