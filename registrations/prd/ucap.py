"""Each LSE's daily UCAP obligation, by which penalties are paid out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from prdportal.errors import Refusal
from prdportal.market.clock import days_between
from prdportal.market.money import round_to
from registrations.prd.arithmetic.values import Factors, ucap_obligation_mw
from registrations.prd.factors import FactorBook
from registrations.prd.models import Obligation
from registrations.spans import Span

NEEDS = ("rpm_scaling_factor", "fpr")
EXACT_PLACES = 30
"""A peak load has 6 decimals and each factor up to 12, so nothing is rounded away."""


class ZonalObligation(NamedTuple):
    date: date
    lse_id: int
    zone: str
    peak_load_mw: Decimal
    factors: Factors

    @property
    def ucap_mw(self) -> Fraction | None:
        return None if self.factors.lacking(*NEEDS) else ucap_obligation_mw(self.peak_load_mw, self.factors)


def daily(obligations: Iterable[Obligation], span: Span, book: FactorBook) -> Iterator[ZonalObligation]:
    """In order of date, LSE and zone."""
    peaks: dict[tuple[date, int, str], Decimal] = defaultdict(Decimal)
    for obligation in obligations:
        for day in days_between(*obligation.span.shared_with(span)):
            peaks[day, obligation.lse_id, obligation.zone_id] += obligation.peak_load_mw
    factors = {key: book.on(*key) for key in {(zone, day) for day, _, zone in peaks}}
    for (day, lse_id, zone), peak_load_mw in sorted(peaks.items()):
        yield ZonalObligation(day, lse_id, zone, peak_load_mw, factors[zone, day])


class UcapBook:
    """Every LSE's obligations over a span, read once."""

    def __init__(self, span: Span) -> None:
        current = Obligation.objects.current().filter(first_date__lte=span.last, last_date__gte=span.first)
        self._by_date = defaultdict(list)
        for row in daily(current.filter(peak_load_mw__gt=0), span, FactorBook()):
            self._by_date[row.date].append(row)

    def zonal(self, day: date) -> list[ZonalObligation]:
        return self._by_date[day]

    def weights(self, day: date) -> dict[int, Decimal]:
        """UCAP obligation in MW by LSE, summed over zones. Raises a `Refusal` that names a missing parameter."""
        sums: dict[int, Fraction] = defaultdict(Fraction)
        for row in self.zonal(day):
            if (mw := row.ucap_mw) is None:
                raise Refusal(
                    f"Parameter {row.factors.lacking(*NEEDS)[0]} has no row in force on {day} for {row.zone}."
                )
            sums[row.lse_id] += mw
        return {lse_id: round_to(mw, EXACT_PLACES) for lse_id, mw in sums.items()}
