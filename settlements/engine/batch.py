"""Everything that a batch of settlements is worked out from, read in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, date
from decimal import Decimal
from typing import NamedTuple

from django.db.backends.postgresql.psycopg_any import DateRange
from django.db.models.functions import Coalesce

from prdportal.market.clock import DAY, day_end, day_start, days_between, hours_of
from prdportal.market.selectors import parameter_book
from registrations.models import Enrolment, Version
from settlements.arithmetic.timetable import Span, Timetable
from settlements.baselines.arithmetic import METHODS, WEATHER
from settlements.baselines.weather import WeatherBook
from settlements.metering.loads import location_meters, read_loads, registration_meters
from settlements.models import Participation, Settlement
from settlements.prices.selectors import price_book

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


class Batch:
    """Give it settlements whose days lie close together, such as those of one month."""

    def __init__(self, settlements: Sequence[Settlement]) -> None:
        registration_ids = {settlement.registration_id for settlement in settlements}
        first = min(settlement.date for settlement in settlements)
        last = max(settlement.date for settlement in settlements)
        last += DAY  # The same-day baseline reads hours after the event, and asks whether it runs through midnight.
        self._read_enrolments(registration_ids, first - REACH, last)
        self._read_timetables({*registration_ids, *self._by_registration}, first - REACH, last)
        self._read_terms(registration_ids)
        self.parameters = parameter_book()

        self.location_meters = location_meters(list(self._by_location))
        self.registration_meters = registration_meters(list(registration_ids))
        began = min(self.timetables[one.registration_id].first_day_of_run(one.date) for one in settlements)
        meter_ids = [*self.location_meters.values(), *self.registration_meters.values()]
        self.loads = read_loads(meter_ids, began - LOAD_REACH, last)
        by_weather = [pk for pk in registration_ids if self._uses_weather(pk)]
        self.weather = WeatherBook(by_weather, began - LOAD_REACH, last)
        self.day_columns = {
            day: (index, slice(start := self.loads.column(day_start(day)), start + len(hours_of(day))))
            for index, day in enumerate(days_between(began - LOAD_REACH, last))
        }
        hours = {hour for one in settlements for hour in self.timetables[one.registration_id].event_hours(one.date)}
        self.prices = price_book({terms.pnode_id for terms in self.terms.values()}, hours)

    def enrolled_on(self, registration_id: int, day: date) -> list[Enrolled]:
        return [row for row in self._by_registration.get(registration_id, ()) if day in row.dates]

    def enrolments_of(self, enrolled: Collection[Enrolled]) -> Iterator[Enrolled]:
        """Every enrolment of these locations, in any registration."""
        for row in enrolled:
            yield from self._by_location[row.location_id]

    def _uses_weather(self, registration_id: int) -> bool:
        rows = self._by_registration.get(registration_id, ())
        return any(self.terms[row.version_id].baseline == WEATHER for row in rows)

    def _read_enrolments(self, registration_ids: Collection[int], first: date, last: date) -> None:
        near = Enrolment.objects.filter(confirmed=True, dates__overlap=DateRange(first, last, "[]"))
        rows = near.filter(location__in=near.filter(registration__in=registration_ids).values("location"))
        self._by_registration: dict[int, list[Enrolled]] = defaultdict(list)
        self._by_location: dict[int, list[Enrolled]] = defaultdict(list)
        columns = ("registration", "version", "location", "location__account", "customer_name", "dates", "reduction_kw")
        for row in map(Enrolled._make, rows.order_by("location").values_list(*columns)):
            self._by_registration[row.registration_id].append(row)
            self._by_location[row.location_id].append(row)

    def _read_timetables(self, registration_ids: Collection[int], first: date, last: date) -> None:
        parts = Participation.objects.filter(
            registration__in=registration_ids,
            event__cancelled_at=None,
            event__end_at__gt=day_start(first),
            event__start_at__lt=day_end(last),
        )
        spans = defaultdict(list)
        for pk, event_type, start_at, end_at, settled in parts.values_list(
            "registration", "event__type", "event__start_at", "event__end_at", "settled"
        ):
            spans[pk].append(Span(event_type, start_at.astimezone(UTC), end_at.astimezone(UTC), settled))
        self.timetables = {pk: Timetable(spans[pk]) for pk in registration_ids}

    def _read_terms(self, registration_ids: Collection[int]) -> None:
        in_force = {row.version_id for pk in registration_ids for row in self._by_registration.get(pk, ())}
        rows = Version.objects.filter(pk__in=in_force).values_list(
            *("pk", "baseline", "loss_factor", "alm_kw", "metered_as_whole", "registration__name"),
            Coalesce("sub_zone", "registration__zone"),
            Coalesce("pnode", "registration__zone__pnode"),
        )
        self.terms = {row[0]: Terms._make(row) for row in rows}
