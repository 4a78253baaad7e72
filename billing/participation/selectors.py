"""Sites, MW and payments by year, program and zone. PJM sees the whole market, and a member its own part."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.core.cache import cache
from django.db import connection
from django.db.models import Count, F, Max, Min, Q, Sum, Value
from django.db.models.functions import Coalesce, ExtractYear, NullIf

from billing.arithmetic import ZERO
from billing.models import BillingRun, Entry
from prdportal.accounts.actors import Actor
from prdportal.market.models import Zone
from registrations.models import Enrolment, Program, Registration, Version
from registrations.prd.factors import FactorBook
from registrations.prd.positions import positions
from registrations.prd.valuing import area_of, nominal_w
from registrations.spans import Span

Key = tuple[int, str, str]
"""A calendar year, a program and a zone."""
MOST_YEARS = 10
PRD_CREDIT = 2625

# A location that was amended or renewed in a year counts once, at its latest size.
REGISTERED = """
    SELECT year, program, zone_id, count(*), sum(reduction_kw) / 1000 FROM (
        SELECT DISTINCT ON (year, enrolment.location_id, registration.program)
            year, registration.program, registration.zone_id, enrolment.reduction_kw
        FROM registrations_registration registration
        JOIN registrations_enrolment enrolment ON enrolment.registration_id = registration.id AND enrolment.confirmed
        JOIN generate_series(%(first)s, %(last)s) year
            ON enrolment.dates && daterange(make_date(year, 1, 1), make_date(year + 1, 1, 1))
        WHERE registration.program <> 'PRD' AND (%(provider)s IS NULL OR registration.provider_id = %(provider)s)
        ORDER BY year, enrolment.location_id, registration.program, lower(enrolment.dates) DESC
    ) sites GROUP BY 1, 2, 3"""


@dataclass
class Uptake:
    """MW are None where a figure that they need is missing."""

    year: int
    program: str
    zone: str
    sites: int = 0
    mw: Decimal | None = ZERO
    pending_sites: int = 0
    pending_mw: Decimal | None = ZERO
    payments: Decimal = ZERO


def participation(actor: Actor, today: date) -> list[Uptake]:
    """Newest year first."""
    provider_id = None if actor.is_pjm else actor.organization_id
    parents = dict(Zone.objects.values_list("code", Coalesce("parent", "code")))
    rows: dict[Key, Uptake] = {}

    def row(year: int, program: str, area: str) -> Uptake:
        key = (year, program, parents[area])
        return rows.setdefault(key, Uptake(*key))

    for key, sites, mw in (*_registered(provider_id, today), *_registered_prd(provider_id, today)):
        found = row(*key)
        found.sites, found.mw = found.sites + sites, _plus(found.mw, mw)
    for key, sites, mw in _pending(provider_id, today):
        found = row(*key)
        found.pending_sites, found.pending_mw = found.pending_sites + sites, _plus(found.pending_mw, mw)
    for (member_id, year, program, area), amount in payments().items():
        if provider_id in (None, member_id):
            row(year, program, area).payments += amount
    return sorted(rows.values(), key=lambda one: (-one.year, one.program, one.zone))


def _plus(total: Decimal | None, mw: Decimal | None) -> Decimal | None:
    return None if total is None or mw is None else total + mw


def _years(program: Q, today: date) -> range:
    """From the first registration's year to this one, or to next year once a registration starts then."""
    first, last = Registration.objects.filter(program).aggregate(Min("first_date"), Max("first_date")).values()
    if first is None:
        return range(0)
    return range(max(first.year, today.year - MOST_YEARS + 1), today.year + 1 + (last.year > today.year))


def _registered(provider_id: int | None, today: date) -> Iterator[tuple[Key, int, Decimal | None]]:
    years = _years(~Q(program=Program.PRD), today)
    with connection.cursor() as cursor:
        cursor.execute(REGISTERED, {"first": years.start, "last": years.stop - 1, "provider": provider_id})
        return iter([((year, program, zone), sites, mw) for year, program, zone, sites, mw in cursor.fetchall()])


def _registered_prd(provider_id: int | None, today: date) -> Iterator[tuple[Key, int, Decimal | None]]:
    """From the tallies, so that no location is read: each provider and area on its fullest day of the year."""
    if not (years := _years(Q(program=Program.PRD), today)):
        return
    span = Span(date(years[0], 1, 1), date(years[-1], 12, 31))
    for (_, area), stretches in positions(span, providers=[provider_id] if provider_id else None).items():
        for year in years:
            within = [one for one in stretches if one.span.first.year <= year <= one.span.last.year and one.locations]
            if fullest := max(within, key=lambda one: (one.locations, one.registered_mw or 0), default=None):
                yield (year, Program.PRD, area), fullest.locations, fullest.registered_mw


def _pending(provider_id: int | None, today: date) -> Iterator[tuple[Key, int, Decimal | None]]:
    """Locations in review that their registration does not have yet, in the year that they would start."""
    versions = Version.objects.filter(status__in=[Version.Status.PENDING, Version.Status.DISPUTED])
    if provider_id:
        versions = versions.filter(registration__provider=provider_id)
    alike = defaultdict(list)
    for pk, program, area, start in versions.values_list("pk", "registration__program", area_of(), "effective_date"):
        day = max(start, today)
        alike[day.year, program, area, day if program == Program.PRD else None].append(pk)
    book = FactorBook()
    for (year, program, area, day), ids in alike.items():
        held = Enrolment.objects.filter(version__in=ids, confirmed=False)
        basis = book.on(area, day).summer if day else None
        watts = nominal_w(basis) if basis else F("reduction_kw") * 1000
        sites, total = held.aggregate(sites=Count("location", distinct=True), watts=Sum(watts)).values()
        if sites:
            yield (year, program, area), sites, None if total is None else total / 10**6


def payments() -> dict[tuple[int, int, str, str], Decimal]:
    """Credits on issued bills, by member and `Key`. An issued bill never changes, so each is summed only once."""
    issued = BillingRun.objects.filter(status=BillingRun.Status.ISSUED).values_list("pk", "digest")
    keys = {f"payments-{pk}-{digest}": pk for pk, digest in issued}
    known = cache.get_many(keys)
    cache.set_many(fresh := {key: _payments_of(pk) for key, pk in keys.items() if key not in known}, None)
    totals: dict[tuple[int, int, str, str], Decimal] = defaultdict(Decimal)
    for sums in (known | fresh).values():
        for member_id, year, program, zone, amount in sums:
            totals[member_id, year, program, zone] += amount
    return totals


def _payments_of(run_id: int) -> list[tuple[int, int, str, str, Decimal]]:
    credits = Entry.objects.filter(pool__run=run_id, is_charge=False, member__isnull=False)
    # What a correction takes back has no hour or zone of its own, but the entry before it has.
    path = "hour__calculation__settlement__registration__program"
    program = Coalesce(path, f"previous__{path}", Value(Program.PRD))
    zone = Coalesce(NullIf("zone", Value("")), "previous__zone")
    paid = credits.filter(Q(hour__isnull=False) | Q(previous__hour__isnull=False) | Q(line_item=PRD_CREDIT))
    return list(paid.values_list("member", ExtractYear("pool__source_month"), program, zone).annotate(Sum("amount")))
