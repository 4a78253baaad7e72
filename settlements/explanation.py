"""A calculation's trace, spelled out for the settlement page, with only what the reader may see."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from django.db.models import Count

from prdportal.accounts.actors import Actor
from prdportal.imports.selectors import uploads
from prdportal.market.calendars import nerc_holidays
from prdportal.market.clock import DAY, HOUR, INTERVAL, hour_ending, hours_of
from prdportal.market.models import Parameter
from prdportal.market.money import round3
from prdportal.web.charts import line_chart
from registrations.selectors import enrolled_on, sees_whole
from settlements.baselines.arithmetic.similar_days import USED, Verdict
from settlements.baselines.arithmetic.standard import RULE, adjustment_wh
from settlements.baselines.arithmetic.terms import History
from settlements.engine.readings import no_reading, summed
from settlements.metering.loads import location_meters
from settlements.metering.models import MeterDay
from settlements.models import Calculation, SettledHour, Settlement
from settlements.prices.models import Price

REASONS = {
    Verdict.KEPT: "One of the latest ordinary days of this type.",
    Verdict.ADDED: "An event day, added because too few ordinary days are usable.",
    Verdict.LOWEST: "The lowest usage of those left; the older one on a tie.",
    Verdict.LOW_USAGE: "Its usage is below 25% of the mean of the days taken with it.",
    Verdict.EVENT_DAY: "An event day.",
    Verdict.NO_LOAD: "A reading is missing in the event or adjustment hours.",
    Verdict.CLOCK_CHANGE: "The clocks changed.",
    Verdict.HOLIDAY: "A NERC holiday, which counts as a Sunday.",
}


class CandidateDay(NamedTuple):
    date: date
    used: bool
    reason: str
    usage_kwh: Decimal | None
    loads_kwh: list[Decimal | None]


class HourLine(NamedTuple):
    hour: SettledHour
    raw_cbl_kwh: Decimal
    alm: bool
    own_load_kwh: Decimal | None
    intervals: list[tuple[datetime, Decimal, Decimal, bool]]
    """Each one's beginning, price, credit, and whether an hourly price stood in."""


def _kwh(wh: int | Fraction) -> Decimal:
    return round3(Fraction(wh, 1000))


def _kwh_or_none(wh: int | None) -> Decimal | None:
    return None if wh is None else _kwh(wh)


class Explanation:
    def __init__(self, actor: Actor, settlement: Settlement, calculation: Calculation) -> None:
        self.actor, self.settlement, self.calculation = actor, settlement, calculation
        self.day, self.trace = settlement.date, calculation.trace
        self.steps = self.trace["baseline"]
        self.day_type, self.quota = RULE.day_type(self.day), RULE.quotas[RULE.day_type(self.day)]
        self.window_days = RULE.window_days
        self.event_hours = [hours_of(self.day)[position] for position in self.steps["hours"]]
        self.taken_hours = [datetime.fromisoformat(hour) for hour in self.trace.get("taken_hours", ())]
        self._readings = list(MeterDay.objects.filter(pk__in=calculation.meter_day_ids))
        self._history = self._history_of(self.trace["meters"])

    @cached_property
    def shows_load(self) -> bool:
        """An LSE that shares a registration could subtract its own load from the total, and so learn another's."""
        if sees_whole(self.actor, self.settlement.registration):
            return True
        return {reading.meter_id for reading in self._readings} <= self._own_meters

    @cached_property
    def days(self) -> list[CandidateDay]:
        days = []
        for back, verdict, usage_wh in self.steps["days"]:
            day, loads = self.day - DAY * back, self._history.matching_loads_wh(self.event_hours, back)
            reason = REASONS[verdict]
            if verdict == Verdict.HOLIDAY:
                reason = f"{nerc_holidays(day.year)[day]}. {reason}"
            usage = None if usage_wh is None else _kwh(Fraction(usage_wh, len(self.event_hours)))
            shown = [_kwh(loads[index]) if loads else None for index in range(len(self.event_hours))]
            days.append(CandidateDay(day, verdict in USED, reason, usage, shown))
        return days

    @cached_property
    def raw_cbl_kwh(self) -> dict[datetime, Decimal]:
        count = sum(day.used for day in self.days)
        totals = zip(self.event_hours, self.steps["totals"], strict=True)
        return {hour: _kwh(Fraction(total, count)) for hour, total in totals}

    @cached_property
    def adjustment(self) -> dict[str, Any]:
        step = self.steps["adjustment"]
        first, count = datetime.fromisoformat(step["first_hour"]), len(step["load"])
        return {
            "date": date.fromisoformat(step["date"]),
            "hours": [first + HOUR * offset for offset in range(count)],
            "loads_kwh": [_kwh(load) for load in step["load"]],
            "raw_kwh": [_kwh(Fraction(total, step["days"])) for total in step["totals"]],
            "mean_load_kwh": _kwh(Fraction(sum(step["load"]), count)),
            "mean_raw_kwh": _kwh(Fraction(sum(step["totals"]), step["days"] * count)),
            "kwh": _kwh(adjustment_wh(step)),
        }

    @cached_property
    def hours(self) -> list[HourLine]:
        own = None if self.shows_load else self._history_of(self._own_meters & set(self.trace["meters"]))
        lines = []
        for hour in self.calculation.hours.order_by("hour_beginning_at"):
            at = hour.hour_beginning_at
            intervals = [
                (
                    moment := at + INTERVAL * number,
                    lmp,
                    credit,
                    moment.isoformat() in self.trace.get("hourly_prices", ()),
                )
                for number, lmp, credit in zip(hour.intervals, hour.interval_lmps, hour.interval_credits, strict=True)
            ]
            alm = at.isoformat() in self.trace.get("alm_hours", ())
            lines.append(
                HourLine(hour, self.raw_cbl_kwh[at], alm, _kwh_or_none(own.load_wh(at) if own else None), intervals)
            )
        return lines

    def chart(self) -> str:
        hours = hours_of(self.day)
        cbl = {line.hour.hour_beginning_at: line.hour.cbl_kwh for line in self.hours}
        used = [(self.day - day.date).days for day in self.days if day.used]
        return line_chart(
            f"Metered load against the baseline on {self.day}. The tables below hold the figures.",
            [f"HE{hour_ending(hour)}" for hour in hours],
            {
                "Metered load": [_kwh_or_none(self._history.load_wh(hour)) for hour in hours],
                "Baseline (CBL) in the event": [cbl.get(hour) for hour in hours],
                "Mean of the baseline days": [self._mean_kwh(hour, used) for hour in hours],
            },
            "kWh, by hour ending (EPT)",
        )

    @property
    def used_default_deration(self) -> bool:
        return self.trace["parameters"]["loss_deration_factor"] is None

    def parameters(self) -> Iterable[Parameter]:
        return Parameter.objects.filter(pk__in=self.trace["parameters"].values())

    def sources(self) -> list[dict[str, Any]]:
        """The versions that were read, by the upload that brought them."""
        read: dict[str, Any] = {"price": Price.objects.filter(pk__in=self.calculation.price_ids)}
        if self.shows_load:
            read["meter day"] = MeterDay.objects.filter(pk__in=self.calculation.meter_day_ids)
        sources = [
            {"what": what, **group}
            for what, rows in read.items()
            for group in rows.values("upload", "received_at")
            .annotate(count=Count("pk"), superseded=Count("superseded_at"))
            .order_by("received_at")
        ]
        visible = uploads(self.actor).in_bulk({source["upload"] for source in sources} - {None})
        return [source | {"upload": visible.get(source["upload"])} for source in sources]

    @cached_property
    def _own_meters(self) -> set[int]:
        theirs = enrolled_on(self.actor, self.day).filter(registration=self.settlement.registration_id)
        return set(location_meters(theirs.values_list("location", flat=True)).values())

    def _history_of(self, meter_ids: Iterable[int]) -> History:
        stored: dict[date, dict[int, Sequence[int | None]]] = defaultdict(dict)
        for reading in self._readings:
            stored[reading.date][reading.meter_id] = reading.load_wh
        meters = list(meter_ids)
        totals: dict[date, Sequence[int | None]] = {}

        def day_load_wh(day: date) -> Sequence[int | None]:
            if day not in totals:
                gap = no_reading(day).load_wh
                totals[day] = summed([stored[day].get(meter, gap) for meter in meters] or [gap])
            return totals[day]

        return History(day_load_wh, ())

    def _mean_kwh(self, hour: datetime, days_back: Sequence[int]) -> Decimal | None:
        loads = [found[0] for back in days_back if (found := self._history.matching_loads_wh([hour], back))]
        return _kwh(Fraction(sum(loads), len(loads))) if len(loads) == len(days_back) else None
