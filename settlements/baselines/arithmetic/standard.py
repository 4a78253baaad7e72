"""The `standard` and `seven-day-types` baselines: similar days, with a symmetric additive adjustment.

The trace holds whole watt-hours only, so that every mean can be worked out again exactly:
  days        [days back, verdict, load summed over the event hours or null] for each day looked at
  hours       the event hours' positions in the day
  totals      each event hour's load, summed over the `count` days used
  adjustment  its `date`, `first_hour`, the `load` of its three hours, and their `totals` over that date's `days` used
"""

from datetime import date, datetime
from fractions import Fraction
from functools import lru_cache
from typing import Any

from prdportal.market.clock import HOUR
from settlements.baselines.arithmetic.similar_days import (
    SATURDAY_TYPE,
    SEVEN_TYPES,
    SUNDAY_TYPE,
    WEEKDAY,
    Quota,
    Rule,
    days_used,
    hourly_totals,
    seven_day_types,
    three_day_types,
)
from settlements.baselines.arithmetic.terms import Baseline, Site

RULE = Rule(45, three_day_types, {WEEKDAY: Quota(5, 4), SATURDAY_TYPE: Quota(3, 2), SUNDAY_TYPE: Quota(3, 2)})
SEVEN_DAY_RULE = Rule(60, seven_day_types, dict.fromkeys(SEVEN_TYPES, Quota(3, 3)))


@lru_cache(maxsize=4096)
def adjustment_hours(first_event_hour: datetime) -> tuple[datetime, ...]:
    """The three hours that end one hour before the first event hour begins, in elapsed time."""
    return tuple(first_event_hour - HOUR * back for back in (4, 3, 2))


def adjustment_wh(adjustment: dict[str, Any]) -> Fraction:
    """From the trace: the day's mean load less the mean raw CBL, over the adjustment hours."""
    load, days = adjustment["load"], adjustment["days"]
    return Fraction(sum(load) * days - sum(adjustment["totals"]), days * len(load))


def baseline(site: Site, day: date, rule: Rule = RULE) -> Baseline:
    result = Baseline()
    # An event that runs through midnight keeps the adjustment of the day on which it began.
    first_day = site.timetable.first_day_of_run(day)
    before = adjustment_hours(site.timetable.event_hours(first_day)[0])
    loads_before = result.require(site.history_on(first_day), first_day, before)
    adjusting = days_used(rule, site, first_day, before, result)
    used = adjusting if first_day == day else days_used(rule, site, day, [], result)
    if result.missing_hours or result.shortages:
        return result

    hours = site.timetable.event_hours(day)
    adjustment = result.trace["adjustment"] = {
        "date": first_day.isoformat(),
        "first_hour": before[0].isoformat(),
        "load": loads_before,
        "totals": hourly_totals(candidate.adjustment_wh for candidate in adjusting),
        "days": len(adjusting),
    }
    totals = hourly_totals(candidate.event_wh for candidate in used)
    result.average(hours, totals, len(used), [adjustment_wh(adjustment)] * len(hours))
    return result


def seven_day_baseline(site: Site, day: date) -> Baseline:
    return baseline(site, day, SEVEN_DAY_RULE)
