"""Signs that a settlement is worth a second look. They inform its reviewers, and change no amount."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from itertools import groupby, islice, pairwise
from operator import eq
from typing import Any, NamedTuple

from prdportal.market.clock import DAY, HOUR, hour_ending, hours_of
from prdportal.market.money import divide_rounded, from_units
from settlements.baselines.arithmetic.similar_days import USED
from settlements.baselines.arithmetic.terms import Baseline, History, place_of

PUSHED_UP_PERCENT = 125
FAR_ABOVE_PERCENT = 150
FLAT_HOURS, STRAIGHT_HOURS = 4, 5
HOURS_BEFORE_THE_EVENT = 4
MOST_METERS_NAMED = 5
DayLoad = Sequence[int | None]


class Sign(StrEnum):
    PUSHED_UP = "pushed-up"
    FAR_ABOVE = "far-above"
    FLAT = "flat"
    ESTIMATED = "estimated"


TITLES = {
    Sign.PUSHED_UP: "Load was pushed up before the event",
    Sign.FAR_ABOVE: "The reduction is far above the registered kW",
    Sign.FLAT: "Flat readings",
    Sign.ESTIMATED: "Readings look estimated",
}


class Flag(NamedTuple):
    sign: Sign
    evidence: str


def titles_of(flags: Sequence[Sequence[str]]) -> list[str]:
    return [title for sign, title in TITLES.items() if any(flag[0] == sign for flag in flags)]


def find_flags(
    day: date,
    baseline: Baseline,
    loads_wh: Mapping[datetime, int],
    history: History,
    meters: Mapping[str, DayLoad],
    registered_kw: Decimal | None,
) -> list[Flag]:
    """`loads_wh` has the settled hours, and `meters` each meter's operating day, by name."""
    flags = [*_pushed_up(day, baseline.trace, history), *_far_above(baseline.cbl_wh, loads_wh, registered_kw)]
    # A generator at rest, or at full output, is flat by nature.
    if not baseline.meters_output:
        watched = range(place_of(min(loads_wh))[1] - HOURS_BEFORE_THE_EVENT, place_of(max(loads_wh))[1] + 1)
        even = (flag for name, loads in meters.items() for flag in _even_run(name, day, loads, watched))
        flags += [*islice(even, MOST_METERS_NAMED), *_copied(day, baseline.trace, history)]
    return flags


def _kwh(total_wh: int, count: int = 1) -> str:
    return f"{from_units(divide_rounded(total_wh, count), 3).normalize():,f} kWh"


def _pushed_up(day: date, trace: dict[str, Any], history: History) -> Iterator[Flag]:
    if adjustment := trace.get("adjustment"):
        load, usual, days = sum(adjustment["load"]), sum(adjustment["totals"]), adjustment["days"]
        if usual > 0 and load * days * 100 > usual * PUSHED_UP_PERCENT:
            yield Flag(
                Sign.PUSHED_UP,
                f"In the adjustment hours the load averaged {_kwh(load, 3)}, against {_kwh(usual, 3 * days)} on the "
                f"baseline days. That adds {_kwh(load * days - usual, 3 * days)} to the CBL of every event hour.",
            )
    for stamp, load in trace["read"] if trace["count"] == 1 and "read" in trace else ():
        hour = datetime.fromisoformat(stamp)
        earlier = history.load_wh(hour - HOUR) if hour > hours_of(day)[0] else None
        if earlier and earlier > 0 and load * 100 > earlier * PUSHED_UP_PERCENT:
            yield Flag(
                Sign.PUSHED_UP,
                f"The load rose from {_kwh(earlier)} to {_kwh(load)} in HE{hour_ending(hour)}, which sets the CBL.",
            )


def _far_above(
    cbl_wh: Mapping[datetime, int], loads_wh: Mapping[datetime, int], registered_kw: Decimal | None
) -> Iterator[Flag]:
    hour = max(loads_wh, key=lambda hour: cbl_wh[hour] - loads_wh[hour])
    reduction_wh = cbl_wh[hour] - loads_wh[hour]
    if registered_kw and reduction_wh * 100 > registered_kw * 1000 * FAR_ABOVE_PERCENT:
        yield Flag(
            Sign.FAR_ABOVE,
            f"In HE{hour_ending(hour)} the load was {_kwh(reduction_wh)} below the CBL. "
            f"The registered reduction is {registered_kw.normalize():,f} kW.",
        )


def _even_run(name: str, day: date, loads: DayLoad, watched: range) -> Iterator[Flag]:
    """The first run of equal readings, or of equal steps between them, that touches the watched hours."""
    steps = [None if a is None or b is None else b - a for a, b in pairwise(loads)]
    if not any(map(eq, steps, steps[1:])):
        return
    first = 0
    for step, run in groupby(steps):
        last = first + len(list(run))
        long_enough = last - first + 1 >= (STRAIGHT_HOURS if step else FLAT_HOURS)
        if long_enough and step is not None and first < watched.stop and last >= watched.start:
            when = f"from HE{hour_ending(hours_of(day)[first])} to HE{hour_ending(hours_of(day)[last])}"
            if step:
                moved = f"moves by exactly {_kwh(step)} an hour {when}"
                yield Flag(Sign.ESTIMATED, f"The load of {name} {moved}, as if a gap had been filled in.")
            else:
                yield Flag(Sign.FLAT, f"The load of {name} is exactly {_kwh(loads[first] or 0)} in every hour {when}.")
            return
        first = last


def _copied(day: date, trace: dict[str, Any], history: History) -> Iterator[Flag]:
    """Estimates are often another day's readings, and two real days never agree to the watt-hour."""
    used = [back for back, verdict, _ in trace.get("days", ()) if verdict in USED]
    used += [back for back, _ in trace.get("nearest", ())[: trace["count"]]]
    days = [day - DAY * back for back in (0, *used)]
    loads = list(map(history.day_load_wh, days))
    for other, day_load in zip(days, loads, strict=True):
        if (first := days[loads.index(day_load)]) != other and None not in day_load:
            yield Flag(Sign.ESTIMATED, f"Every reading of {first} equals that of the baseline day {other}.")
            return
