"""Prices and zonal load are public. A position is its member's own business."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, TypeVar

from django.db.models import OuterRef, QuerySet, Subquery
from django.db.models.functions import Coalesce

from prdportal.accounts.actors import Actor
from prdportal.instants import epoch_seconds
from prdportal.market import clock
from prdportal.market.models import LoadArea
from prdportal.market.money import round6
from settlements.prices.models import AreaLoad, Market, Position, Price

Key = TypeVar("Key")


def prices() -> QuerySet[Price]:
    """Every version; `.current()` leaves out the superseded."""
    return Price.objects.select_related("pnode")


def area_loads() -> QuerySet[AreaLoad]:
    claims = LoadArea.objects.filter(code=OuterRef("load_area"))
    return AreaLoad.objects.annotate(member_code=Subquery(claims.values("member__code")))


def positions(actor: Actor) -> QuerySet[Position]:
    return Position.objects.filter(actor.party_to("member")).select_related("member")


class Quote(NamedTuple):
    """A price in $/MWh, and the stored rows that it comes from."""

    lmp: Decimal
    ids: tuple[int, ...]


@dataclass(frozen=True)
class PriceBook:
    quotes: dict[tuple[int, str, int, datetime], Quote]

    def five_minute(self, pnode_id: int, beginning_at: datetime) -> Quote | None:
        return self.quotes.get((pnode_id, "RT", 5, beginning_at))

    def hourly_rt(self, pnode_id: int, hour: datetime) -> Quote | None:
        return self.quotes.get((pnode_id, "RT", 60, hour))

    def day_ahead(self, pnode_id: int, hour: datetime) -> Quote | None:
        return self.quotes.get((pnode_id, "DA", 60, hour))

    def rt_of_hour(self, pnode_id: int, hour: datetime) -> Quote | None:
        """The hourly price if one was loaded, else the mean of all twelve five-minute ones."""
        if hourly := self.hourly_rt(pnode_id, hour):
            return hourly
        moments = clock.steps(hour, hour + clock.HOUR, clock.INTERVAL)
        twelve = [quote for moment in moments if (quote := self.five_minute(pnode_id, moment))]
        if len(twelve) < clock.INTERVALS_PER_HOUR:
            return None
        mean = Fraction(sum(quote.lmp for quote in twelve)) / len(twelve)
        return Quote(round6(mean), tuple(quote.ids[0] for quote in twelve))


def price_book(pnode_ids: Iterable[int], hours: Iterable[datetime], markets: Iterable[str] = Market) -> PriceBook:
    """Every current price of these pnodes that falls in these hours."""
    wanted = {clock.floor_hour(hour) for hour in hours}
    if not wanted:
        return PriceBook({})
    step = clock.INTERVAL if Market.RT in markets else clock.HOUR
    moments = {int(at.timestamp()): at for hour in wanted for at in clock.steps(hour, hour + clock.HOUR, step)}
    rows = Price.objects.current().filter(
        pnode__in=set(pnode_ids),
        market__in=list(markets),
        minutes__in=[5, 60],
        beginning_at__range=(min(moments.values()), max(moments.values())),
        beginning_at__in=moments.values(),
    )
    columns = rows.values_list("pnode", "market", "minutes", epoch_seconds("beginning_at"), "lmp", "pk")
    return PriceBook(
        {(pnode, market, minutes, moments[at]): Quote(lmp, (pk,)) for pnode, market, minutes, at, lmp, pk in columns}
    )


def recorded_prices(ids: Mapping[Key, Sequence[int]]) -> dict[Key, PriceBook]:
    """For each key, a book of just those versions, whether or not they are current."""
    rows = Price.objects.filter(pk__in={pk for some in ids.values() for pk in some})
    columns = rows.values_list("pnode", "market", "minutes", "beginning_at", "lmp", "pk")
    quotes = {pk: ((pnode, market, minutes, at), Quote(lmp, (pk,))) for pnode, market, minutes, at, lmp, pk in columns}
    return {key: PriceBook(dict(quotes[pk] for pk in some if pk in quotes)) for key, some in ids.items()}


@dataclass
class HourPositions:
    """What allocation needs to know of one hour, in MWh. Members are given by primary key, and zones by code."""

    load: dict[str, dict[int, Decimal]] = field(default_factory=dict)
    exports: dict[int, Decimal] = field(default_factory=dict)
    da_purchases: dict[int, Decimal] = field(default_factory=dict)
    rt_purchases: dict[int, Decimal] = field(default_factory=dict)
    unclaimed: dict[str, list[str]] = field(default_factory=dict)
    """Load areas that have load and no member."""
    doubled: dict[str, list[int]] = field(default_factory=dict)
    """Members whose load in a zone comes both from positions and from a load area."""
    position_ids: list[int] = field(default_factory=list)
    area_load_ids: list[int] = field(default_factory=list)
    claims: dict[str, int] = field(default_factory=dict)
    """Whose each load area is."""


def hourly_positions(hours: Iterable[datetime]) -> dict[datetime, HourPositions]:
    """Every member's figures, so not for showing to a member. Load in a sub-zone counts in its zone."""
    claims = dict(LoadArea.objects.values_list("code", "member"))
    return _positions(hours, Position.objects.current(), AreaLoad.objects.current(), claims)


def recorded_positions(
    hour: datetime, position_ids: Sequence[int], area_load_ids: Sequence[int], claims: Mapping[str, int]
) -> HourPositions:
    """As they were when these versions were current."""
    rows, areas = Position.objects.filter(pk__in=position_ids), AreaLoad.objects.filter(pk__in=area_load_ids)
    return _positions([hour], rows, areas, claims)[hour]


def _positions(
    hours: Iterable[datetime], rows: QuerySet[Position], areas: QuerySet[AreaLoad], claims: Mapping[str, int]
) -> dict[datetime, HourPositions]:
    found = {hour: HourPositions() for hour in hours}
    whole_zone = Coalesce("zone__parent", "zone")
    by_second = {int(hour.timestamp()): figures for hour, figures in found.items()}
    stated = defaultdict(set)
    rows = rows.filter(hour_beginning_at__in=found).order_by("pk")
    for pk, hour, member, zone, load, exports, day_ahead, real_time in rows.values_list(
        "pk", epoch_seconds("hour_beginning_at"), "member", whole_zone, *Position.FIGURES
    ):
        figures = by_second[hour]
        figures.position_ids.append(pk)
        if load is not None:
            _add(figures.load.setdefault(zone, {}), member, load)
            stated[hour].add((zone, member))
        _add(figures.exports, member, exports)
        _add(figures.da_purchases, member, day_ahead)
        _add(figures.rt_purchases, member, real_time)

    areas = areas.filter(hour_beginning_at__in=found).order_by("load_area")
    for pk, hour, zone, area, load in areas.values_list(
        "pk", epoch_seconds("hour_beginning_at"), whole_zone, "load_area", "load_mwh"
    ):
        figures = by_second[hour]
        figures.area_load_ids.append(pk)
        if area not in claims:
            figures.unclaimed.setdefault(zone, []).append(area)
            continue
        figures.claims[area] = claims[area]
        if (zone, claims[area]) not in stated[hour]:
            _add(figures.load.setdefault(zone, {}), claims[area], load)
        elif claims[area] not in figures.doubled.setdefault(zone, []):
            figures.doubled[zone].append(claims[area])
    return found


def _add(totals: dict[int, Decimal], member: int, mwh: Decimal | None) -> None:
    if mwh is not None:
        totals[member] = totals.get(member, 0) + mwh
