"""A period's prices and load, on one axis of time."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal

from prdportal.market import clock
from prdportal.market.models import Pnode
from prdportal.web.charts import line_chart
from settlements.prices.models import Market
from settlements.watch.arithmetic import Tick
from settlements.watch.selectors import Series


class Axis:
    """Five-minute steps for one day. Longer periods are drawn as hourly means."""

    def __init__(self, first: date, last: date) -> None:
        self.start_at, self.end_at, self.is_one_day = clock.day_start(first), clock.day_end(last), first == last
        self.hours = list(clock.steps(self.start_at, self.end_at, clock.HOUR))

    def prices(self, pnode: Pnode, both: Sequence[Series]) -> str:
        if not any(series.ticks for series in both):
            return ""
        moments = list(clock.steps(self.start_at, self.end_at, clock.INTERVAL)) if self.is_one_day else self.hours
        lines = {}
        for series in both:
            values = _by_interval(series.ticks) if self.is_one_day else _by_hour(series.ticks)
            lines[str(Market(series.market).label)] = [values.get(moment) for moment in moments]
        unit = "$/MWh; times are EPT" if self.is_one_day else "$/MWh, hourly means; times are EPT"
        return line_chart(f"Real-time and day-ahead prices at {pnode}", self._labels(moments), lines, unit)

    def load(self, zones: Mapping[str, Mapping[datetime, Decimal]]) -> str:
        lines = {zone: [mwh.get(hour) for hour in self.hours] for zone, mwh in zones.items()}
        return line_chart("Zonal load", self._labels(self.hours), lines, "MWh in each hour; times are EPT")

    def _labels(self, moments: Sequence[datetime]) -> list[str]:
        style = "%H:%M" if self.is_one_day else "%m/%d %Hh"
        locals_ = (moment.astimezone(clock.EPT) for moment in moments)
        return [f"{local:{style}}{'*' * local.fold}" for local in locals_]


def _by_interval(ticks: Sequence[Tick]) -> dict[datetime, Decimal]:
    return {at: tick.lmp for tick in ticks for at in clock.steps(tick.beginning_at, tick.ending_at, clock.INTERVAL)}


def _by_hour(ticks: Sequence[Tick]) -> dict[datetime, Decimal]:
    hours = defaultdict(list)
    for tick in ticks:
        hours[tick.beginning_at.replace(minute=0)].append(tick.lmp)
    return {hour: sum(lmps, Decimal(0)) / len(lmps) for hour, lmps in hours.items()}
