"""Prices and load are public. Saved views, alerts and crossings are their user's alone."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Count, OuterRef, Q, QuerySet, Subquery, Sum

from prdportal.accounts.actors import Actor
from prdportal.market import clock
from prdportal.market.models import Pnode, Zone
from prdportal.wording import counted
from settlements.prices.models import AreaLoad, Price
from settlements.watch.arithmetic import Summary, Tick, one_series, summarize
from settlements.watch.models import Alert, Crossing, Watchlist

MOST_IN_TICKER = 8
FRESH_FOR = timedelta(minutes=15)


def _own(actor: Actor, path: str = "") -> Q:
    return Q((f"{path}membership__user", actor.user), (f"{path}membership__organization", actor.organization))


def watchlists(actor: Actor) -> QuerySet[Watchlist]:
    return Watchlist.objects.filter(_own(actor))


def alerts(actor: Actor) -> QuerySet[Alert]:
    return Alert.objects.filter(_own(actor)).select_related("pnode").order_by("pnode__name", "pk")


def crossings(actor: Actor) -> QuerySet[Crossing]:
    found = Crossing.objects.filter(_own(actor, "alert__")).select_related("alert__pnode")
    return found.order_by("-beginning_at", "-pk")


def watched_pnodes() -> set[int]:
    """Everybody's, for fetching their prices."""
    saved = {pk for ids in Watchlist.objects.values_list("pnode_ids", flat=True) for pk in ids}
    return saved | set(Alert.objects.filter(is_paused=False).values_list("pnode", flat=True))


def latest_ticks(pnode_id: int, market: str, count: int, until: datetime | None = None) -> list[Tick]:
    """Oldest first."""
    prices = Price.objects.current().filter(Q(beginning_at__lte=until) if until else Q(), pnode=pnode_id, market=market)
    # Each length of interval is one step back along the index.
    first, second = (prices.filter(minutes=n).order_by("-beginning_at").values_list(*Tick._fields) for n in (5, 60))
    return one_series(map(Tick._make, first[:count].union(second[:count], all=True)))[-count:]


class Quote(NamedTuple):
    """A pnode's latest real-time price."""

    pnode: Pnode
    tick: Tick | None
    change: Decimal | None
    now: datetime

    @property
    def is_fresh(self) -> bool:
        return self.tick is not None and self.now - self.tick.ending_at <= FRESH_FOR

    @property
    def age(self) -> str:
        """Since its interval ended."""
        minutes = (self.now - self.tick.ending_at) // timedelta(minutes=1) if self.tick else 0
        if minutes < 1:
            return "current"
        count, unit = (minutes, "minute") if minutes < 120 else (minutes // 60, "hour")
        return f"{counted(count, unit) if minutes < 48 * 60 else counted(minutes // 1440, 'day')} old"


def quote(pnode: Pnode, now: datetime) -> Quote:
    ticks = latest_ticks(pnode.pk, "RT", 2, until=now)
    return Quote(pnode, ticks[-1] if ticks else None, ticks[1].lmp - ticks[0].lmp if ticks[1:] else None, now)


def ticker(actor: Actor, now: datetime) -> list[Quote]:
    lists = watchlists(actor).filter(in_ticker=True).values_list("pnode_ids", flat=True)
    ids = list(dict.fromkeys(pk for ids in lists for pk in ids))[:MOST_IN_TICKER]
    return [quote(pnode, now) for pnode in pnodes_in_order(ids)]


def pnodes_in_order(ids: Sequence[int]) -> list[Pnode]:
    """With `load_zone`: the zone whose pnode it is, or else the one that it lies in."""
    own = Zone.objects.filter(pnode=OuterRef("pk"), parent=None).values("code")[:1]
    found = Pnode.objects.annotate(own_zone=Subquery(own)).in_bulk(ids)
    for pnode in found.values():
        pnode.load_zone = pnode.own_zone or pnode.zone_id  # type: ignore[attr-defined]
    return [found[pk] for pk in ids if pk in found]


class Series(NamedTuple):
    market: str
    ticks: list[Tick]
    current: Tick | None
    """The latest that has begun."""
    summary: Summary | None


def price_series(pnode_ids: Collection[int], first: date, last: date, now: datetime) -> dict[int, list[Series]]:
    """Real-time and then day-ahead, for each pnode."""
    rows = Price.objects.current().filter(
        pnode__in=pnode_ids,
        market__in=["RT", "DA"],
        minutes__in=[5, 60],
        beginning_at__gte=clock.day_start(first),
        beginning_at__lt=clock.day_end(last),
    )
    found = defaultdict(list)
    for pnode_id, market, beginning_at, minutes, lmp in rows.values_list("pnode", "market", *Tick._fields):
        found[pnode_id, market].append(Tick(beginning_at, minutes, lmp))

    def series(pnode_id: int, market: str) -> Series:
        ticks = one_series(found[pnode_id, market])
        current = next((tick for tick in reversed(ticks) if tick.beginning_at <= now), None)
        return Series(market, ticks, current, summarize(ticks))

    return {pnode_id: [series(pnode_id, "RT"), series(pnode_id, "DA")] for pnode_id in pnode_ids}


def zonal_load(zones: Collection[str], first: date, last: date) -> dict[str, dict[datetime, Decimal]]:
    """MWh by hour. An hour that lacks one of the zone's load areas is missing, not low."""
    rows = AreaLoad.objects.current().filter(
        zone__in=zones, hour_beginning_at__gte=clock.day_start(first), hour_beginning_at__lt=clock.day_end(last)
    )
    areas = dict(rows.values_list("zone").annotate(Count("load_area", distinct=True)))
    found: dict[str, dict[datetime, Decimal]] = defaultdict(dict)
    sums = rows.values_list("zone", "hour_beginning_at").annotate(Sum("load_mwh"), Count("pk")).order_by("zone")
    for zone, hour, mwh, count in sums:
        if count == areas.get(zone):
            found[zone][hour] = mwh
    return dict(found)
