"""PRD registrations as wholes, and their metered load. These reads take no actor."""

from collections.abc import Collection
from datetime import date
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from registrations.models import Version
from registrations.prd.arithmetic.seasons import SUMMER, WINTER
from registrations.prd.positions import tallies_in
from registrations.prd.valuing import enrolled, served_on
from registrations.spans import Span
from settlements.baselines.histories import DayLoads, summed_loads
from settlements.metering.loads import registration_meters

WH_PER_MWH = 10**6


class Resource(NamedTuple):
    """A PRD registration on one day, whichever LSEs serve it. MW are by season, and None if a location lacks them."""

    registration_id: int
    provider_id: int
    zone: str
    area: str
    pnode_id: int
    metered_as_whole: bool
    peak_mw: dict[str, Fraction | None]
    mesl_mw: dict[str, Fraction | None]


def resources_on(day: date, zones: Collection[str]) -> list[Resource]:
    """In these whole zones. Raises a `Refusal` that names a missing parameter."""
    there = tallies_in(Span(day, day)).filter(registration__zone__in=zones)
    parts = served_on(day, set(there.values_list("registration", flat=True)))
    wholes = Version.objects.filter(pk__in={part.version_id for part in parts}, metered_as_whole=True)
    whole_ids = set(wholes.values_list("registration", flat=True))
    found = []
    for pk, group in groupby(sorted(parts, key=lambda part: part[0]), key=lambda part: part.registration_id):
        own = list(group)
        plc, mesl, winter_peak, winter_mesl = (
            None if None in (kw := [getattr(part, name) for part in own]) else Fraction(sum(kw)) / 1000
            for name in ("plc_kw", "mesl_kw", "winter_peak_kw", "winter_mesl_kw")
        )
        place = own[0].provider_id, own[0].zone, own[0].area, own[0].pnode_id
        seasons = {SUMMER: plc, WINTER: winter_peak}, {SUMMER: mesl, WINTER: winter_mesl}
        found.append(Resource(pk, *place, pk in whole_ids, *seasons))
    return found


def meters_of(resource: Resource, day: date) -> dict[int | None, int | None]:
    """Meter IDs by location; by None for a registration that is metered as a whole."""
    if resource.metered_as_whole:
        return {None: registration_meters([resource.registration_id]).get(resource.registration_id)}
    rows = enrolled().filter(registration=resource.registration_id, dates__contains=day)
    return dict(rows.values_list("location", "location__meter"))


def loads_on(resource: Resource, day: date) -> DayLoads:
    return summed_loads(list(meters_of(resource, day).values()), day, day)
