"""Which intervals, hours and days a registration's events touch."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

from prdportal.market.clock import (
    DAY,
    HOUR,
    INTERVAL,
    INTERVALS_PER_HOUR,
    days_between,
    floor_hour,
    hours_of,
    operating_day,
    steps,
)

TEST, EMERGENCY, ECONOMIC, ALM = "TEST", "EMERGENCY", "ECONOMIC", "ALM"
# A retest counts as a test. An ALM window is not an event, so it has no settlement.
SETTLES_AS = {TEST: TEST, "RETEST": TEST, EMERGENCY: EMERGENCY, ECONOMIC: ECONOMIC}

WHOLE_HOUR = frozenset(range(INTERVALS_PER_HOUR))
Intervals = dict[datetime, frozenset[int]]
"""For each hour's beginning, which of its twelve intervals, from 0."""


class Span(NamedTuple):
    type: str
    start_at: datetime
    end_at: datetime
    settled: bool = True


def days_touched(start_at: datetime, end_at: datetime) -> list[date]:
    return days_between(operating_day(start_at), operating_day(end_at - INTERVAL))


@lru_cache(maxsize=16384)
def _pieces(start_at: datetime, end_at: datetime) -> list[tuple[date, datetime, frozenset[int]]]:
    return [
        (
            operating_day(hour),
            hour,
            WHOLE_HOUR.intersection(range((start_at - hour) // INTERVAL, (end_at - hour) // INTERVAL)),
        )
        for hour in steps(floor_hour(start_at), end_at, HOUR)
    ]


class Timetable:
    """Events are held as sets of intervals, so those of one type that overlap or abut are one unbroken event."""

    def __init__(self, spans: Iterable[Span], award_hours: Iterable[datetime] = ()) -> None:
        self.alm_hours: set[datetime] = set()
        self._event_hours: dict[date, list[datetime]] = {}
        self._runs_into: dict[date, bool] = {}
        self._called: dict[date, dict[str, Intervals]] = defaultdict(dict)
        self._settled: dict[date, dict[str, Intervals]] = defaultdict(dict)
        for span in spans:
            pieces = _pieces(span.start_at, span.end_at)
            if span.type == ALM:
                self.alm_hours.update(hour for _, hour, _ in pieces)
                continue
            settles_as = SETTLES_AS[span.type]
            for days in (self._called, self._settled) if span.settled else (self._called,):
                for day, hour, intervals in pieces:
                    hours = days[day].setdefault(settles_as, {})
                    hours[hour] = hours[hour] | intervals if hour in hours else intervals
        for day, hour, settled in [self._award(hour) for hour in award_hours]:
            for days in (self._called, self._settled) if settled else (self._called,):
                days[day].setdefault(ECONOMIC, {})[hour] = WHOLE_HOUR

    def _award(self, hour: datetime) -> tuple[date, datetime, bool]:
        """An economic event over its whole hour. It goes unsettled with the events of its hour, or else of its day."""
        day = operating_day(hour)
        called, settled = self.called(day, ECONOMIC), self.settled(day, ECONOMIC)
        return day, hour, hour in settled if hour in called else bool(settled or not called)

    def within(self, day: date, hours: Collection[datetime]) -> "Timetable":
        """A copy whose events touch no other hour of this day."""
        limited = Timetable(())
        limited.alm_hours = self.alm_hours
        for days, copied in ((self._called, limited._called), (self._settled, limited._settled)):
            copied.update(days)
            copied[day] = {
                settlement_type: {hour: numbers for hour, numbers in intervals.items() if hour in hours}
                for settlement_type, intervals in days.get(day, {}).items()
            }
        return limited

    @property
    def event_days(self) -> Collection[date]:
        return self._called.keys()

    def event_hours(self, day: date) -> list[datetime]:
        """The clock hours that any event touches, whatever its type and whether or not it is settled."""
        if (hours := self._event_hours.get(day)) is None:
            hours = self._event_hours[day] = sorted(set().union(*self._called.get(day, {}).values()))
        return hours.copy()

    def called(self, day: date, settlement_type: str) -> Intervals:
        return self._called.get(day, {}).get(settlement_type, {})

    def settled(self, day: date, settlement_type: str) -> Intervals:
        return self._settled.get(day, {}).get(settlement_type, {})

    def first_end(self, day: date, settlement_type: str) -> datetime | None:
        """When the day's first unbroken, settled event of this type ends, or the day does."""
        hours = self.settled(day, settlement_type)
        beginnings = {hour + INTERVAL * number for hour, numbers in hours.items() for number in numbers}
        return min({moment + INTERVAL for moment in beginnings} - beginnings, default=None)

    def runs_into(self, day: date) -> bool:
        """Whether an event runs unbroken through the midnight that begins this day."""
        if (runs := self._runs_into.get(day)) is None:
            runs = self._runs_into[day] = day - DAY in self._called and self._spans_midnight(day)
        return runs

    def _spans_midnight(self, day: date) -> bool:
        midnight = hours_of(day)[0]
        last_hour = midnight - HOUR
        return any(
            0 in hours.get(midnight, ())
            and INTERVALS_PER_HOUR - 1 in self.called(operating_day(last_hour), settlement_type).get(last_hour, ())
            for settlement_type, hours in self._called.get(day, {}).items()
        )

    def starts_on(self, day: date, settlement_type: str) -> bool:
        """Whether a settled event of this type starts on this day, rather than running on from the day before."""
        called, settled = self.called(day, settlement_type), self.settled(day, settlement_type)
        moment = hours_of(day)[0]
        if INTERVALS_PER_HOUR - 1 not in self.called(day - DAY, settlement_type).get(moment - HOUR, ()):
            return bool(settled)
        while (numbers := called.get(moment, frozenset())) == WHOLE_HOUR:
            moment += HOUR
        moment += INTERVAL * min(WHOLE_HOUR - numbers)
        return any(hour + INTERVAL * max(numbers) >= moment for hour, numbers in settled.items())

    def first_day_of_run(self, day: date) -> date:
        """The day on which the events that run into this one began."""
        while self.runs_into(day):
            day -= DAY
        return day
