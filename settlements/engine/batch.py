"""Everything that a batch of settlements is worked out from, read in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from django.db.backends.postgresql.psycopg_any import DateRange
from django.db.models.functions import Coalesce

from prdportal.market.clock import DAY, day_start, days_between, hours_of
from prdportal.market.selectors import parameter_book
from registrations.lookups import among
from registrations.models import Enrolment, Version
from settlements.baselines.arithmetic import METHODS, STANDARD, WEATHER
from settlements.baselines.weather import WeatherBook
from settlements.engine.prices import BatchPrices
from settlements.engine.timetables import read_timetables
from settlements.metering.loads import MISSING, location_meters, read_loads, registration_meters
from settlements.models import Award, Deration, Settlement

# A baseline reads its window, and one more day for adjustment hours before midnight.
LOAD_REACH = DAY * (max(method.window_days for method in METHODS.values()) + 1)
# An event that runs through midnight reads the window of the day on which it began.
LONGEST_RUN = DAY * 31
REACH = LOAD_REACH + LONGEST_RUN


class Enrolled(NamedTuple):
    registration_id: int
    version_id: int
    location_id: int
    account: str
    customer_name: str
    dates: DateRange
    lse_id: int
    reduction_kw: Decimal | None


class Terms(NamedTuple):
    """The figures of a registration's version that settle it."""

    id: int
    baseline: str
    loss_factor: Decimal
    alm_kw: Decimal | None
    metered_as_whole: bool
    name: str
    zone: str
    """The sub-zone, where there is one, since it may have parameters of its own."""
    pnode_id: int
    whole_zone: str
    zone_pnode_id: int
    edc_id: int
    offer_price: Decimal | None
    shutdown_cost_summer: Decimal | None
    shutdown_cost_winter: Decimal | None
    retail_rate_cents_kwh: Decimal | None


class Stored(NamedTuple):
    id: int
    value: Decimal


class Batch:
    """Give it settlements whose days lie close together, such as those of one month."""

    def __init__(self, settlements: Sequence[Settlement]) -> None:
        registration_ids = {settlement.registration_id for settlement in settlements}
        first = min(settlement.date for settlement in settlements)
        last = max(settlement.date for settlement in settlements)
        last += DAY  # The same-day baseline reads hours after the event, and asks whether it runs through midnight.
        self._read_enrolments(registration_ids, first - REACH, last)
        self.timetables = read_timetables({*registration_ids, *self._by_registration}, first - REACH, last)
        self._read_terms(registration_ids)
        self.parameters = parameter_book()

        self.location_meters = location_meters(list(self._by_location))
        self.registration_meters = registration_meters(list(registration_ids))
        began = min(self.timetables[one.registration_id].first_day_of_run(one.date) for one in settlements)
        methods = {STANDARD, *(terms.baseline for terms in self.terms.values())}
        began -= DAY * (max(METHODS[name].window_days for name in methods) + 1)
        meter_ids = [*self.location_meters.values(), *self.registration_meters.values()]
        self.loads = read_loads(meter_ids, began, last)
        by_weather = [pk for pk in registration_ids if self._uses_weather(pk)]
        self.weather = WeatherBook(by_weather, began, last)
        self.day_columns = {
            day: (index, slice(start := self.loads.column(day_start(day)), start + len(hours_of(day))))
            for index, day in enumerate(days_between(began, last))
        }
        starts = [columns.start for _, columns in self.day_columns.values()]
        self._has_gap = np.logical_or.reduceat(self.loads.wh == MISSING, starts, axis=1)
        hours = {hour for one in settlements for hour in self.timetables[one.registration_id].event_hours(one.date)}
        self._read_hourly_inputs(registration_ids, hours)

    def reading(self, meter_id: int, day: date) -> tuple[int, list[int | None]]:
        """The stored version of a meter's day, 0 if there is none, and its hours."""
        row, (day_index, columns) = self.loads.rows[meter_id], self.day_columns[day]
        load_wh = self.loads.wh[row, columns].tolist()
        if self._has_gap.item(row, day_index):
            load_wh = [None if value == MISSING else value for value in load_wh]
        return self.loads.ids.item(row, day_index), load_wh

    def enrolled_on(self, registration_id: int, day: date) -> list[Enrolled]:
        if (key := (registration_id, day)) not in self._enrolled:
            self._enrolled[key] = [row for row in self._by_registration.get(registration_id, ()) if day in row.dates]
        return self._enrolled[key]

    def enrolments_of(self, enrolled: Collection[Enrolled]) -> Iterator[Enrolled]:
        """Every enrolment of these locations, in any registration."""
        for row in enrolled:
            yield from self._by_location[row.location_id]

    def _uses_weather(self, registration_id: int) -> bool:
        rows = self._by_registration.get(registration_id, ())
        return any(self.terms[row.version_id].baseline == WEATHER for row in rows)

    def _read_enrolments(self, registration_ids: Collection[int], first: date, last: date) -> None:
        near = Enrolment.objects.filter(confirmed=True, dates__overlap=DateRange(first, last, "[]"))
        rows = near.filter(location__in=near.filter(among("registration", registration_ids)).values("location"))
        self._by_registration: dict[int, list[Enrolled]] = defaultdict(list)
        self._enrolled: dict[tuple[int, date], list[Enrolled]] = {}
        self._by_location: dict[int, list[Enrolled]] = defaultdict(list)
        columns = ("registration", "version", "location", "location__account", *Enrolled._fields[4:])
        for row in map(Enrolled._make, rows.order_by("location").values_list(*columns)):
            self._by_registration[row.registration_id].append(row)
            self._by_location[row.location_id].append(row)

    def _read_hourly_inputs(self, registration_ids: Collection[int], hours: Collection[datetime]) -> None:
        awards = Award.objects.current().filter(among("registration", registration_ids), hour_beginning_at__in=hours)
        self.awards = {
            (registration_id, hour): Stored(pk, mw)
            for registration_id, hour, pk, mw in awards.values_list("registration", "hour_beginning_at", "pk", "mw")
        }
        derations = Deration.objects.current().filter(hour_beginning_at__in=hours)
        self.derations = {
            (edc_id, zone, hour): Stored(pk, factor)
            for edc_id, zone, hour, pk, factor in derations.values_list(
                "edc", "zone", "hour_beginning_at", "pk", "factor"
            )
        }
        pnode_ids = {pk for terms in self.terms.values() for pk in (terms.pnode_id, terms.zone_pnode_id)}
        self.prices = BatchPrices(pnode_ids, hours)

    def _read_terms(self, registration_ids: Collection[int]) -> None:
        in_force = {row.version_id for pk in registration_ids for row in self._by_registration.get(pk, ())}
        rows = Version.objects.filter(among("pk", in_force)).values_list(
            *("pk", "baseline", "loss_factor", "alm_kw", "metered_as_whole", "registration__name"),
            Coalesce("sub_zone", "registration__zone"),
            Coalesce("pnode", "registration__zone__pnode"),
            *("registration__zone", "registration__zone__pnode", "registration__edc"),
            *("offer_price", "shutdown_cost_summer", "shutdown_cost_winter", "retail_rate_cents_kwh"),
        )
        self.terms = {row[0]: Terms._make(row) for row in rows}
