"""Which of a day's events a calculation covers. Events have no versions, so this is what reviewers accept of them."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date, datetime
from typing import NamedTuple

from prdportal.market.clock import hours_of
from registrations.lookups import among
from settlements.arithmetic.timetable import Intervals
from settlements.models import Calculation, SettledHour


class Coverage(NamedTuple):
    intervals: Intervals
    """Those that are paid."""
    award_hours: frozenset[datetime]
    event_hours: frozenset[datetime]
    """Of events of any type, since they all shape the baseline."""

    def pays_as(self, other: "Coverage") -> bool:
        return (self.intervals, self.award_hours) == (other.intervals, other.award_hours)


def stored_coverage(calculations: Collection[Calculation], days: Mapping[int, date]) -> dict[int, Coverage]:
    """By calculation. `days` gives each settlement's operating day."""
    if not calculations:
        return {}
    intervals: dict[int, Intervals] = defaultdict(dict)
    awarded = defaultdict(set)
    hours = SettledHour.objects.filter(among("calculation", {calculation.pk for calculation in calculations}))
    for pk, hour, numbers, award_mw in hours.values_list("calculation", "hour_beginning_at", "intervals", "award_mw"):
        intervals[pk][hour] = frozenset(numbers)
        if award_mw is not None:
            awarded[pk].add(hour)
    return {
        one.pk: Coverage(
            intervals[one.pk],
            frozenset(awarded[one.pk]),
            frozenset(hours_of(days[one.settlement_id])[place] for place in one.trace["events"][0]["hours"]),
        )
        for one in calculations
    }
