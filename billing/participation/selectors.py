"""Sites, MW and payments by year, program and zone. PJM sees the whole market, and a member its own part."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.core.cache import cache
from django.db import connection
from django.db.models import Case, Count, Max, Min, Q, Sum, Value, When
from django.db.models.functions import Coalesce, ExtractYear, Greatest, NullIf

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
    WITH enrolled AS MATERIALIZED (
        SELECT location_id, enrolment.program, zone_id, reduction_kw, dates
        FROM registrations_enrolment enrolment
        JOIN registrations_registration registration ON registration.id = registration_id
        WHERE confirmed AND enrolment.program IN ('EMERGENCY', 'ECONOMIC')
            AND (%(provider)s IS NULL OR provider_id = %(provider)s)
    )
    SELECT year, totals.* FROM generate_series(%(first)s, %(last)s) year, LATERAL (
        SELECT program, zone_id, count(*), sum(reduction_kw) / 1000 FROM (
            SELECT DISTINCT ON (location_id, program) program, zone_id, reduction_kw FROM enrolled
            WHERE dates && (SELECT daterange(make_date(year, 1, 1), make_date(year + 1, 1, 1)))
            ORDER BY location_id, program, lower(dates) DESC
        ) sites GROUP BY 1, 2
    ) totals"""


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
    held = Enrolment.objects.filter(
        Q(registration__provider=provider_id) if provider_id else Q(),
        confirmed=False,
        version__status__in=[Version.Status.PENDING, Version.Status.DISPUTED],
    ).annotate(area=area_of("version__"), day=Greatest("version__effective_date", today))
    figures = {"sites": Count("location", distinct=True), "kw": Sum("reduction_kw")}
    # A PRD customer's value depends on the day.
    prd_day = Case(When(program=Program.PRD, then="day"))
    book = FactorBook()
    for year, program, area, day, sites, kw in held.values_list(
        ExtractYear("day"), "program", "area", prd_day
    ).annotate(**figures):
        mw = None if kw is None else kw / 1000
        if day and (basis := book.on(area, day).summer):
            alike = held.filter(program=program, area=area, day=day)
            mw = alike.aggregate(watts=Sum(nominal_w(basis)))["watts"] / 10**6
        yield (year, program, area), sites, mw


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
