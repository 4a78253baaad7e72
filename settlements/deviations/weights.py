"""Where each LSE's PRD is on a day, read from the tallies and never from the locations."""

from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal

from django.db.models import BigIntegerField, OuterRef, Subquery
from django.db.models.functions import Coalesce

from prdportal.market.money import from_units
from registrations.models import Registration
from registrations.prd.factors import FactorBook
from registrations.prd.positions import portfolios
from registrations.prd.valuing import enrolled
from registrations.spans import Span

Weights = dict[tuple[int, str], dict[int, Decimal] | str]
"""By LSE and zone: the nominal kW at each pnode, or else why that cannot be told."""


def nominal_by_pnode(day: date, book: FactorBook) -> Weights:
    watts: dict[int, dict[str, Counter[int]]] = defaultdict(lambda: defaultdict(Counter))
    locations: dict[int, Counter[int]] = defaultdict(Counter)
    without_winter, factors_of = Counter[int](), {}
    for portfolio in portfolios(Span(day, day), book, by_registration=True).values():
        for step in (step for step in portfolio.steps if step.date <= day):
            factors_of[step.registration_id] = portfolio.factors[day]
            locations[step.registration_id][step.lse_id] += int(step.locations)
            without_winter[step.registration_id] += int(step.without_winter)
            for basis, amount in step.nominal_w.items():
                watts[step.registration_id][basis][step.lse_id] += int(amount)

    found: dict[tuple[int, str], Counter[int]] = defaultdict(Counter)
    gaps: Weights = {}
    for pk, zone, pnode_id in _places([pk for pk, counts in locations.items() if +counts], day):
        factors, lses = factors_of[pk], [(lse, zone) for lse in +locations[pk]]
        if lacking := factors.lacking(*factors.value_needs):
            gaps |= dict.fromkeys(lses, f"Parameter {lacking[0]} has no row in force")
        elif factors.is_seasonal and without_winter[pk]:
            gaps |= dict.fromkeys(lses, "Some locations lack the winter figures that the seasonal rules need")
        else:
            # A registration counts at the season with the lower total. Summer comes first, and so wins a tie.
            season = min((watts[pk][str(basis)] for basis in factors.bases), key=Counter.total)
            for key in lses:
                found[key][pnode_id] += season[key[0]]
    return {key: {pk: from_units(w, 3) for pk, w in (+at).items()} for key, at in found.items() if +at} | gaps


def _places(registration_ids: list[int], day: date) -> list[tuple[int, str, int]]:
    in_force = enrolled().filter(registration=OuterRef("pk"), dates__contains=day).values("version__pnode")[:1]
    rows = Registration.objects.filter(pk__in=registration_ids)
    return list(
        rows.values_list("pk", "zone", Coalesce(Subquery(in_force), "zone__pnode", output_field=BigIntegerField()))
    )
