"""Layouts with a time on each row: interval rows, utility downloads, and a column for each account."""

import re

import polars as pl

from prdportal.imports.cells import MISSING_WORDS
from prdportal.imports.grids import Grid
from prdportal.wording import counted, listed
from settlements.metering.layouts import headings, intervals, units
from settlements.metering.layouts.readings import ACCOUNT, Named, Readings, row_names
from settlements.metering.layouts.stamps import TimeColumns, placed_rows, time_columns

CELLS_AT_ONCE = 2_000_000
UNIT_AFTER_ACCOUNT = re.compile(r"(.+?)\s*[(\[]\s*([km]?wh|[km]w)\s*[)\]]", re.IGNORECASE)
NOT_ACCOUNTS = {"type", "cost", "notes", "note", "comment", "comments", "total"}


def read_timed_rows(grid: Grid) -> Readings:
    _drop_other_services(grid)
    times = time_columns(grid)
    values = [index for index, key in enumerate(grid.keys) if headings.value_unit(key) is not None]
    if len(values) > 1 and not grid.file.options.columns.get("value"):
        values = [_one_of(grid, values)]
    value = grid.find("value", *(grid.headings[index] for index in values[:1]))
    if value is None and grid.find(*headings.ACCOUNT) is None and grid.find(*headings.REGISTRATION) is None:
        return _account_columns(grid, times)
    if value is None:
        grid.file.refuse("There is no column of values. Head it with its unit, such as kWh or kW.")
    return _interval_rows(grid, times, value)


def _one_of(grid: Grid, values: list[int]) -> int:
    """Utilities give energy and demand side by side. Any other choice is the user's."""
    named = {index: headings.value_unit(grid.keys[index]) or "" for index in values}
    energy = [index for index, unit in named.items() if unit.endswith("h")]
    if len(energy) != 1:
        choices = listed([grid.headings[index] for index in values])
        grid.file.refuse(f"More than one column could hold the readings: {choices}. Keep or choose one.")
    grid.file.note(f"The readings are taken from column {grid.headings[energy[0]]}.")
    return energy[0]


def _drop_other_services(grid: Grid) -> None:
    if "type" in grid.keys:
        others = grid.cells(grid.keys.index("type")).str.contains(r"(?i)\b(gas|water|steam)\b").fill_null(False)
        if others.any():
            grid.file.note(f"Skipped, as not electric: {counted(int(others.sum()), 'row')}.")
            grid.frame = grid.frame.filter(~others)


def _interval_rows(grid: Grid, times: TimeColumns, index: int) -> Readings:
    grid.file.note("Read as a row for each interval.")
    names, sources = row_names(grid)
    values = units.fine_values(grid, index)
    rows = units.row_units(grid, headings.value_unit(grid.keys[index]) or "").with_columns(
        source=sources, row=grid.rows, value=values
    )
    rows = rows.hstack(placed_rows(grid, times, sources, values.is_not_null()))
    days, part_hours = _days(grid, names, rows)
    intervals.note_intervals(grid.file, set(rows["minutes"].unique()), part_hours)
    return Readings(names, days)


def _account_columns(grid: Grid, times: TimeColumns) -> Readings:
    grid.file.note("Read as a time and then a column for each account.")
    names, columns, others = [], [], {*times.every, grid.find(*headings.UNIT)}
    for index, heading in enumerate(grid.headings):
        if index in others:
            continue
        if not heading or grid.keys[index] in NOT_ACCOUNTS or _is_words(grid.cells(index)):
            if not grid.cells(index).is_null().all():
                grid.file.note(f"Column {heading or index + 1} is not an account's readings, and is ignored.")
            continue
        match = UNIT_AFTER_ACCOUNT.fullmatch(heading)
        try:
            account = ACCOUNT.parse(match[1] if match else heading, grid.style)
        except ValueError as error:
            grid.problems.append(grid.problem(str(error), grid.header_row, index))
            continue
        names.append(Named(account, file=grid.file.name, row=grid.header_row, column=heading))
        own_unit = units.UNITS[match[2].lower()] if match and not grid.file.options.unit else None
        columns.append((units.fine_values(grid, index), own_unit))
    grid.refuse_problems()
    if not names:
        grid.file.refuse("There are times but no readings. Add a column for each account.")
    filled = pl.select(pl.any_horizontal(values.is_not_null() for values, _ in columns)).to_series()
    rows = placed_rows(grid, times, pl.zeros(len(grid), pl.Int64, eager=True), filled).with_columns(row=grid.rows)
    stated = units.row_units(grid) if any(unit is None for _, unit in columns) else None

    def readings_of(source: int) -> pl.DataFrame:
        values, unit = columns[source]
        scale = {"watts": pl.lit(unit.watts, pl.Int32), "is_power": unit.is_power} if unit else stated.to_dict()  # type: ignore[union-attr]
        return rows.with_columns(source=pl.lit(source, pl.Int64), value=values, **scale)

    step = max(1, CELLS_AT_ONCE // max(1, len(grid)))
    batches = [range(len(names))[start : start + step] for start in range(0, len(names), step)]
    parts = [_days(grid, names, pl.concat(map(readings_of, batch))) for batch in batches]
    intervals.note_intervals(grid.file, set(rows["minutes"].unique()), sum(part_hours for _, part_hours in parts))
    return Readings(names, pl.concat(days for days, _ in parts))


def _is_words(column: pl.Series) -> bool:
    """Whether every cell that is not missing is text. One word among numbers is a mistake, and is reported."""
    texts = column.drop_nulls()
    if texts.is_empty() or texts[0][0].isdigit():
        return False
    texts = texts.filter(~texts.str.to_lowercase().is_in([*MISSING_WORDS, "#n/a"]))
    return len(texts) > 0 and bool(texts.str.contains(r"^\p{L}").all())


def _days(grid: Grid, names: list[Named], rows: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    given = rows.drop_nulls("value").select("source", "at", "minutes", "row", energy=intervals.energy(pl.col("value")))
    hours, part_hours = intervals.whole_hours(intervals.distinct_intervals(grid.file, names, given))
    return intervals.days_of_hours(hours), part_hours
