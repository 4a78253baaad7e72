"""How well a method predicts days on which nothing happened."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from math import isqrt
from typing import NamedTuple

from prdportal.market.clock import DAY, at_ept, days_between
from prdportal.market.money import from_units, round2
from settlements.arithmetic.timetable import ECONOMIC, Span, Timetable
from settlements.baselines.arithmetic import GENERATOR, METHODS
from settlements.baselines.arithmetic.terms import History, Site, Weather

DAYS_LOOKED_AT, FEWEST_DAYS = 60, 30
HOURS_ENDING = range(14, 20)
PASS_BELOW_PERCENT = 20
SCORED_METHODS = tuple(name for name in METHODS if name != GENERATOR)
"""A generator's output is measured, not predicted."""


class Trial(NamedTuple):
    """One simulated event."""

    day: date
    errors_wh: list[int]
    """CBL − load, for each hour."""
    loads_wh: list[int]


class Score(NamedTuple):
    """Errors are percentages of the mean load. With too few days, or no load to speak of, there are none."""

    days: int
    rrmse_percent: Decimal | None = None
    bias_percent: Decimal | None = None
    daily_percent: Mapping[date, Decimal] = {}

    @property
    def passes(self) -> bool:
        return self.rrmse_percent is not None and self.rrmse_percent < PASS_BELOW_PERCENT


def days_looked_at(last: date) -> list[date]:
    return days_between(last - DAY * (DAYS_LOOKED_AT - 1), last)


@lru_cache(maxsize=1024)
def _simulated(day: date) -> tuple[Timetable, list[datetime]]:
    timetable = Timetable([Span(ECONOMIC, at_ept(day, HOURS_ENDING[0] - 1), at_ept(day, HOURS_ENDING[-1]))])
    return timetable, timetable.event_hours(day)


def score(method: str, history: History, last: date, weather: Weather | None = None) -> Score:
    trials = []
    for day in days_looked_at(last):
        timetable, hours = _simulated(day)
        if day in history.event_days or (loads := history.matching_loads_wh(hours, 0)) is None:
            continue
        if cbl := METHODS[method].baseline(Site(timetable, lambda _: history, weather), day).cbl_wh:
            trials.append(Trial(day, [cbl[hour] - load for hour, load in zip(hours, loads, strict=True)], loads))
    return summarize(trials)


def summarize(trials: Sequence[Trial]) -> Score:
    errors = [error for trial in trials for error in trial.errors_wh]
    total = sum(sum(trial.loads_wh) for trial in trials)
    if len(trials) < FEWEST_DAYS or total <= 0:
        return Score(len(trials))
    # √(Σe² ÷ n) ÷ (total ÷ n), rounded down, so that the figure shown is below 20 exactly when the true one is.
    hundredths = isqrt(sum(error * error for error in errors) * len(errors) * 10**8 // total**2)
    daily = {trial.day: round2(Fraction(sum(trial.errors_wh) * len(trials) * 100, total)) for trial in trials}
    return Score(len(trials), from_units(hundredths, 2), round2(Fraction(sum(errors) * 100, total)), daily)


def best_of(scores: Mapping[str, Score]) -> str:
    """The lowest RRMSE, and the first listed on a tie. Blank where none has one."""
    errors = {name: score.rrmse_percent for name, score in scores.items() if score.rrmse_percent is not None}
    return min(errors, key=errors.__getitem__, default="")
