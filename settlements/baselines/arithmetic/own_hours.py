"""Baselines that need no other day: `same-day`, `hour-before` and `generator`.

Their traces have `hours` and `totals`, as `standard` has. The first two add:
  read  [an hour's beginning, its load] for each hour that the baseline is made of
"""

from datetime import date, datetime

from prdportal.market.clock import DAY, HOUR
from settlements.arithmetic.timetable import Timetable
from settlements.baselines.arithmetic.standard import adjustment_hours
from settlements.baselines.arithmetic.terms import Baseline, Site, place_of


def same_day_baseline(site: Site, day: date) -> Baseline:
    result, hours = Baseline(), site.timetable.event_hours(day)
    if site.timetable.runs_into(day) or site.timetable.runs_into(day + DAY):
        result.obstacles.append("The same-day baseline cannot settle an event that runs through midnight.")
        return result
    around = [*adjustment_hours(hours[0]), hours[-1] + HOUR * 2, hours[-1] + HOUR * 3]
    loads = result.require(site.history_on(day), day, around)
    if not result.missing_hours:
        result.average(hours, [sum(loads)] * len(hours), len(loads))
        result.trace["read"] = [[hour.isoformat(), load] for hour, load in zip(around, loads, strict=True)]
    return result


def hour_before_baseline(site: Site, day: date) -> Baseline:
    result, hours = Baseline(), site.hours_to_settle(day)
    before: dict[datetime, datetime] = {}
    for hour in hours:
        before[hour] = before.get(hour - HOUR) or _hour_before_run(site.timetable, hour)
    wanted = sorted(set(before.values()))
    loads = result.require(site.history_on(day), day, wanted)
    if not result.missing_hours:
        read = dict(zip(wanted, loads, strict=True))
        result.average(hours, [read[before[hour]] for hour in hours], 1)
        result.trace["read"] = [[hour.isoformat(), load] for hour, load in read.items()]
    return result


def generator_baseline(site: Site, day: date) -> Baseline:
    result, hours = Baseline(meters_output=True), site.hours_to_settle(day)
    output = result.require(site.history_on(day), day, hours)
    if not result.missing_hours:
        result.average(hours, output, 1)
    return result


def _hour_before_run(timetable: Timetable, hour: datetime) -> datetime:
    while hour in timetable.event_hours(place_of(hour)[0]):
        hour -= HOUR
    return hour
