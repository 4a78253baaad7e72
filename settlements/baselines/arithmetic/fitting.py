"""The least-squares line of load on temperature."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from prdportal.market.clock import EPT, hours_of
from prdportal.market.money import round3, round6, to_units
from settlements.baselines.arithmetic.similar_days import WEEKDAY, three_day_types
from settlements.baselines.arithmetic.terms import History

FEWEST_HOURS = 30


class Point(NamedTuple):
    millidegrees: int
    load_wh: int


class Fit(NamedTuple):
    kw_per_degree: Decimal
    kw_at_zero: Decimal
    r_squared: Decimal


def points(history: History, degrees: Mapping[datetime, Decimal], days: Iterable[date], ending: range) -> list[Point]:
    """These hours of each weekday without an event: other days and hours differ for reasons of their own."""
    return [
        Point(to_units(degrees[hour], 3), load)
        for day in days
        if three_day_types(day) == WEEKDAY and day not in history.event_days
        for hour, load in zip(hours_of(day), history.day_load_wh(day), strict=True)
        if hour.astimezone(EPT).hour + 1 in ending and load is not None and hour in degrees
    ]


def least_squares(sample: Sequence[Point]) -> Fit | None:
    """None with too few hours, or where the temperature never changes."""
    count, sum_x, sum_y = len(sample), sum(x for x, _ in sample), sum(y for _, y in sample)
    spread_x = count * sum(x * x for x, _ in sample) - sum_x**2
    spread_y = count * sum(y * y for _, y in sample) - sum_y**2
    together = count * sum(x * y for x, y in sample) - sum_x * sum_y
    if count < FEWEST_HOURS or not spread_x:
        return None
    # Watt-hours per thousandth of a degree are kW per degree.
    slope = Fraction(together, spread_x)
    explained = Fraction(together**2, spread_x * spread_y) if spread_y else 0
    return Fit(round6(slope), round3((sum_y - slope * sum_x) / (count * 1000)), round3(explained))


def mean_kwh_by_degree(sample: Iterable[Point]) -> dict[int, Decimal]:
    loads = defaultdict(list)
    for millidegrees, load_wh in sample:
        loads[to_units(Fraction(millidegrees, 1000), 0)].append(load_wh)
    return {degree: round3(Fraction(sum(each), len(each) * 1000)) for degree, each in sorted(loads.items())}
