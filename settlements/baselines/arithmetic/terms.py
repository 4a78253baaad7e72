"""What every baseline method is given, and what it gives back."""

from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from prdportal.market.clock import DAY, EPT, days_between, hours_of, operating_day
from prdportal.market.money import divide_rounded
from settlements.arithmetic.timetable import Timetable

HOURS_READ_BEFORE = 4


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


@lru_cache(maxsize=65536)
def matching_places(hours: tuple[datetime, ...], days_back: int) -> list[tuple[date, list[int]]] | None:
    """Where the matching hours lie, as runs of positions in a day. None if the clock skipped one."""
    matches = [match for hour in hours if (match := matching_hour(hour, days_back))]
    if len(matches) < len(hours):
        return None
    return [(day, [place[1] for place in run]) for day, run in groupby(map(place_of, matches), itemgetter(0))]


class History(NamedTuple):
    """The past of the locations that are enrolled on one operating day."""

    day_load_wh: Callable[[date], Sequence[int | None]]
    event_days: Collection[date]

    def load_wh(self, hour: datetime | None) -> int | None:
        if hour is None:
            return None
        day, position = place_of(hour)
        return self.day_load_wh(day)[position]

    def matching_loads_wh(self, hours: Iterable[datetime], days_back: int) -> list[int] | None:
        """None unless every hour has load."""
        if (places := matching_places(tuple(hours), days_back)) is None:
            return None
        loads: list[Any] = []
        for day, positions in places:
            loads += map(self.day_load_wh(day).__getitem__, positions)
        return None if None in loads else loads


class Weather(NamedTuple):
    station: str
    kw_per_degree: Decimal
    degrees: Mapping[datetime, Decimal]
    """Fahrenheit, by the hour's beginning."""
    factor_id: int | None = None


class Site(NamedTuple):
    timetable: Timetable
    history_on: Callable[[date], History]
    weather: Weather | None = None
    paid_hours: Container[datetime] | None = None
    """Where only some of the day's event hours are being settled."""

    def hours_to_settle(self, day: date) -> list[datetime]:
        return [hour for hour in self.timetable.event_hours(day) if self.paid_hours is None or hour in self.paid_hours]


class Shortage(NamedTuple):
    found: int
    needed: int
    day_type: str
    window_days: int


@dataclass
class Baseline:
    """Where it cannot be worked out, `cbl_wh` is empty and `missing_hours`, `shortages` or `obstacles` says why."""

    cbl_wh: dict[datetime, int] = field(default_factory=dict)
    trace: dict[str, Any] = field(default_factory=dict)
    missing_hours: dict[date, list[datetime]] = field(default_factory=dict)
    """Keyed by the operating day whose locations lack them."""
    shortages: dict[date, Shortage] = field(default_factory=dict)
    obstacles: list[str] = field(default_factory=list)
    meters_output: bool = False
    """The meter reads a generator, so its reading is the CBL and the metered load is 0."""

    def require(self, history: History, day: date, hours: Sequence[datetime]) -> list[int]:
        """The load in these hours. Any that lack it are noted as missing."""
        loads = [history.load_wh(hour) for hour in hours]
        if None in loads:
            self.missing_hours[day] = [hour for hour, load in zip(hours, loads, strict=True) if load is None]
        return [load for load in loads if load is not None]

    def average(
        self, hours: Sequence[datetime], totals_wh: list[int], count: int, shifts_wh: Sequence[Fraction] = ()
    ) -> None:
        """Each hour's CBL is its total ÷ `count`, plus its shift: floored at 0, then `round3` in kWh."""
        shifts: Sequence[Fraction | int] = shifts_wh or [0] * len(hours)
        for hour, total, shift in zip(hours, totals_wh, shifts, strict=True):
            over, under = shift.as_integer_ratio()
            self.cbl_wh[hour] = max(0, divide_rounded(total * under + over * count, count * under))
        self.trace |= {"hours": [place_of(hour)[1] for hour in hours], "totals": totals_wh, "count": count}


class Method(NamedTuple):
    baseline: Callable[[Site, date], Baseline]
    window_days: int
    first_choices: Callable[[date, Container[date]], Iterable[date]] | None = None
    """Given a day and the event days, the days that will do if their readings are sound. None is the whole window."""

    def likely_days(self, timetable: Timetable, day: date) -> set[date]:
        """The days that settling this one will probably read."""
        days = {day, first_day := timetable.first_day_of_run(day)}
        if not self.first_choices:
            return set(days_between(first_day - DAY * (self.window_days + 1), day + DAY))
        for one in (*days,):
            days.update(self.first_choices(one, timetable.event_days))
        hours = timetable.event_hours(first_day)
        return days | {one - DAY for one in days} if hours and place_of(hours[0])[1] < HOURS_READ_BEFORE else days
