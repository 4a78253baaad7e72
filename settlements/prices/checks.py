"""What must hold within one batch of rows. None of it needs a database, so a preview without one checks it too."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import TypeVar

from prdportal.errors import Problem, refuse_any
from prdportal.market import clock
from prdportal.market.money import round6
from settlements.prices.rows import AreaLoadRow, PositionRow, PriceRow

Row = TypeVar("Row", PriceRow, AreaLoadRow)
MAX_FIGURE = 10**8
SUMMED = ("rt_exports_mwh", "da_net_purchase_mwh", "rt_net_purchase_mwh")


def distinct_prices(rows: Iterable[PriceRow]) -> list[PriceRow]:
    rows = list(rows)
    refuse_any(
        Problem("A price is RT for 5 or 60 minutes, or DA for 60.", row=row.row, file=row.file)
        for row in rows
        if (row.market, row.minutes) not in (("RT", 5), ("RT", 60), ("DA", 60))
    )
    refuse_any(
        replace(problem, file=row.file)
        for row in rows
        for problem in _off_step(row.beginning_at, row.minutes, row.row) + _too_large(row.lmp, row.row)
    )
    return _distinct(
        [row._replace(lmp=_stored(row.lmp)) for row in rows],
        lambda row: (row[:4], row.lmp),
        lambda row: f"The {row.market} price of pnode {row.pnode_id} at {clock.describe_moment(row.beginning_at)}",
    )


def distinct_area_loads(rows: Iterable[AreaLoadRow]) -> list[AreaLoadRow]:
    rows = list(rows)
    refuse_any(
        replace(problem, file=row.file)
        for row in rows
        for problem in _off_step(row.hour_beginning_at, 60, row.row) + _too_large(row.load_mwh, row.row)
    )
    return _distinct(
        [row._replace(load_area=row.load_area.upper(), load_mwh=_stored(row.load_mwh)) for row in rows],
        lambda row: (row[:3], row.load_mwh),
        lambda row: f"The load of {row.load_area} in {clock.describe_hour(row.hour_beginning_at)}",
    )


def combined_positions(rows: Iterable[PositionRow]) -> list[PositionRow]:
    """One row for each member, zone and hour. Exports and purchases add up; load is stated once."""
    combined: dict[Hashable, PositionRow] = {}
    problems = []
    for row in rows:
        problems += _off_step(row.hour_beginning_at, 60, row.row, "hour_beginning")
        if row.rt_load_mwh is not None and not row.zone:
            problems.append(Problem("Load needs a zone.", "zone", row.row))
        key = (row.customer_code.upper(), row.zone, row.hour_beginning_at)
        if (first := combined.get(key)) is None:
            combined[key] = row
            continue
        if None not in (first.rt_load_mwh, row.rt_load_mwh) and first.rt_load_mwh != row.rt_load_mwh:
            subject = f"The load of {row.customer_code} in {row.zone} in {clock.describe_hour(row.hour_beginning_at)}"
            problems.append(_conflict(subject, first.rt_load_mwh, first.row, row.rt_load_mwh, row.row))
        sums = {
            name: (getattr(first, name) or 0) + value for name in SUMMED if (value := getattr(row, name)) is not None
        }
        if first.rt_load_mwh is None and row.rt_load_mwh is not None:
            sums |= {"rt_load_mwh": row.rt_load_mwh, "row": row.row}
        combined[key] = first._replace(**sums)
    result = []
    for row in combined.values():
        figures = {name: value for name in ("rt_load_mwh", *SUMMED) if (value := getattr(row, name)) is not None}
        problems += [problem for name, value in figures.items() for problem in _too_large(value, row.row, name)]
        if figures:
            result.append(row._replace(**{name: _stored(value) for name, value in figures.items()}))  # type: ignore[arg-type]
    refuse_any(problems)
    return result


def _distinct(
    rows: Iterable[Row], split: Callable[[Row], tuple[Hashable, Decimal]], describe: Callable[[Row], str]
) -> list[Row]:
    """The same thing twice with the same value is one row. With different values it is refused."""
    seen: dict[Hashable, Row] = {}
    problems = []
    for row in rows:
        key, value = split(row)
        first = seen.setdefault(key, row)
        if first is not row and (earlier := split(first)[1]) != value:
            subject = describe(row) if first.file == row.file else f"{describe(row)}, which {first.file} also has,"
            problems.append(replace(_conflict(subject, earlier, first.row, value, row.row), file=row.file))
    refuse_any(problems)
    return list(seen.values())


def _conflict(subject: str, earlier: object, earlier_row: int | None, value: object, row: int | None) -> Problem:
    places = [f" in row {number}" if number else "" for number in (earlier_row, row)]
    return Problem(f"{subject} is given twice: {earlier}{places[0]} and {value}{places[1]}. Keep one.", row=row)


def _off_step(moment: datetime, minutes: int, row: int | None, column: str = "") -> list[Problem]:
    if moment.minute % minutes or moment.second or moment.microsecond:
        step = "an hour" if minutes == 60 else "a five-minute interval"
        return [Problem(f"{moment.astimezone(clock.EPT):%Y-%m-%d %H:%M:%S} EPT does not begin {step}.", column, row)]
    return []


def _too_large(value: Decimal, row: int | None, column: str = "") -> list[Problem]:
    if abs(value) >= MAX_FIGURE - 1:
        return [Problem(f"{value} is too large to be right. Check the unit and the decimal mark.", column, row)]
    return []


def _stored(value: Decimal) -> Decimal:
    """PJM publishes six decimals. More are a spreadsheet's noise, and would make a repeat look like a correction."""
    return value if int(value.as_tuple().exponent) >= -6 else round6(value)
