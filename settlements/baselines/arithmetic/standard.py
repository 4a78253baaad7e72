"""The `standard` baseline: three day types, with a symmetric additive adjustment.

Its trace holds whole watt-hours only, so that every mean can be worked out again exactly:
  days        [days back, verdict, load summed over the event hours or null] for each day looked at
  hours       the event hours' positions in the day
  totals      each event hour's load, summed over the days used
  adjustment  its `date`, `first_hour`, the `load` of its three hours, and their `totals` over that date's `days` used
"""

from collections.abc import Sequence
from datetime import date, datetime
from fractions import Fraction
from typing import Any

from prdportal.market.clock import HOUR
from settlements.baselines.arithmetic.similar_days import (
    SATURDAY_TYPE,
    SUNDAY_TYPE,
    USED,
    WEEKDAY,
    Candidate,
    Quota,
    Rule,
    choose_days,
    three_day_types,
)
from settlements.baselines.arithmetic.terms import Baseline, Shortage, Site, final_cbl_wh, place_of

RULE = Rule(45, three_day_types, {WEEKDAY: Quota(5, 4), SATURDAY_TYPE: Quota(3, 2), SUNDAY_TYPE: Quota(3, 2)})


def adjustment_hours(first_event_hour: datetime) -> list[datetime]:
    """The three hours that end one hour before the first event hour begins, in elapsed time."""
    return [first_event_hour - HOUR * back for back in (4, 3, 2)]


def adjustment_wh(adjustment: dict[str, Any]) -> Fraction:
    """From the trace: the day's mean load less the mean raw CBL, over the adjustment hours."""
    return (sum(adjustment["load"]) - Fraction(sum(adjustment["totals"]), adjustment["days"])) / len(adjustment["load"])


def baseline(site: Site, day: date) -> Baseline:
    result = Baseline()
    # An event that runs through midnight keeps the adjustment of the day on which it began.
    first_day = site.timetable.first_day_of_run(day)
    before = adjustment_hours(site.timetable.event_hours(first_day)[0])
    history = site.history_on(first_day)
    loads_before = [history.load_wh(hour) for hour in before]
    if missing := [hour for hour, load in zip(before, loads_before, strict=True) if load is None]:
        result.missing_hours[first_day] = missing
    adjusting = _days_used(site, first_day, before, result)
    used = adjusting if first_day == day else _days_used(site, day, [], result)
    if result.missing_hours or result.shortages:
        return result

    hours = site.timetable.event_hours(day)
    totals = _totals([candidate.event_wh for candidate in used])
    adjustment = {
        "date": first_day.isoformat(),
        "first_hour": before[0].isoformat(),
        "load": loads_before,
        "totals": _totals([candidate.adjustment_wh for candidate in adjusting]),
        "days": len(adjusting),
    }
    shift = adjustment_wh(adjustment)
    result.cbl_wh = {
        hour: final_cbl_wh(Fraction(total, len(used)) + shift) for hour, total in zip(hours, totals, strict=True)
    }
    result.trace |= {"hours": [place_of(hour)[1] for hour in hours], "totals": totals, "adjustment": adjustment}
    return result


def _days_used(site: Site, day: date, before: Sequence[datetime], result: Baseline) -> list[Candidate]:
    seen = choose_days(RULE, site.history_on(day), day, site.timetable.event_hours(day), before)
    result.trace["days"] = [[one.days_back, one.verdict, one.usage_wh if one.event_wh else None] for one in seen]
    used = [candidate for candidate in seen if candidate.verdict in USED]
    day_type = RULE.day_type(day)
    if len(used) < (needed := RULE.quotas[day_type].keep):
        result.shortages[day] = Shortage(len(used), needed, day_type, RULE.window_days)
    return used


def _totals(days: Sequence[Sequence[int]]) -> list[int]:
    return [sum(hour) for hour in zip(*days, strict=True)]
