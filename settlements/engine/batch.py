"""Everything that a batch of settlements is worked out from, read in a bounded number of queries."""

from collections import ChainMap, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import copy
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from django.db.backends.postgresql.psycopg_any import DateRange
from django.db.models.functions import Coalesce

from prdportal.market.clock import DAY, day_start, days_between, hours_of
from prdportal.market.selectors import parameter_book
from registrations.lookups import among
from registrations.models import Enrolment, Version
from settlements.arithmetic.timetable import Timetable
from settlements.baselines.arithmetic import METHODS, STANDARD, WEATHER
from settlements.baselines.weather import WeatherBook
from settlements.engine.coverage import Coverage
from settlements.engine.meter_days import MeterDays
from settlements.engine.prices import BatchPrices
from settlements.engine.timetables import read_timetables
from settlements.metering.loads import Loads, location_meters, read_loads, registration_meters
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
        self._timetables = read_timetables({*registration_ids, *self._by_registration}, first - REACH, last)
        self.timetables: Mapping[int, Timetable] = self._timetables
        self._read_terms(registration_ids)
        self.parameters = parameter_book()

        self.location_meters = location_meters(list(self._by_location))
        self.registration_meters = registration_meters(list(registration_ids))
        began = min(self.timetables[one.registration_id].first_day_of_run(one.date) for one in settlements)
        methods = {STANDARD, *(terms.baseline for terms in self.terms.values())}
        began -= DAY * (max(METHODS[name].window_days for name in methods) + 1)
        self._window = began, last
        self._meter_days = MeterDays(self._likely_days(settlements), began, last)
        by_weather = [pk for pk in registration_ids if self._uses_weather(pk)]
        self.weather = WeatherBook(by_weather, began, last)
        hours = {hour for one in settlements for hour in self.timetables[one.registration_id].event_hours(one.date)}
        self._read_hourly_inputs(registration_ids, hours)

    @cached_property
    def loads(self) -> Loads:
        """Every reading in the window, as arrays. Settling reads fewer, through `reading`."""
        return read_loads([*self.location_meters.values(), *self.registration_meters.values()], *self._window)

    @cached_property
    def day_columns(self) -> dict[date, tuple[int, slice]]:
        """Where each day lies in the `ids` and the `wh` of `loads`."""
        return {
            day: (index, slice(start := self.loads.column(day_start(day)), start + len(hours_of(day))))
            for index, day in enumerate(days_between(*self._window))
        }

    def within(self, settlement: Settlement, coverage: Coverage) -> "Batch":
        """A view for one settlement, without the events and awards that its day has gained since `coverage`."""
        pk, limited = settlement.registration_id, copy(self)
        timetable = self.timetables[pk].within(settlement.date, coverage.event_hours)
        limited.timetables = ChainMap({pk: timetable}, self._timetables)
        limited.awards = {
            (pk, hour): self.awards[pk, hour] for hour in coverage.award_hours if (pk, hour) in self.awards
        }
        return limited

    def reading(self, meter_id: int, day: date) -> tuple[int, list[int | None]]:
        """The stored version of a meter's day, 0 if there is none, and its hours."""
        return self._meter_days.reading(meter_id, day)

    def enrolled_on(self, registration_id: int, day: date) -> list[Enrolled]:
        if (key := (registration_id, day)) not in self._enrolled:
            self._enrolled[key] = [row for row in self._by_registration.get(registration_id, ()) if day in row.dates]
        return self._enrolled[key]

    def enrolments_of(self, enrolled: Collection[Enrolled]) -> Iterator[Enrolled]:
        """Every enrolment of these locations, in any registration."""
        for row in enrolled:
            yield from self._by_location[row.location_id]

    def _likely_days(self, settlements: Sequence[Settlement]) -> dict[int, set[date]]:
        """By meter. A wrong guess costs only another query."""
        days_of: dict[int, set[date]] = defaultdict(set)
        for one in settlements:
            timetable = self.timetables[one.registration_id]
            for row in self.enrolled_on(one.registration_id, one.date)[:1]:
                method = METHODS[self.terms[row.version_id].baseline]
                days_of[one.registration_id] |= method.likely_days(timetable, one.date)
        likely: dict[int, set[date]] = {
            pk: set() for pk in (*self.location_meters.values(), *self.registration_meters.values())
        }
        for pk, days in days_of.items():
            meters = [self.location_meters.get(row.location_id) for row in self._by_registration[pk]]
            for meter_id in filter(None, (*meters, self.registration_meters.get(pk))):
                # Shared where it can be, since a registration may have a great many meters.
                likely[meter_id] = likely[meter_id] | days if likely[meter_id] else days
        return likely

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
        self.awards: dict[tuple[int, datetime], Stored] = {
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
