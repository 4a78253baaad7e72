"""Baselines from similar days that ignore the event day's own load.

Their traces have `days`, `hours` and `totals`, as `standard` has. `standard-weather` adds:
  weather  the `station`, the `factor` row and its `kw_per_degree`, and degrees Fahrenheit in each event hour:
           `today`, and `days`, a list for each day used
"""

from datetime import date
from fractions import Fraction

from prdportal.market.clock import describe_hour
from prdportal.wording import counted
from settlements.baselines.arithmetic.similar_days import (
    SATURDAY_TYPE,
    SUNDAY_TYPE,
    WEEKDAY,
    Quota,
    Rule,
    days_used,
    hourly_totals,
    three_day_types,
)
from settlements.baselines.arithmetic.standard import RULE
from settlements.baselines.arithmetic.terms import Baseline, Site, matching_hour

BASE_LOAD_RULE = Rule(
    45, three_day_types, {WEEKDAY: Quota(5, 4), SATURDAY_TYPE: Quota(3, 2), SUNDAY_TYPE: Quota(3, 2)}, keeps_all=True
)


def baseline(site: Site, day: date) -> Baseline:
    result = Baseline()
    used = days_used(RULE, site, day, [], result)
    if not result.shortages:
        result.average(site.timetable.event_hours(day), hourly_totals(one.event_wh for one in used), len(used))
    return result


def base_load_baseline(site: Site, day: date) -> Baseline:
    result = Baseline()
    used = days_used(BASE_LOAD_RULE, site, day, [], result)
    if not result.shortages:
        hours = site.timetable.event_hours(day)
        result.average(hours, [sum(min(one.event_wh) for one in used)] * len(hours), len(used))
    return result


def weather_baseline(site: Site, day: date) -> Baseline:
    result = Baseline()
    used = days_used(RULE, site, day, [], result)
    if (weather := site.weather) is None:
        result.obstacles.append(
            "The standard-weather baseline needs a kW per °F factor that PJM has approved for this day. "
            "Fit one on the registration's Baseline page."
        )
    if weather is None or result.shortages:
        return result

    hours = site.timetable.event_hours(day)
    # A day that is used has load in each of these hours, so each has its match.
    wanted = [hours, *([matching_hour(hour, one.days_back) or hour for hour in hours] for one in used)]
    if missing := sorted({hour for row in wanted for hour in row if hour not in weather.degrees}):
        result.obstacles.append(
            f"Station {weather.station} has no temperature for {counted(len(missing), 'hour')} that the baseline "
            f"needs, from {describe_hour(missing[0])} to {describe_hour(missing[-1])}. Upload its temperatures."
        )
        return result
    today, *days = [[weather.degrees[hour] for hour in row] for row in wanted]
    shifts = [
        Fraction(weather.kw_per_degree) * 1000 * (Fraction(degrees) - sum(map(Fraction, before)) / Fraction(len(used)))
        for degrees, *before in zip(today, *days, strict=True)
    ]
    result.average(hours, hourly_totals(one.event_wh for one in used), len(used), shifts)
    result.trace["weather"] = {
        "station": weather.station,
        "factor": weather.factor_id,
        "kw_per_degree": str(weather.kw_per_degree),
        "today": list(map(str, today)),
        "days": [list(map(str, row)) for row in days],
    }
    return result
