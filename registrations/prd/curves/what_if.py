"""What an hour's price would be with and without PRD, against a supply stack."""

from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from prdportal.accounts.actors import Actor
from prdportal.market.clock import operating_day
from registrations.prd.curves import selectors
from registrations.prd.curves.arithmetic.clearing import Crossing, cross
from registrations.prd.curves.arithmetic.curve import Curve
from registrations.prd.curves.models import Kind, SupplyStack


class Outcome(NamedTuple):
    with_prd: Crossing
    without_prd: Crossing
    curves: list[selectors.MarketCurve]
    unmoved: list[Curve]
    """The same curves, with PRD's segments taken out."""
    setters: list[tuple[selectors.MarketCurve, int]]
    """The curves that set the price, each with its segment's number."""

    @property
    def prd_sets_price(self) -> bool:
        return any(one.standing.kind != Kind.PRICE_SENSITIVE for one, _ in self.setters)


def what_if(
    actor: Actor, stack: SupplyStack, *, hour: datetime, market: str, other_load_mw: Decimal, zone: str | None = None
) -> Outcome:
    """Without PRD, its load stays at each curve's maximum. Price-sensitive bids respond either way."""
    entered = [
        one
        for one in selectors.curves_in_market(actor, operating_day(hour), market)
        if one.hour_beginning_at == hour and zone in (None, one.standing.zone)
    ]
    unmoved = [
        one.curve if one.standing.kind == Kind.PRICE_SENSITIVE else one.curve._replace(segments=()) for one in entered
    ]
    with_prd = cross(stack.blocks, other_load_mw, [one.curve for one in entered])
    setters = [
        (one, number)
        for one in (entered if with_prd.set_by_demand else ())
        for number, (price, mw) in enumerate(one.curve.segments, 1)
        if price == with_prd.price and mw < (one.curve.segments[number - 2].mw if number > 1 else one.curve.max_mw)
    ]
    return Outcome(with_prd, cross(stack.blocks, other_load_mw, unmoved), entered, unmoved, setters)
