"""The days on which a provider will be short, so that nobody learns of them from a bill."""

from collections.abc import Collection, Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.urls import reverse

from prdportal.market.clock import DAY, delivery_year
from prdportal.wording import counted, dollars
from registrations.prd.arithmetic.position import over_days
from registrations.prd.positions import commitments, positions
from registrations.spans import Span

DAYS_AHEAD = 60


class Shortfall(NamedTuple):
    provider_id: int
    area: str
    first_date: date
    days: int
    most_mw: Decimal | None
    """None where the position cannot be worked out."""
    cost: Decimal | None
    gap: str = ""

    @property
    def url(self) -> str:
        return f"{reverse('prd:position', args=[self.provider_id, self.area])}?year={delivery_year(self.first_date)}"

    def __str__(self) -> str:
        if self.most_mw is None:
            return f"Your PRD in {self.area} cannot be valued from {self.first_date}, so you may be short. {self.gap}."
        cost = (
            f"The penalty would be {dollars(self.cost)}"
            if self.cost is not None
            else f"Its cost is not known yet. {self.gap}"
        )
        return (
            f"Your PRD in {self.area} is up to {self.most_mw.normalize():,f} MW short on {counted(self.days, 'day')}"
            f" of the next {DAYS_AHEAD}, from {self.first_date}. {cost}."
        )


def shortfalls(today: date, providers: Collection[int] | None = None) -> Iterator[Shortfall]:
    """In the 60 days after today."""
    span = Span(today + DAY, today + DAYS_AHEAD * DAY)
    committed = {provider_id for provider_id, _ in commitments(span, providers=providers)}
    for holder, position in positions(span, providers=committed).items() if committed else ():
        if short := [stretch for stretch in position if stretch.short_mw]:
            most_mw = max(stretch.short_mw or Decimal(0) for stretch in short)
            cost = over_days((stretch, stretch.penalty) for stretch in short)
            gap = next((gap for stretch in short for gap in stretch.gaps), "")
            yield Shortfall(*holder, short[0].span.first, sum(stretch.days for stretch in short), most_mw, cost, gap)
        if unknown := [stretch for stretch in position if stretch.committed_mw and stretch.short_mw is None]:
            days = sum(stretch.days for stretch in unknown)
            yield Shortfall(*holder, unknown[0].span.first, days, None, None, unknown[0].gaps[0])
