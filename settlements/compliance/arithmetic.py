"""Which hours of an emergency count, and what PRD owes for load that it did not shed."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from prdportal.market.clock import HOUR, floor_hour, steps
from prdportal.market.money import round2
from registrations.prd.arithmetic.seasons import SUMMER, SUMMER_MONTHS, WINTER


def whole_hours(spans: Iterable[tuple[datetime, datetime]]) -> list[datetime]:
    """The clock hours that these spans cover between them from start to end: an hour's load is read as a whole."""
    joined: list[list[datetime]] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], end)
        else:
            joined.append([start, end])
    return [hour for start, end in joined for hour in steps(floor_hour(start), floor_hour(end), HOUR) if hour >= start]


def touches(hour: datetime, start: datetime, end: datetime) -> bool:
    return hour < end and start < hour + HOUR


def is_triggered(lmp: Decimal | None, trigger_price: Decimal | None) -> bool:
    """Without a curve there is no price to wait for."""
    return trigger_price is None or (lmp is not None and lmp >= trigger_price)


def season_of(day: date, seasonal_rules: bool = True) -> str:
    return WINTER if seasonal_rules and day.month not in SUMMER_MONTHS else SUMMER


class PeakFigures(NamedTuple):
    """A zone's, in MW."""

    actual: Fraction
    actual_prd: Fraction
    forecast: Fraction
    expected_prd: Fraction

    @property
    def factor(self) -> Fraction:
        """How far the zone's other load ran above its forecast. PRD is allowed as much."""
        return max(Fraction(1), (self.actual - self.actual_prd) / (self.forecast - self.expected_prd))


def shortfall_mwh(load_mw: Fraction, mesl_mw: Fraction, factor: Fraction) -> Fraction:
    """Given a provider's totals in an area, so that its registrations net against each other."""
    return max(Fraction(0), load_mw - mesl_mw * factor)


def penalty(shortfall: Fraction, rate: Decimal) -> Decimal:
    return round2(shortfall * Fraction(rate))


def add_back_wh(cbl_wh: int | None, load_wh: int) -> int | None:
    return None if cbl_wh is None else max(0, cbl_wh - load_wh)
