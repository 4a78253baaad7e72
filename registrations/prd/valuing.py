"""Nominal values summed in the database, over the date ranges of enrolments and never day by day."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Count, DecimalField, Expression, F, Func, Q, QuerySet, Sum, Value
from django.db.models.functions import Coalesce, Greatest

from prdportal.errors import Refusal
from prdportal.market.clock import DAY, delivery_year, delivery_year_dates
from prdportal.market.money import from_units
from registrations.lookups import among
from registrations.models import Enrolment, Program, Version
from registrations.prd.arithmetic.position import Step
from registrations.prd.arithmetic.seasons import SUMMER, WINTER
from registrations.prd.arithmetic.values import Basis, nominal_kw
from registrations.prd.factors import FactorBook
from registrations.services.exclusivity import Claim
from registrations.spans import NO_END, Span

FIGURES_OF = {SUMMER: ("plc_kw", "mesl_kw"), WINTER: ("winter_peak_kw", "winter_mesl_kw")}
WITHOUT_WINTER = Q(winter_peak_kw=None) | Q(winter_mesl_kw=None)
Holder = tuple[int, str]
"""A provider's ID and an area."""


def nominal_w(basis: Basis) -> Expression:
    """`values.nominal_kw` in SQL and in watts, for an enrolment or a listed location. It is 0 if a figure is blank.

    PostgreSQL's `/` rounds where it sees fit, so this multiplies through and divides once, in whole numbers.
    """
    peak_kw, mesl_kw = map(F, FIGURES_OF[basis.season])
    above, below = (Value(Decimal(part)) for part in basis.ratio.as_integer_ratio())
    scaled_kw = Greatest(peak_kw * above - mesl_kw * F("version__loss_factor") * below, Value(Decimal(0)))
    return Func(scaled_kw * 2000 + below, below * 2, function="div", output_field=DecimalField())


def area_of(version: str = "", registration: str = "registration__") -> Coalesce:
    """The arguments are the paths to a version and to its registration."""
    return Coalesce(f"{version}sub_zone", f"{registration}zone")


def enrolled() -> QuerySet[Enrolment]:
    return Enrolment.objects.filter(program=Program.PRD, confirmed=True)


def whole_years(first: date, last: date | None) -> Span:
    end = delivery_year_dates(delivery_year(last))[1] if last else NO_END
    return Span(delivery_year_dates(delivery_year(first))[0], end)


def measure(
    registration_ids: Collection[int], book: FactorBook, location_ids: Collection[int] | None = None
) -> dict[Holder, list[Step]]:
    """Each registration's steps, on every basis of the delivery years that it touches."""
    versions = Version.objects.filter(
        among("registration", registration_ids),
        registration__program=Program.PRD,
        registration__first_date__isnull=False,
        status=Version.Status.CONFIRMED,
    ).values_list(
        "pk", "registration", "registration__provider", area_of(), "registration__first_date", "registration__last_date"
    )
    owners: dict[int, tuple[Holder, int]] = {}
    alike = defaultdict(list)
    by_bases: dict[tuple[Basis, ...], list[int]] = defaultdict(list)
    for pk, registration_id, provider_id, area, first, last in versions:
        owners[pk] = (provider_id, area), registration_id
        alike[area, whole_years(first, last)].append(pk)
    for (area, years), version_ids in alike.items():
        by_bases[book.every_basis(area, years)] += version_ids
    steps = defaultdict(list)
    for bases, version_ids in by_bases.items():
        rows = enrolled().filter(version__in=version_ids)
        rows = rows if location_ids is None else rows.filter(among("location", location_ids))
        names = [str(basis) for basis in bases]
        for (version_id, lse_id, day), (plc_kw, count, without_winter, *watts) in _changes(rows, bases):
            holder, registration_id = owners[version_id]
            by_basis = dict(zip(names, map(int, watts), strict=True))
            steps[holder].append(Step(day, registration_id, lse_id, count, without_winter, by_basis, plc_kw))
    return steps


def measure_claims(claims: Iterable[Claim], bases: Sequence[Basis]) -> list[Step]:
    """The steps that enrolling these would add."""
    alike = Counter(
        (claim.filing, claim.span, claim.listing._replace(account="", customer_name="")) for claim in claims
    )
    steps = []
    for (filing, span, listing), count in alike.items():
        watts = {}
        for basis in bases:
            figures = [getattr(listing, name) for name in FIGURES_OF[basis.season]]
            kw = 0 if None in figures else nominal_kw(figures[0], figures[1], basis, filing.version.loss_factor)
            watts[str(basis)] = int(kw * 1000)
        without_winter = int(listing.winter_peak_kw is None or listing.winter_mesl_kw is None)
        step = Step(span.first, filing.registration.pk, listing.lse_id or 0, 1, without_winter, watts).times(count)
        steps += [step] if span.last == NO_END else [step, step.times(-1)._replace(date=span.last + DAY)]
    return steps


def _changes(rows: QuerySet[Enrolment], bases: Sequence[Basis]) -> Iterator[tuple[tuple[int, int, date], list[Any]]]:
    sums = {f"watts{index}": Sum(nominal_w(basis)) for index, basis in enumerate(bases)}
    runs = rows.values_list("version", "lse", "dates").annotate(
        plc=Sum("plc_kw"), count=Count("*"), without_winter=Count("pk", filter=WITHOUT_WINTER), **sums
    )
    changes: dict[tuple[int, int, date], list[Any]] = defaultdict(lambda: [0] * (3 + len(bases)))
    for version_id, lse_id, dates, *figures in runs:
        for day, sign in ((dates.lower, 1), (dates.upper, -1)):
            for index, figure in enumerate(figures if day else ()):
                changes[version_id, lse_id, day][index] += sign * figure
    return ((key, figures) for key, figures in sorted(changes.items()) if any(figures))


class Served(NamedTuple):
    """The part of a PRD registration that one LSE serves on a day. A sum is None if any location lacks its figure."""

    registration_id: int
    version_id: int
    provider_id: int
    zone: str
    area: str
    pnode_id: int
    loss_factor: Decimal
    lse_id: int
    locations: int
    plc_kw: Decimal
    mesl_kw: Decimal
    winter_peak_kw: Decimal | None
    winter_mesl_kw: Decimal | None
    season: str
    nominal_kw: Decimal


def served_on(
    day: date, registration_ids: Collection[int] | None = None, book: FactorBook | None = None
) -> list[Served]:
    """It reads every location, so it is for bills and tasks. Raises a `Refusal` that names what is missing."""
    rows = enrolled().filter(dates__contains=day)
    rows = rows if registration_ids is None else rows.filter(registration__in=registration_ids)
    versions = Version.objects.filter(pk__in=rows.values("version").distinct()).order_by("registration")
    by_area: dict[str, dict[int, tuple[Any, ...]]] = defaultdict(dict)
    for terms in versions.values_list(
        *("registration", "pk", "registration__provider", "registration__zone", area_of()),
        *(Coalesce("pnode", "registration__zone__pnode"), "loss_factor"),
    ):
        by_area[terms[4]][terms[1]] = terms
    book = book or FactorBook()
    return [part for area, terms in by_area.items() for part in _served(rows, terms, book, area, day)]


def _served(
    rows: QuerySet[Enrolment], terms: dict[int, tuple[Any, ...]], book: FactorBook, area: str, day: date
) -> Iterator[Served]:
    factors = book.on(area, day)
    if lacking := factors.lacking(*factors.value_needs):
        raise Refusal(f"Parameter {lacking[0]} has no row in force on {day} for {area}.")
    figures = (*FIGURES_OF[SUMMER], *FIGURES_OF[WINTER])
    sums = {f"sum_{name}": Sum(name) for name in figures} | {b.season: Sum(nominal_w(b)) for b in factors.bases}
    groups = rows.filter(version__in=list(terms)).values("version", "lse").order_by("version", "lse")
    by_version: dict[int, list[Any]] = defaultdict(list)
    for group in groups.annotate(count=Count("*"), without_winter=Count("pk", filter=WITHOUT_WINTER), **sums):
        by_version[group["version"]].append(group)
    for version_id, parts in by_version.items():
        if factors.is_seasonal and any(part["without_winter"] for part in parts):
            raise Refusal(f"Registration {terms[version_id][0]} lacks winter figures, which the seasonal rules need.")
        season = min((basis.season for basis in factors.bases), key=lambda name: sum(part[name] for part in parts))
        for part in parts:
            kw = [part[f"sum_{name}"] for name in figures]
            kw[2:] = [None, None] if part["without_winter"] else kw[2:]
            value_kw = from_units(int(part[season]), 3)
            yield Served._make([*terms[version_id], part["lse"], part["count"], *kw, season, value_kw])
