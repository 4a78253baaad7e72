"""A calculation's trace, spelled out for the settlement page, with only what the reader may see."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from django.db.models import Count

from prdportal.accounts.actors import Actor
from prdportal.imports.selectors import uploads
from prdportal.market.models import Parameter
from registrations.prd.models import Switch
from registrations.selectors import enrolled_on, sees_whole
from settlements.baselines.arithmetic.terms import History
from settlements.baselines.explanation import BaselineSteps, kwh_or_none
from settlements.credit_steps import CreditSteps
from settlements.engine.readings import no_reading, summed
from settlements.metering.loads import location_meters
from settlements.metering.models import MeterDay
from settlements.models import Award, Calculation, Deration, SettledHour, Settlement
from settlements.prices.models import Price


class HourLine(NamedTuple):
    hour: SettledHour
    raw_cbl_kwh: Decimal
    alm: bool
    own_load_kwh: Decimal | None
    credit: Decimal


class Explanation:
    def __init__(self, actor: Actor, settlement: Settlement, calculation: Calculation) -> None:
        self.actor, self.settlement, self.calculation = actor, settlement, calculation
        self.day, self.trace = settlement.date, calculation.trace
        self.taken_hours = [datetime.fromisoformat(hour) for hour in self.trace.get("taken_hours", ())]
        self._readings = list(MeterDay.objects.filter(pk__in=calculation.meter_day_ids))
        self.baseline = BaselineSteps(
            calculation.baseline, self.day, self.trace, self._history_of(self.trace["meters"])
        )

    @cached_property
    def shows_load(self) -> bool:
        """An LSE that shares a registration could subtract its own load from the total, and so learn another's."""
        if sees_whole(self.actor, self.settlement.registration):
            return True
        return {reading.meter_id for reading in self._readings} <= self._own_meters and not self._reaches_before_switch

    @cached_property
    def _reaches_before_switch(self) -> bool:
        """Whether the baseline reads days on which another LSE served one of these customers."""
        theirs = enrolled_on(self.actor, self.day).filter(registration=self.settlement.registration_id)
        first = min((reading.date for reading in self._readings), default=self.day)
        switched = Switch.objects.current().filter(location__in=theirs.values("location"))
        return switched.filter(effective_date__gt=first, effective_date__lte=self.day).exists()

    @cached_property
    def credit(self) -> CreditSteps:
        hours = list(self.calculation.hours.order_by("hour_beginning_at"))
        return CreditSteps(self.settlement, self.calculation, hours)

    @cached_property
    def hours(self) -> list[HourLine]:
        own = None if self.shows_load else self._history_of(self._own_meters & set(self.trace["meters"]))
        return [
            HourLine(
                steps.hour,
                self.baseline.raw_cbl_kwh[at := steps.hour.hour_beginning_at],
                at.isoformat() in self.trace.get("alm_hours", ()),
                kwh_or_none(own.load_wh(at) if own else None),
                steps.credit,
            )
            for steps in self.credit.hours
        ]

    def chart(self) -> str:
        return self.baseline.chart({line.hour.hour_beginning_at: line.hour.cbl_kwh for line in self.hours})

    @property
    def used_default_deration(self) -> bool:
        return self.trace["parameters"].get("loss_deration_factor", 0) is None

    def parameters(self) -> Iterable[Parameter]:
        return Parameter.objects.filter(pk__in=self.trace["parameters"].values())

    def sources(self) -> list[dict[str, Any]]:
        """The versions that were read, by the upload that brought them."""
        read: dict[str, Any] = {"price": Price.objects.filter(pk__in=self.calculation.price_ids)}
        if "derations" in self.trace:
            read["de-ration factor"] = Deration.objects.filter(pk__in=self.trace["derations"])
        if "awards" in self.trace:
            read["award"] = Award.objects.filter(pk__in=self.trace["awards"])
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
