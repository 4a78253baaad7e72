"""What every baseline method is given, and what it gives back."""

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from prdportal.market.clock import DAY, EPT, hours_of, operating_day
from prdportal.market.money import divide_rounded
from settlements.arithmetic.timetable import Timetable


@lru_cache(maxsize=16384)
def place_of(hour: datetime) -> tuple[date, int]:
    """An hour's operating day, and its position among that day's hours."""
    day = operating_day(hour)
    return day, hours_of(day).index(hour)


@lru_cache(maxsize=65536)
def matching_hour(hour: datetime, days_back: int) -> datetime | None:
    """The hour with the same wall clock so many days before: the first of two, and None where the clock skipped it."""
    local = hour.astimezone(EPT)
    same = (other for other in hours_of(local.date() - DAY * days_back) if other.astimezone(EPT).hour == local.hour)
    return next(same, None)


class History(NamedTuple):
    """The past of the locations that are enrolled on one operating day."""

    day_load_wh: Callable[[date], Sequence[int | None]]
    event_days: Container[date]

    def load_wh(self, hour: datetime | None) -> int | None:
        if hour is None:
            return None
        day, position = place_of(hour)
        return self.day_load_wh(day)[position]

    def matching_loads_wh(self, hours: Iterable[datetime], days_back: int) -> list[int] | None:
        """None unless every hour has load."""
        loads = [self.load_wh(matching_hour(hour, days_back)) for hour in hours]
        present = [load for load in loads if load is not None]
        return present if len(present) == len(loads) else None


class Site(NamedTuple):
    timetable: Timetable
    history_on: Callable[[date], History]


class Shortage(NamedTuple):
    found: int
    needed: int
    day_type: str
    window_days: int


@dataclass
class Baseline:
    """Where it cannot be worked out, `cbl_wh` is empty and `missing_hours` or `shortages` says why."""

    cbl_wh: dict[datetime, int] = field(default_factory=dict)
    trace: dict[str, Any] = field(default_factory=dict)
    missing_hours: dict[date, list[datetime]] = field(default_factory=dict)
    """Keyed by the operating day whose locations lack them."""
    shortages: dict[date, Shortage] = field(default_factory=dict)


class Method(NamedTuple):
    baseline: Callable[[Site, date], Baseline]
    window_days: int


def final_cbl_wh(exact_wh: Fraction) -> int:
    """Floored at 0, then `round3` in kWh."""
    return max(0, divide_rounded(exact_wh.numerator, exact_wh.denominator))
