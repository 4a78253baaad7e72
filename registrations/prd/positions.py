"""Daily positions, read from tallies, plans and transfers. Callers decide who may see them: see `selectors`."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import BigIntegerField, F, Q, QuerySet, Sum, Value
from django.db.models.fields.json import KeyTextTransform
from django.db.models.functions import Cast, Greatest

from prdportal.market.clock import delivery_year, delivery_year_dates
from registrations.models import Registration
from registrations.prd.arithmetic.position import Portfolio, Step, Stretch, held, stretches
from registrations.prd.factors import FactorBook
from registrations.prd.models import Plan, Tally, Transfer
from registrations.prd.valuing import Holder, measure
from registrations.spans import Span

Commitments = dict[Holder, list[tuple[date, Decimal]]]
ALL_REGISTRATIONS = 0


def positions(
    span: Span, *, providers: Collection[int] | None = None, area: str | None = None, rules: str | None = None
) -> dict[Holder, list[Stretch]]:
    """Of each provider and area with a commitment or a customer on any of these days."""
    book, found = FactorBook(rules), defaultdict[Holder, list[Stretch]](list)
    for part in by_delivery_year(span):
        for holder, portfolio in portfolios(part, book, providers=providers, area=area).items():
            found[holder] += stretches(portfolio)
    return {
        holder: position
        for holder, position in sorted(found.items())
        if any(stretch.committed_mw or stretch.locations for stretch in position)
    }


def by_delivery_year(span: Span) -> list[Span]:
    years = range(delivery_year(span.first), delivery_year(span.last) + 1)
    return [span.shared_with(Span(*delivery_year_dates(year))) for year in years]


def portfolios(
    span: Span,
    book: FactorBook,
    *,
    providers: Collection[int] | None = None,
    area: str | None = None,
    by_registration: bool = False,
) -> dict[Holder, Portfolio]:
    """The span lies within one delivery year."""
    committed = commitments(span, providers=providers, area=area)
    tallies = tallies_in(span).filter(_of("provider", providers), Q(area=area) if area else Q())
    areas = {area} if area else {*tallies.values_list("area", flat=True).distinct(), *(key[1] for key in committed)}
    found = {}
    for code in sorted(areas):
        factors = book.through(code, span)
        bases = sorted({str(basis) for each in factors.values() for basis in each.bases})
        # Only the seasonal rules need to tell one registration from another.
        apart = by_registration or any(each.is_seasonal for each in factors.values())
        steps = _steps(tallies.filter(area=code), bases, span.first, book, apart)
        for provider_id in {*steps, *(pk for pk, where in committed if where == code)}:
            holder = provider_id, code
            found[holder] = Portfolio(span, steps.get(provider_id, []), committed.get(holder, []), factors)
    return found


def registration_stretch(registration: Registration, day: date) -> Stretch | None:
    """One registration's part of a position, with no commitment. None where it has no location on that day."""
    span, book = Span(day, day), FactorBook()
    tallies = tallies_in(span).filter(registration=registration)
    if not (
        area := tallies.values_list("area")
        .annotate(count=Sum("locations"))
        .filter(count__gt=0)
        .order_by("area")
        .first()
    ):
        return None
    factors = book.through(area[0], span)
    steps = _steps(tallies.filter(area=area[0]), [str(basis) for basis in factors[day].bases], day, book, apart=True)
    return stretches(Portfolio(span, steps[registration.provider_id], [], factors))[0]


def commitments(span: Span, *, providers: Collection[int] | None = None, area: str | None = None) -> Commitments:
    """Changes to committed MW: approved plans, plus transfers in, less transfers out."""
    here = Q(area=area) if area else Q()
    years = delivery_year(span.first), delivery_year(span.last)
    plans = Plan.objects.filter(
        here, _of("provider", providers), status=Plan.Status.APPROVED, delivery_year__range=years
    )
    transfers = Transfer.objects.filter(
        here,
        _of("seller", providers) | _of("buyer", providers),
        status=Transfer.Status.ACCEPTED,
        first_date__lte=span.last,
        last_date__gte=span.first,
    )
    found: Commitments = defaultdict(list)
    for plan in plans:
        found[plan.provider_id, plan.area_id] += held(plan.span, plan.mw)
    for transfer in transfers:
        for member_id, mw in ((transfer.seller_id, -transfer.mw), (transfer.buyer_id, transfer.mw)):
            if providers is None or member_id in providers:
                found[member_id, transfer.area_id] += held(transfer.span, mw)
    return dict(found)


def tallies_in(span: Span) -> QuerySet[Tally]:
    return Tally.objects.filter(
        Q(registration__last_date=None) | Q(registration__last_date__gte=span.first), date__lte=span.last
    )


def _of(field: str, members: Collection[int] | None) -> Q:
    return Q() if members is None else Q((f"{field}__in", members))


def _steps(
    tallies: QuerySet[Tally], bases: Sequence[str], first: date, book: FactorBook, apart: bool
) -> dict[int, list[Step]]:
    """By provider. A tally that a new parameter has outrun is passed over, and its locations are read instead."""
    outrun = tallies.exclude(nominal_w__has_keys=bases) if bases else tallies.none()
    stale = set(outrun.values_list("registration", flat=True))
    found = defaultdict(list)
    for provider_id, step in _summed(tallies.exclude(registration__in=stale), bases, first, apart):
        found[provider_id].append(step)
    if stale:
        holders = set(outrun.values_list("provider", "area"))
        for holder, steps in measure(stale, book).items():
            if holder in holders:
                found[holder[0]] += steps
    return found


def _summed(tallies: QuerySet[Tally], bases: Sequence[str], first: date, apart: bool) -> Iterator[tuple[int, Step]]:
    watts: dict[str, Any] = {
        f"watts{index}": Sum(Cast(KeyTextTransform(basis, "nominal_w"), BigIntegerField()))
        for index, basis in enumerate(bases)
    }
    keyed = tallies.annotate(day=Greatest("date", first), part=F("registration") if apart else Value(ALL_REGISTRATIONS))
    rows = keyed.values_list("provider", "day", "part", "lse").annotate(
        count=Sum("locations"), lacking=Sum("without_winter"), **watts
    )
    for provider_id, day, part, lse_id, count, lacking, *sums in rows:
        yield provider_id, Step(day, part, lse_id, count, lacking, dict(zip(bases, sums, strict=True)))
