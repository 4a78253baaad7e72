"""When each row of a meter file begins, and how long it lasts."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

import polars as pl

from prdportal.imports import cells
from prdportal.imports.grids import Grid, heading_key
from prdportal.imports.repeated_hour import second_passes
from prdportal.imports.times import instants
from prdportal.market.clock import EPT
from settlements.metering.layouts import headings
from settlements.metering.layouts.intervals import LENGTHS, require_plausible

EPOCH = datetime.combine(date(1970, 1, 1), time())
MINUTE = timedelta(minutes=1)
MINUTES_A_DAY = 24 * 60
SCHEMA = {"wall": pl.Int64, "has_offset": pl.Boolean, "starred": pl.Boolean}


@dataclass(frozen=True)
class TimeColumns:
    """`time` holds the whole stamp, unless `date` has its day. `end` is there if rows state both of their ends."""

    time: int
    date: int | None
    end: int | None
    ends: bool
    zone: ZoneInfo
    every: frozenset[int]


def time_columns(grid: Grid) -> TimeColumns:
    found = {index: heading for index, key in enumerate(grid.keys) if (heading := headings.time_heading(key))}
    if not found and not grid.keys[0]:
        return TimeColumns(0, None, None, False, grid.file.options.tz, frozenset([0]))
    dates = [index for index in found if grid.keys[index] in map(heading_key, headings.DATE)]
    # UTC is preferred where there is a choice, as it has no repeated hour.
    times = sorted(
        found.keys() - {*dates} - {_place(grid, "enddate")}, key=lambda i: (found[i].ends, found[i].zone != "UTC", i)
    )
    if (index := grid.find("time", grid.headings[(times or list(found))[0]]) if found else grid.find("time")) is None:
        grid.file.refuse("There is no column of times. Head it Time, or Interval Ending.")
    heading = found.get(index, headings.TimeHeading(False, None))
    end = next((other for other in times if found[other] == (True, heading.zone) and not heading.ends), None)
    date = next((other for other in dates if other != index), None)
    zone = ZoneInfo(heading.zone) if heading.zone else grid.file.options.tz
    if date is not None and not _are_times_of_day(grid, index):
        date = None
    return TimeColumns(index, date, end, heading.ends, zone, frozenset([*found, index]))


def placed_rows(grid: Grid, columns: TimeColumns, sources: pl.Series, filled: pl.Series) -> pl.DataFrame:
    """`at` and `minutes` for each row. At a time that the clock skips, only a `filled` row is refused."""
    rows = _walls(grid, columns).with_columns(source=sources, filled=filled)
    if columns.end is None:
        fits = [pl.when((pl.col("wall") % length == 0).all().over("source")).then(length) for length in LENGTHS]
        rows = rows.with_columns(minutes=pl.coalesce(*fits, LENGTHS[-1]).cast(pl.Int64))
    else:
        rows = rows.with_columns(minutes=_stated_lengths(grid, columns, rows))
    misfit = (rows["wall"] % rows["minutes"] != 0).fill_null(False)
    grid.report(columns.time, misfit, "This time does not fit intervals of 5, 15, 30 or 60 minutes within the hour.")
    which = "end" if columns.ends else "begin"
    zone = "EPT" if columns.zone.key == EPT.key else columns.zone.key
    grid.file.note(
        f"Times {which} their intervals" + ("." if rows["has_offset"].all() else f", and are read as {zone}.")
    )
    if rows["wall"].n_unique() > 1 and (rows["wall"] % MINUTES_A_DAY == 0).all():
        if not grid.cells(columns.time).str.contains(":").any():
            grid.file.refuse("These are dates with no times. Daily totals cannot be used: give interval readings.")
        grid.file.note("Every time is midnight, so each value is read as one hour. Daily totals cannot be used.")
    back = pl.col("minutes") if columns.ends else pl.lit(0)
    grid.refuse_problems()
    at = _instants(rows.with_columns(back=back), columns.zone)
    skipped = "does not exist: the clock goes forward that night. Leave its value blank, or check the time zone."
    grid.report(columns.time, at.is_null() & filled, lambda text: f"{text} {skipped}")
    grid.report(
        columns.time, (at % rows["minutes"] != 0).fill_null(False), "This does not line up with the market's hours."
    )
    grid.refuse_problems()
    return rows.select("minutes", at=at)


def _place(grid: Grid, key: str) -> int | None:
    return grid.keys.index(key) if key in grid.keys else None


def _are_times_of_day(grid: Grid, index: int) -> bool:
    sample = grid.cells(index).drop_nulls().head(20)
    dated = sample.str.contains(r"\d[-/.]\w+[-/.]\d|[A-Za-z]{3} \d|\d{5}(\.|$)") & ~sample.str.contains(
        r"^1899|^1900|^0?\."
    )
    return not dated.all()


def _minute(wall: datetime, ends: bool) -> int | None:
    """None for a time between minutes. An end of 00:29 or 00:29:59 means 00:30."""
    naive = wall.astimezone(UTC).replace(tzinfo=None) if wall.tzinfo else wall
    minute, rest = divmod(naive - EPOCH, MINUTE)
    if ends and minute % 5 == 4:
        return minute + 1
    return None if rest else minute


def _walls(grid: Grid, columns: TimeColumns, index: int | None = None) -> pl.DataFrame:
    """Minutes since 1970 on the file's own clock, or in UTC where the time has an offset."""
    ends = columns.ends or index is not None
    index = columns.time if index is None else index
    if columns.date is None and not (index == columns.end and _are_times_of_day(grid, index)):
        walls = require_plausible(grid, index, grid.parse(index, cells.WallTime(), required=True))
    else:
        walls = grid.parse(index, _time_of_day(grid, index), required=True)
    minutes = {text: _minute(wall, ends) for text, wall in walls.items()}
    between = [text for text, minute in minutes.items() if minute is None]
    grid.report(index, grid.cells(index).is_in(between).fill_null(False), "Give times in whole minutes.")
    known = pl.DataFrame(
        [(text, minutes[text], wall.tzinfo is not None, bool(wall.fold)) for text, wall in walls.items()],
        {"text": pl.String, **SCHEMA},
        orient="row",
    )
    rows = (
        pl.DataFrame({"text": grid.cells(index)}).join(known, on="text", how="left", maintain_order="left").drop("text")
    )
    if columns.date is None or index == columns.end:
        return rows
    days = require_plausible(grid, columns.date, grid.parse(columns.date, cells.Date(), required=True))
    midnights = {text: (datetime.combine(day, time()) - EPOCH) // MINUTE for text, day in days.items()}
    starts = grid.cells(columns.date).replace_strict(midnights, default=None, return_dtype=pl.Int64)
    if ends and not (rows["wall"] == MINUTES_A_DAY).any() and _midnight_closes_the_day(rows["wall"], starts):
        rows = rows.with_columns(pl.col("wall").replace(0, MINUTES_A_DAY))
    return rows.with_columns(pl.col("wall") + starts)


def _midnight_closes_the_day(times: pl.Series, days: pl.Series) -> bool:
    """Whether rows run 23:45, 00:00 under one date, in a file that otherwise runs forward."""
    same_day = days == days.shift()
    after_evening = (times == 0) & same_day & (times.shift() >= 23 * 60)
    return bool(after_evening.any()) and not ((times.shift() == 0) & same_day & (times > 0) & (times <= 60)).any()


def _time_of_day(grid: Grid, index: int) -> cells.Parsed:
    numbered = grid.keys[index].startswith(("he", "hourend", "hourbegin", "hourstart"))

    def parse(text: str) -> datetime:
        bare = text.removesuffix("*").strip()
        if numbered and bare.isascii() and bare.isdigit() and len(bare) <= 2:
            if int(bare) > 24:
                raise ValueError("Hours run to 24. Give the long day's repeated hour twice, or as 2*.")
            since_midnight = timedelta(hours=int(bare))
        else:
            since_midnight = cells.TimeOfDay().parse(bare, grid.style)
        return (EPOCH + since_midnight).replace(fold=int(text.endswith("*")))

    return cells.Parsed(parse)


def _stated_lengths(grid: Grid, columns: TimeColumns, rows: pl.DataFrame) -> pl.Series:
    assert columns.end is not None
    lengths = _walls(grid, columns, columns.end)["wall"] - rows["wall"]
    if columns.date is not None or _are_times_of_day(grid, columns.end):
        lengths %= MINUTES_A_DAY
    # An interval that ends as the clock changes seems an hour longer or shorter than it is.
    odd = lengths.is_not_null() & ~lengths.is_in(LENGTHS)
    for wall in rows["wall"].filter(odd).unique():
        if any(len(_candidates(wall + step, columns.zone)) != 1 for step in (0, 60)):
            mended = (lengths - 1) % 60 + 1
            near = (rows["wall"] == wall) & (((lengths - mended).abs() % MINUTES_A_DAY).is_in([60, MINUTES_A_DAY - 60]))
            lengths = mended.zip_with(near.fill_null(False), lengths)
    odd = lengths.is_not_null() & ~lengths.is_in(LENGTHS)
    grid.report(columns.end, odd, "An interval must last 5, 15, 30 or 60 minutes. Download interval data, not totals.")
    return pl.select(pl.when(~odd).then(lengths)).to_series()


def _candidates(wall: int, zone: tzinfo) -> list[int]:
    return [int(moment.timestamp()) // 60 for moment in instants(EPOCH + wall * MINUTE, zone)]


def _instants(rows: pl.DataFrame, zone: ZoneInfo) -> pl.Series:
    """Each row's beginning. `back` is how far its time lies after that."""
    begins = pl.col("wall") - pl.col("back")
    local = (
        (begins * 60_000).cast(pl.Datetime("ms")).dt.replace_time_zone(zone.key, ambiguous="null", non_existent="null")
    )
    at = rows.select(pl.when("has_offset").then(begins).otherwise(local.dt.epoch("s") // 60)).to_series()
    unsure = at.is_null()
    if not unsure.any():
        return at
    # The rows just before a doubtful one show how the file labels the clock change.
    walls = rows.filter(unsure)["wall"].unique()
    nearby = [wall + step for wall in walls for step in range(-60, 1, 5)]
    around = rows.with_row_index("place").filter(pl.col("wall").is_in(nearby), ~pl.col("has_offset"))
    places, moments = [], []
    for _, night in around.group_by("source", pl.col("wall") // MINUTES_A_DAY, maintain_order=True):
        places += night["place"].to_list()
        moments += _clock_change(night.select("wall", "back", "starred", "filled").rows(), zone)
    return at.scatter(places, pl.Series(moments, dtype=pl.Int64))


def _clock_change(rows: list[tuple[int, int, bool, bool]], zone: ZoneInfo) -> list[int | None]:
    """The beginnings of one meter's rows around one change of the clock, in file order.

    An end may be labelled by the clock at its beginning, as PJM does (01:00, 02:00, 04:00 in spring, and 02:00 twice in
    autumn), or by the clock as it ends (01:00, 03:00, 04:00, and 01:00 twice). The file shows which.
    """
    by_beginning = [_candidates(wall - back, zone) for wall, back, _, _ in rows]
    by_end = [[at - back for at in _candidates(wall, zone)] for wall, back, _, _ in rows]

    def faults(candidates: list[list[int]]) -> int:
        walls = [wall for wall, *_ in rows]
        return sum(
            (filled and not found) or (len(found) == 1 and walls.count(wall) > 1)
            for found, (wall, _, _, filled) in zip(candidates, rows, strict=True)
        )

    candidates = min(by_beginning, by_end, key=faults)
    moments = [found[0] if found else None for found in candidates]
    twice = [place for place, found in enumerate(candidates) if len(found) == 2]
    walls = [(EPOCH + rows[place][0] * MINUTE).replace(fold=int(rows[place][2])) for place in twice]
    for place, second in zip(twice, second_passes(walls), strict=True):
        moments[place] = candidates[place][second]
    return moments
