"""The past load and event days of the locations on a version of a registration, confirmed or not."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np
from django.db.models import Exists, F, OuterRef, Subquery

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Access
from prdportal.market.clock import DAY, days_between, hours_of
from registrations.models import Enrolment, ListedLocation, Location, Version
from registrations.reviews.models import Review
from registrations.services.locking import KIND
from settlements.baselines.arithmetic.terms import History
from settlements.engine.timetables import read_timetables
from settlements.metering.loads import MISSING, Loads, location_meters, read_loads, registration_meters
from settlements.metering.models import Meter, MeterDay
from settlements.metering.selectors import meter_days

METERS_AT_ONCE = 1000
DayLoads = dict[date, list[int | None]]


def locations_of(versions: Collection[Version]) -> dict[int, set[int]]:
    """By version ID. A pending amendment holds only the days that it adds, so its form is asked instead."""
    found: dict[int, set[int]] = {version.pk: set() for version in versions}
    pending = [version.pk for version in versions if version.status != Version.Status.CONFIRMED]
    location = Location.objects.filter(edc=OuterRef("version__registration__edc"), account=OuterRef("account"))
    listed = ListedLocation.objects.filter(version__in=pending, denied=False, last_date=None)
    enrolled = Enrolment.objects.filter(version__in=found.keys() - pending, confirmed=True)
    for version_id, location_id in (
        *listed.values_list("version", Subquery(location.values("pk"))),
        *enrolled.values_list("version", "location"),
    ):
        found[version_id].add(location_id)
    return found


def summed_loads(meter_ids: Sequence[int | None], first: date, last: date, reader: Actor | None = None) -> DayLoads:
    """An hour that one meter lacks is missing. With a `reader`, so is a day that it may not see."""
    days = days_between(first, last)
    lengths = [len(hours_of(day)) for day in days]
    total = np.zeros(sum(lengths), np.int64)
    missing = np.full(total.shape, not meter_ids or None in meter_ids)
    for start in range(0, len(meter_ids), METERS_AT_ONCE):
        if missing.all():
            break
        some = meter_ids[start : start + METERS_AT_ONCE]
        loads = read_loads(some, first, last)
        part = loads.total_array(some)
        missing |= part == MISSING
        if reader:
            missing |= np.repeat(_hidden_days(reader, loads), lengths)
        total += np.where(missing, 0, part)
    hours = iter([None if gap else load for gap, load in zip(missing.tolist(), total.tolist(), strict=True)])
    return {day: [next(hours) for _ in range(length)] for day, length in zip(days, lengths, strict=True)}


def _hidden_days(reader: Actor, loads: Loads) -> Any:
    visible = meter_days(reader).filter(meter__in=loads.rows, date__range=(loads.first_date, loads.last_date))
    return ~np.isin(loads.ids[:-1], list(visible.filter(superseded_at=None).values_list("pk", flat=True))).all(axis=0)


def event_days_of(locations: dict[int, set[int]], first: date, last: date) -> dict[int, set[date]]:
    """For each group of locations, the days on which one of them had an event, in whatever registration."""
    rows = Enrolment.objects.filter(location__in=set().union(*locations.values()), confirmed=True)
    enrolled = defaultdict(set)
    for location_id, registration_id, dates in rows.values_list("location", "registration", "dates"):
        enrolled[location_id].add((registration_id, dates))
    timetables = read_timetables({pk for spans in enrolled.values() for pk, _ in spans}, first, last)
    return {
        key: {
            day
            for registration_id, dates in set().union(*(enrolled[pk] for pk in group))
            for day in timetables[registration_id].event_days
            if day in dates
        }
        for key, group in locations.items()
    }


class Histories:
    """The versions come with `registration__provider` selected."""

    def __init__(self, versions: Collection[Version], today: date) -> None:
        self.today, self.locations = today, locations_of(versions)
        by_location = location_meters(set().union(*self.locations.values()))
        wholes = registration_meters(version.registration_id for version in versions if version.metered_as_whole)
        self._meters = {
            version.pk: [wholes.get(version.registration_id)]
            if version.metered_as_whole
            else [by_location.get(pk) for pk in self.locations[version.pk]]
            for version in versions
        }
        self._last_read = _last_days_read([*by_location.values(), *wholes.values()], today)
        open_review = Review.objects.filter(kind=KIND, subject_id=OuterRef("registration"), status=Review.Status.OPEN)
        unreviewed = Version.objects.filter(Exists(open_review), pk__in=self.locations, status=Version.Status.PENDING)
        self._in_review = set(unreviewed.values_list("pk", flat=True))

    def last_date(self, version: Version) -> date | None:
        """The latest day before today up to which all its meters have been read."""
        dates = [self._last_read.get(meter_id or 0) for meter_id in self._meters[version.pk]]
        return None if None in dates else min(filter(None, dates), default=None)

    def read(self, version: Version, first: date, last: date) -> History:
        # Anyone can name an account on a form. Until its EDC and LSE have answered, that opens nobody else's readings.
        provider = Actor(None, version.registration.provider, Access.VIEW)
        loads = summed_loads(self._meters[version.pk], first, last, provider if version.pk in self._in_review else None)
        event_days = event_days_of({version.pk: self.locations[version.pk]}, first, last)
        return History(loads.__getitem__, event_days[version.pk])


def _last_days_read(meter_ids: Iterable[int], today: date) -> dict[int, date]:
    latest = MeterDay.objects.current().filter(meter=OuterRef("pk"), date__lte=today - DAY).order_by(F("date").desc())
    return dict(Meter.objects.filter(pk__in=meter_ids).values_list("pk", Subquery(latest.values("date")[:1])))
