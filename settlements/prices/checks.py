"""What must hold within one batch of rows. None of it needs a database, so a preview without one checks it too."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import polars as pl

from prdportal.errors import Problem, refuse_any
from prdportal.imports.limits import MOST_PROBLEMS
from prdportal.market import clock

Row = dict[str, Any]
MAX_FIGURE = 10**8
PRICE_KEY = ("pnode_id", "market", "minutes", "beginning_at")
LOAD_KEY = ("zone", "load_area", "hour_beginning_at")
POSITION_KEY = ("customer_code", "zone", "hour_beginning_at")
SUMMED = ("rt_exports_mwh", "da_net_purchase_mwh", "rt_net_purchase_mwh")


def distinct_prices(prices: pl.DataFrame) -> pl.DataFrame:
    market, minutes = pl.col("market"), pl.col("minutes")
    is_known = (market == "RT") & minutes.is_in([5, 60]) | (market == "DA") & (minutes == 60)
    refuse_any(faults(prices, ~is_known, lambda row: "A price is RT for 5 or 60 minutes, or DA for 60."))
    refuse_any([*off_step(prices, "beginning_at", minutes), *too_large(prices, "lmp")])

    def describe(row: Row) -> str:
        return f"The {row['market']} price of pnode {row['pnode_id']} at {clock.describe_moment(row['beginning_at'])}"

    return distinct(prices, PRICE_KEY, ["lmp"], describe)


def distinct_area_loads(loads: pl.DataFrame) -> pl.DataFrame:
    refuse_any([*off_step(loads, "hour_beginning_at"), *too_large(loads, "load_mwh")])
    return distinct(
        loads.with_columns(pl.col("load_area").str.to_uppercase()),
        LOAD_KEY,
        ["load_mwh"],
        lambda row: f"The load of {row['load_area']} in {clock.describe_hour(row['hour_beginning_at'])}",
    )


def combined_positions(positions: pl.DataFrame) -> pl.DataFrame:
    """One row for each member, zone and hour. Exports and purchases add up; load is stated once."""

    def describe(row: Row) -> str:
        return f"The load of {row['customer_code']} in {row['zone']} in {clock.describe_hour(row['hour_beginning_at'])}"

    positions = positions.with_columns(pl.col("customer_code").str.to_uppercase())
    has_load = pl.col("rt_load_mwh").is_not_null()
    combined = (
        positions.sort(has_load, descending=True, maintain_order=True)
        .group_by(POSITION_KEY, maintain_order=True)
        .agg(
            pl.first("rt_load_mwh", "row", "file"),
            *(pl.when(pl.count(name) > 0).then(pl.sum(name)) for name in SUMMED),
        )
        .filter(has_load | pl.any_horizontal(pl.col(SUMMED).is_not_null()))
    )
    problems = [
        *off_step(positions, "hour_beginning_at", column="hour_beginning"),
        *faults(positions, has_load & pl.col("zone").is_null(), lambda row: "Load needs a zone.", "zone"),
        *_conflicts(positions.filter(has_load), POSITION_KEY, "rt_load_mwh", describe),
        *(problem for name in ("rt_load_mwh", *SUMMED) for problem in too_large(combined, name, name)),
    ]
    refuse_any(sorted(problems, key=lambda problem: problem.row or 0))
    return combined


def distinct(
    rows: pl.DataFrame, key: Sequence[str], figures: Sequence[str], describe: Callable[[Row], str]
) -> pl.DataFrame:
    """The same thing twice with the same value is one row. With different values it is refused."""
    once = rows.unique(key, keep="first", maintain_order=True)
    if len(once) < len(rows):
        refuse_any(problem for figure in figures for problem in _conflicts(rows, key, figure, describe))
    return once


def faults(rows: pl.DataFrame, where: pl.Expr, message: Callable[[Row], str], column: str = "") -> Iterator[Problem]:
    for row in rows.filter(where).head(MOST_PROBLEMS + 1).iter_rows(named=True):
        yield Problem(message(row), column, row["row"], row["file"])


def off_step(rows: pl.DataFrame, name: str, minutes: pl.Expr | int = 60, column: str = "") -> Iterator[Problem]:
    def message(row: Row) -> str:
        step = "an hour" if row["step"] == 60 else "a five-minute interval"
        return f"{row[name].astimezone(clock.EPT):%Y-%m-%d %H:%M:%S} EPT does not begin {step}."

    is_off = pl.col(name).dt.epoch("us") % (pl.col("step").cast(pl.Int64) * 60_000_000) != 0
    return faults(rows.with_columns(step=minutes), is_off, message, column)


def too_large(rows: pl.DataFrame, name: str, column: str = "") -> Iterator[Problem]:
    advice = "is too large to be right. Check the unit and the decimal mark."
    return faults(rows, pl.col(name).abs() >= MAX_FIGURE - 1, lambda row: f"{_plain(row[name])} {advice}", column)


def _conflicts(rows: pl.DataFrame, key: Sequence[str], name: str, describe: Callable[[Row], str]) -> Iterator[Problem]:
    def message(row: Row) -> str:
        elsewhere = "" if row["first_file"] == row["file"] else f", which {row['first_file']} also has,"
        earlier, later = (
            _plain(row[prefix + name]) + (f" in row {row[prefix + 'row']}" if row[prefix + "row"] else "")
            for prefix in ("first_", "")
        )
        return f"{describe(row)}{elsewhere} is given twice: {earlier} and {later}. Keep one."

    firsts = pl.col(name, "row", "file").first().over(key).name.prefix("first_")
    return faults(rows.with_columns(firsts), pl.col(name) != pl.col(f"first_{name}"), message)


def _plain(value: Any) -> str:
    return f"{value.normalize():f}"
