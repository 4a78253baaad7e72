"""The `match-day` baseline: the days whose load, away from the event, was most like this day's.

Its trace has `hours` and `totals`, as `standard` has, and:
  compared  the positions in the day of the hours compared
  nearest   [days back, sum of squared differences in Wh²] for the closest candidates, the closest first
"""

from datetime import date
from typing import Any

from prdportal.market.clock import DAY, EPT, HOUR, hours_of, is_clock_change_day
from settlements.baselines.arithmetic.similar_days import hourly_totals
from settlements.baselines.arithmetic.terms import Baseline, Shortage, Site, place_of

WINDOW_DAYS, DAYS_USED, DAYS_TRACED = 45, 3, 8


def baseline(site: Site, day: date) -> Baseline:
    result, history, hours = Baseline(), site.history_on(day), site.timetable.event_hours(day)
    compared = [hour for hour in hours_of(day) if not hours[0] - HOUR <= hour <= hours[-1] + HOUR]
    own_wh = result.require(history, day, compared)
    candidates = {}
    for days_back in range(1, WINDOW_DAYS + 1):
        other = day - DAY * days_back
        if other not in history.event_days and not is_clock_change_day(other):
            loads: Any = history.day_load_wh(other)
            if None not in loads:
                candidates[days_back] = loads
    if len(candidates) < DAYS_USED:
        result.shortages[day] = Shortage(len(candidates), DAYS_USED, "any, with all 24 hours", WINDOW_DAYS)
    if result.missing_hours or result.shortages:
        return result

    # Every candidate has 24 hours, so the wall clock gives the position.
    pairs = [(hour.astimezone(EPT).hour, load) for hour, load in zip(compared, own_wh, strict=True)]
    nearest = sorted(
        (sum([(loads[position] - load) ** 2 for position, load in pairs]), days_back)
        for days_back, loads in candidates.items()
    )
    positions = [hour.astimezone(EPT).hour for hour in hours]
    used = ([candidates[days_back][position] for position in positions] for _, days_back in nearest[:DAYS_USED])
    result.average(hours, hourly_totals(used), DAYS_USED)
    result.trace |= {
        "compared": [place_of(hour)[1] for hour in compared],
        "nearest": [[days_back, distance] for distance, days_back in nearest[:DAYS_TRACED]],
    }
    return result
