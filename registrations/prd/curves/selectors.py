"""A curve is a bid, so only its provider and PJM see it. The ZIP mapping is public."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Q, QuerySet

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization
from prdportal.market.clock import hours_of
from prdportal.market.selectors import parameter_book
from registrations.models import Registration
from registrations.prd.curves.arithmetic.curve import HOURS_ENDING, Curve, clock_hour_ending, describe_hours
from registrations.prd.curves.holdings import CurveBook, InForce, committed_mw, holdings
from registrations.prd.curves.models import Bid, Kind, SupplyStack, ZipPnode

DAY_AHEAD, REAL_TIME = "DA", "RT"


def bids(actor: Actor) -> QuerySet[Bid]:
    """Every version. One that belongs to a draft is as private as the draft."""
    own = Q(provider=actor.organization_id)
    shown = ~Q(registration__status=Registration.Status.DRAFT) | own if actor.is_pjm else own
    return Bid.objects.filter(shown).select_related("provider")


def zip_pnodes() -> QuerySet[ZipPnode]:
    return ZipPnode.objects.current().select_related("pnode")


def supply_stacks(actor: Actor) -> QuerySet[SupplyStack]:
    return SupplyStack.objects.order_by("-pk") if actor.is_pjm else SupplyStack.objects.none()


class Standing(NamedTuple):
    """What one provider bids at one pnode on a day."""

    day: date
    provider: Organization
    pnode_id: int
    zone: str | None
    kind: Kind
    hours: dict[int, InForce]
    committed: bool = False
    locations: int | None = None
    registration_ids: frozenset[int] = frozenset()

    @property
    def missing_hours(self) -> list[int]:
        """Committed PRD must have a curve in every hour."""
        wanted = {clock_hour_ending(hour) for hour in hours_of(self.day)} if self.committed else set()
        return sorted(wanted - self.hours.keys())

    @property
    def kind_label(self) -> str:
        return f"{self.kind.label}, committed" if self.kind == Kind.CSP_PRD and self.committed else self.kind.label

    @property
    def summary(self) -> str:
        if missing := self.missing_hours:
            return f"Missing in {describe_hours(missing)}" if self.hours else "Missing"
        own = [hour for hour, one in self.hours.items() if one.bid.type != Bid.Type.DEFAULT]
        if not own:
            return "Default" if self.hours else "None"
        verb = "Bid" if self.kind == Kind.PRICE_SENSITIVE else "Replaced"
        return f"{verb} all day" if len(own) == len(HOURS_ENDING) else f"{verb} in {describe_hours(own)}"


def standings(actor: Actor, day: date, provider_id: int | None = None) -> list[Standing]:
    providers = _providers(actor, provider_id)
    held, book = holdings(day, providers), CurveBook(day, parameter_book(), providers)
    demand_bids = book.of_type(Bid.Type.PRICE_SENSITIVE)
    members = Organization.objects.in_bulk({pk for pk, _ in (*held, *demand_bids)})
    found = []
    for (pk, pnode_id), one in held.items():
        prd = one.committed, one.locations, frozenset(one.registration_ids)
        found.append(Standing(day, members[pk], pnode_id, one.zone, one.kind, book.prd((pk, pnode_id), one.zone), *prd))
    for (pk, pnode_id), bid in sorted(demand_bids.items()):
        zone = bid.pnode.zone_id if bid.pnode else None
        found.append(Standing(day, members[pk], pnode_id, zone, Kind.PRICE_SENSITIVE, book.hours_of(bid, zone)))
    return found


def without_curves(actor: Actor, day: date) -> list[Standing]:
    return [one for one in standings(actor, day) if one.missing_hours] if committed_mw(day, _providers(actor)) else []


def _providers(actor: Actor, asked: int | None = None) -> list[int] | None:
    if actor.is_pjm:
        return [asked] if asked else None
    return [actor.organization_id or 0]


class MarketCurve(NamedTuple):
    standing: Standing
    hour_beginning_at: datetime
    curve: Curve
    bid_id: int


def enters(market: str, kind: Kind, curve: Curve) -> bool:
    return curve.available and (kind != Kind.CSP_PRD if market == DAY_AHEAD else curve.real_time)


def curves_in_market(actor: Actor, day: date, market: str) -> list[MarketCurve]:
    """What PJM's engines are handed, by pnode and hour: CSP-PRD never day-ahead, and nothing that is unavailable."""
    found = [
        MarketCurve(standing, hour, one.curve, one.bid.pk)
        for standing in standings(actor, day)
        for hour in hours_of(day)
        if (one := standing.hours.get(clock_hour_ending(hour))) and enters(market, standing.kind, one.curve)
    ]
    return sorted(found, key=lambda one: (one.standing.pnode_id, one.hour_beginning_at, one.standing.provider.code))


class MarketSegment(NamedTuple):
    market: str
    pnode_id: int
    hour_beginning_at: datetime
    provider: str
    kind: str
    segment: int
    price: Decimal
    mw: Decimal
    min_mw: Decimal
    max_mw: Decimal
    response_rate: Decimal
    bid_id: int


def segments_in_market(actor: Actor, day: date, market: str) -> Iterator[MarketSegment]:
    for standing, hour, curve, bid_id in curves_in_market(actor, day, market):
        place = market, standing.pnode_id, hour, standing.provider.code, standing.kind.label
        for number, (price, mw) in enumerate(curve.segments, 1):
            yield MarketSegment(*place, number, price, mw, curve.min_mw, curve.max_mw, curve.response_rate, bid_id)


def default_before(actor: Actor, bid: Bid) -> Bid | None:
    """The last default at its pnode that PJM answered before this pending one."""
    if bid.status != Bid.Status.PENDING or not bid.pnode_id:
        return None
    alike = bids(actor).filter(provider=bid.provider_id, pnode=bid.pnode_id, type=Bid.Type.DEFAULT, pk__lt=bid.pk)
    return alike.filter(status__in=[Bid.Status.ACCEPTED, Bid.Status.DENIED]).order_by("pk").last()
