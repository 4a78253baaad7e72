"""Who has PRD at which pnode on a day, and which curves are in force. Callers decide who may see it."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Q, Sum
from django.db.models.functions import Coalesce

from prdportal.market.parameters import ParameterBook
from registrations.models import Version
from registrations.prd.curves.arithmetic.curve import Curve
from registrations.prd.curves.models import Bid, Kind
from registrations.prd.positions import commitments, tallies_in
from registrations.spans import Span

Place = tuple[int, int]
"""A provider's ID and a pnode's."""


@dataclass
class Holding:
    provider_id: int
    pnode_id: int
    zone: str
    registration_ids: set[int] = field(default_factory=set)
    locations: int = 0
    serves_load: bool = False
    """Whether the provider is the LSE of any of these locations."""
    committed: bool = False

    @property
    def kind(self) -> Kind:
        if not self.serves_load:
            return Kind.CSP_PRD
        return Kind.COMMITTED if self.committed else Kind.ENERGY_ONLY


class InForce(NamedTuple):
    curve: Curve
    bid: Bid


def committed_mw(day: date, providers: Collection[int] | None = None) -> dict[tuple[int, str], Decimal]:
    """By provider and area, where it is above 0."""
    changes = commitments(Span(day, day), providers=providers)
    totals = {key: sum((mw for start, mw in steps if start <= day), Decimal(0)) for key, steps in changes.items()}
    return {key: mw for key, mw in totals.items() if mw > 0}


def holdings(day: date, providers: Collection[int] | None = None) -> dict[Place, Holding]:
    tallies = tallies_in(Span(day, day)).filter(_of(providers))
    parts = tallies.values_list("registration", "provider", "area", "lse").annotate(count=Sum("locations"))
    if not (rows := list(parts.filter(count__gt=0))):
        return {}
    versions = Version.objects.filter(
        registration__in=tallies.values("registration"), status=Version.Status.CONFIRMED, in_force_date__lte=day
    )
    places = versions.order_by("number").values_list(
        "registration", Coalesce("pnode", "registration__zone__pnode"), "registration__zone"
    )
    latest = {pk: (pnode_id, zone) for pk, pnode_id, zone in places}
    committed = committed_mw(day, providers)
    found: dict[Place, Holding] = {}
    for registration_id, provider_id, area, lse_id, count in rows:
        pnode_id, zone = latest[registration_id]
        holding = found.setdefault((provider_id, pnode_id), Holding(provider_id, pnode_id, zone))
        holding.registration_ids.add(registration_id)
        holding.locations += count
        holding.serves_load |= lse_id == provider_id
        holding.committed |= (provider_id, area) in committed
    return dict(sorted(found.items()))


class CurveBook:
    """The accepted bids that bear on one operating day."""

    def __init__(self, day: date, parameters: ParameterBook, providers: Collection[int] | None = None) -> None:
        self.day, self._parameters = day, parameters
        accepted = Bid.objects.filter(_of(providers), status=Bid.Status.ACCEPTED)
        defaults = accepted.filter(type=Bid.Type.DEFAULT, date__lte=day).order_by("provider_id", "pnode_id", "-date")
        daily = accepted.filter(date=day).exclude(type=Bid.Type.DEFAULT).select_related("pnode")
        self._bids: dict[str, dict[Place, Bid]] = {name: {} for name in Bid.Type.values}
        for bid in (*defaults.distinct("provider_id", "pnode_id"), *daily):
            self._bids[bid.type][bid.provider_id, bid.pnode_id or 0] = bid

    def of_type(self, bid_type: str) -> dict[Place, Bid]:
        return self._bids[bid_type]

    def as_filed(self, place: Place, price_sensitive: bool) -> dict[int, Curve]:
        """For editing and copying: whatever the offer cap has since become."""
        types = [Bid.Type.PRICE_SENSITIVE] if price_sensitive else [Bid.Type.DEFAULT, Bid.Type.REPLACEMENT]
        bids = [bid for name in types if (bid := self._bids[name].get(place))]
        return {hour: curve for bid in bids for hour, curve in bid.curves.items()}

    def prd(self, place: Place, zone: str) -> dict[int, InForce]:
        """By hour ending: the day's replacement, else the default."""
        default, replacement = (self._bids[name].get(place) for name in (Bid.Type.DEFAULT, Bid.Type.REPLACEMENT))
        return self.hours_of(default, zone) | self.hours_of(replacement, zone)

    def hours_of(self, bid: Bid | None, zone: str | None) -> dict[int, InForce]:
        cap = self._parameters.value("offer_cap", zone, self.day)
        return {hour: InForce(curve.capped(cap), bid) for hour, curve in bid.curves.items()} if bid else {}


def _of(providers: Collection[int] | None) -> Q:
    return Q() if providers is None else Q(provider__in=providers)
