"""Choosing the days that a baseline is made of."""

from calendar import SATURDAY, SUNDAY
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from prdportal.market.calendars import is_nerc_holiday
from prdportal.market.clock import DAY, is_clock_change_day
from settlements.baselines.arithmetic.terms import Baseline, History, Shortage, Site

WEEKDAY, SATURDAY_TYPE, SUNDAY_TYPE = "weekday", "Saturday", "Sunday or holiday"
SEVEN_TYPES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", SATURDAY_TYPE, SUNDAY_TYPE)
LOW_USAGE_PERCENT = 25


class Verdict(StrEnum):
    KEPT = "kept"
    ADDED = "added"
    LOWEST = "lowest"
    LOW_USAGE = "low"
    EVENT_DAY = "event"
    NO_LOAD = "gap"
    CLOCK_CHANGE = "clock"
    HOLIDAY = "holiday"


USED = (Verdict.KEPT, Verdict.ADDED)


@dataclass(slots=True)
class Candidate:
    days_back: int
    verdict: Verdict
    event_wh: Sequence[int] = ()
    adjustment_wh: Sequence[int] = ()
    usage_wh: int = 0
    """Summed, not averaged: every candidate has the same hours, so sums compare as means do."""


class Quota(NamedTuple):
    take: int
    keep: int


class Rule(NamedTuple):
    window_days: int
    day_type: Callable[[date], str]
    quotas: Mapping[str, Quota]
    keeps_all: bool = False
    """Neither drop the lowest day nor fill up with event days."""

    def first_choices(self, day: date, event_days: Container[date]) -> list[date]:
        """Enough similar days to spare one."""
        days, wanted = [], self.quotas[self.day_type(day)].take + 1
        for _, other, verdict in _calendar(self.day_type, self.window_days, day):
            if not verdict:
                days.append(other)
                if not (wanted := wanted - (other not in event_days)):
                    break
        return days


@lru_cache(maxsize=4096)
def three_day_types(day: date) -> str:
    if day.weekday() == SUNDAY or is_nerc_holiday(day):
        return SUNDAY_TYPE
    return SATURDAY_TYPE if day.weekday() == SATURDAY else WEEKDAY


@lru_cache(maxsize=4096)
def seven_day_types(day: date) -> str:
    return SUNDAY_TYPE if is_nerc_holiday(day) else SEVEN_TYPES[day.weekday()]


def days_used(rule: Rule, site: Site, day: date, before: Sequence[datetime], result: Baseline) -> list[Candidate]:
    """Notes in the result the days that were looked at, and whether too few are usable."""
    seen = choose_days(rule, site.history_on(day), day, site.timetable.event_hours(day), before)
    result.trace["days"] = [[one.days_back, one.verdict, one.usage_wh if one.event_wh else None] for one in seen]
    used = [candidate for candidate in seen if candidate.verdict in USED]
    day_type = rule.day_type(day)
    if len(used) < (needed := rule.quotas[day_type].keep):
        result.shortages[day] = Shortage(len(used), needed, day_type, rule.window_days)
    return used


def hourly_totals(days: Iterable[Sequence[int]]) -> list[int]:
    return list(map(sum, zip(*days, strict=True)))


def choose_days(
    rule: Rule, history: History, day: date, event_hours: Sequence[datetime], adjustment_hours: Sequence[datetime]
) -> list[Candidate]:
    """Every day that was looked at, newest first, with its verdict. Too few may be `USED`."""
    quota = rule.quotas[rule.day_type(day)]
    seen: list[Candidate] = []

    def ordinary_days() -> Iterator[Candidate]:
        for candidate in _candidates(rule, history, day, event_hours, adjustment_hours):
            seen.append(candidate)
            if candidate.verdict is Verdict.KEPT:
                yield candidate

    kept = _without_low_usage(ordinary_days(), quota.take)
    if rule.keeps_all:
        return seen
    if len(kept) > quota.keep:
        min(kept, key=lambda candidate: (candidate.usage_wh, -candidate.days_back)).verdict = Verdict.LOWEST
    event_days = [candidate for candidate in seen if candidate.verdict is Verdict.EVENT_DAY and candidate.event_wh]
    event_days.sort(key=lambda candidate: (-candidate.usage_wh, candidate.days_back))
    for candidate in event_days[: max(0, quota.keep - len(kept))]:
        candidate.verdict = Verdict.ADDED
    return seen


def _candidates(
    rule: Rule, history: History, day: date, event_hours: Sequence[datetime], adjustment_hours: Sequence[datetime]
) -> Iterator[Candidate]:
    hours = (*event_hours, *adjustment_hours)
    for days_back, other, verdict in _calendar(rule.day_type, rule.window_days, day):
        if verdict:
            yield Candidate(days_back, verdict)
        elif (loads := history.matching_loads_wh(hours, days_back)) is None:
            yield Candidate(days_back, Verdict.NO_LOAD)
        else:
            verdict = Verdict.EVENT_DAY if other in history.event_days else Verdict.KEPT
            event_wh = loads[: len(event_hours)]
            yield Candidate(days_back, verdict, event_wh, loads[len(event_hours) :], sum(event_wh))


@lru_cache(maxsize=4096)
def _calendar(day_type: Callable[[date], str], window_days: int, day: date) -> list[tuple[int, date, Verdict | None]]:
    """The days worth a look, newest first, with a verdict where the calendar alone gives one."""
    days: list[tuple[int, date, Verdict | None]] = []
    for days_back in range(1, window_days + 1):
        other = day - DAY * days_back
        if day_type(other) == day_type(day):
            days.append((days_back, other, Verdict.CLOCK_CHANGE if is_clock_change_day(other) else None))
        elif is_nerc_holiday(other) and day_type(other - DAY * 7) == day_type(day):
            days.append((days_back, other, Verdict.HOLIDAY))
    return days


def _without_low_usage(newest_first: Iterator[Candidate], take: int) -> list[Candidate]:
    kept: list[Candidate] = []
    while True:
        kept += islice(newest_first, take - len(kept))
        total = sum(candidate.usage_wh for candidate in kept)
        struck = [candidate for candidate in kept if candidate.usage_wh * len(kept) * 100 < total * LOW_USAGE_PERCENT]
        if not struck:
            return kept
        for candidate in struck:
            candidate.verdict = Verdict.LOW_USAGE
            kept.remove(candidate)
