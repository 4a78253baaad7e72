"""When an alert fires, and what a run of prices comes to."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from prdportal.market.money import round6


class Tick(NamedTuple):
    beginning_at: datetime
    minutes: int
    lmp: Decimal

    @property
    def ending_at(self) -> datetime:
        return self.beginning_at + timedelta(minutes=self.minutes)


class Summary(NamedTuple):
    mean: Decimal
    lowest: Tick
    highest: Tick


def one_series(ticks: Iterable[Tick]) -> list[Tick]:
    """In time order. An hourly price is kept only for an hour that has no five-minute ones."""
    ordered = sorted(ticks)
    detailed = {tick.beginning_at.replace(minute=0) for tick in ordered if tick.minutes < 60}
    return [tick for tick in ordered if tick.minutes < 60 or tick.beginning_at not in detailed]


def summarize(ticks: Sequence[Tick]) -> Summary | None:
    """The mean is over the time that has a price."""
    if not ticks:
        return None
    mean = Fraction(sum(tick.lmp * tick.minutes for tick in ticks)) / sum(tick.minutes for tick in ticks)
    return Summary(round6(mean), min(ticks, key=lambda tick: tick.lmp), max(ticks, key=lambda tick: tick.lmp))


def is_crossed(trigger: str, threshold: Decimal, lmp: Decimal, previous: Decimal | None) -> bool:
    """A change is from one price to the next, either way. Any move from zero is over any percentage."""
    if trigger == "MAXIMUM":
        return lmp >= threshold
    if trigger == "MINIMUM":
        return lmp <= threshold
    if previous is None or lmp == previous:
        return False
    change = abs(lmp - previous)
    return change >= threshold if trigger == "DOLLARS" else change * 100 >= threshold * abs(previous)
