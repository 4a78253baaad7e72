"""A table of meter days: a row for each meter and operating day, and a column of watt-hours for each elapsed hour."""

import polars as pl

from prdportal.market import clock

HOURS = [f"h{index}" for index in range(25)]
YEARS = range(1990, 2100)
MAX_WH = 10**13
"""Far above any real meter, and low enough that sums over a registration fit in 64 bits."""


def hours_in_day(day: pl.Expr) -> pl.Expr:
    def start(day: pl.Expr) -> pl.Expr:
        return day.cast(pl.Datetime("us")).dt.replace_time_zone(clock.EPT.key)

    return (start(day + pl.duration(days=1)) - start(day)).dt.total_hours()


def with_lengths(days: pl.DataFrame) -> pl.DataFrame:
    """Adds `length`: 23, 24 or 25."""
    calendar = days.select(pl.col("date").unique()).with_columns(length=hours_in_day(pl.col("date")))
    return days.with_columns(length=pl.col("date").replace_strict(*calendar, return_dtype=pl.Int64))


def count_readings() -> pl.Expr:
    return pl.sum_horizontal(pl.col(HOURS).is_not_null())
