"""The load that curves say was shed in winter peak hours, which is added back to winter peak loads."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from prdportal.accounts.actors import Actor
from prdportal.market.clock import operating_day
from registrations.prd.curves.arithmetic.curve import clock_hour_ending
from registrations.prd.curves.models import Kind
from registrations.prd.curves.selectors import Standing, standings
from settlements.prices.selectors import price_book


class WinterAddBack(NamedTuple):
    standing: Standing
    hour_beginning_at: datetime
    lmp: Decimal | None
    bid_id: int | None = None
    max_mw: Decimal | None = None
    at_price_mw: Decimal | None = None
    add_back_mw: Decimal | None = None
    """None where the price is missing."""
    note: str = ""


def winter_add_backs(actor: Actor, hours: Iterable[datetime], zone: str | None = None) -> list[WinterAddBack]:
    found = []
    for hour in sorted(set(hours)):
        everywhere = standings(actor, operating_day(hour))
        prd = [one for one in everywhere if one.kind != Kind.PRICE_SENSITIVE and zone in (None, one.zone)]
        prices = price_book({one.pnode_id for one in prd}, [hour])
        for one in prd:
            quote = prices.rt_of_hour(one.pnode_id, hour)
            found.append(_add_back(WinterAddBack(one, hour, quote.lmp if quote else None)))
    return found


def _add_back(row: WinterAddBack) -> WinterAddBack:
    if not (in_force := row.standing.hours.get(clock_hour_ending(row.hour_beginning_at))):
        return row._replace(add_back_mw=Decimal(0), note="No curve")
    curve = in_force.curve
    row = row._replace(bid_id=in_force.bid.pk, max_mw=curve.max_mw)
    if not curve.available:
        return row._replace(add_back_mw=Decimal(0), note="Unavailable")
    if row.lmp is None:
        return row._replace(note="No real-time price")
    return row._replace(at_price_mw=curve.mw_at(row.lmp), add_back_mw=curve.shed_mw(row.lmp))
