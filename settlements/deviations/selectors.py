"""An LSE sees its own demand and exemptions. They are worked out when asked for, so they follow every correction."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Max, Q, QuerySet

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.accounts.selectors import members
from prdportal.market import clock
from prdportal.market.money import round6
from registrations.prd.factors import FactorBook
from settlements.deviations import arithmetic
from settlements.deviations.arithmetic import PnodePrices
from settlements.deviations.models import ClearedDemand
from settlements.deviations.weights import nominal_by_pnode
from settlements.prices.selectors import PriceBook, hourly_positions, price_book


@dataclass
class Exemption:
    """`exempt_mwh` is None where an input is missing, and `reason` then says which."""

    lse: str
    zone: str
    hour_beginning_at: datetime
    demand_id: int | None = None
    fixed_mwh: Decimal | None = None
    price_sensitive_mwh: Decimal | None = None
    rt_load_mwh: Decimal | None = None
    rt_lmp: Decimal | None = None
    da_lmp: Decimal | None = None
    exempt_mwh: Decimal | None = None
    reason: str = ""
    pnodes: list[PnodePrices] = field(default_factory=list)


def has_deviations(actor: Actor) -> bool:
    return actor.is_pjm or actor.has_role(Role.LSE)


def demand(actor: Actor) -> QuerySet[ClearedDemand]:
    """Every version."""
    return ClearedDemand.objects.filter(actor.party_to("lse")).select_related("lse")


def latest_day(actor: Actor, today: date) -> date:
    begun = demand(actor).filter(superseded_at=None, hour_beginning_at__lt=clock.day_end(today))
    latest = begun.aggregate(at=Max("hour_beginning_at"))["at"]
    return clock.operating_day(latest) if latest else today - clock.DAY


def exemptions(actor: Actor, first: date, last: date, *, lse: str = "", zone: str = "") -> list[Exemption]:
    """A row for each hour of each zone in which an LSE has PRD. `lse` is a member's code."""
    codes = dict(members().filter(actor.party_to("pk"), Q(code__iexact=lse) if lse else Q()).values_list("pk", "code"))
    book = FactorBook()
    rows = [row for day in clock.days_between(first, last) for row in _of_day(day, codes, zone, book)]
    return sorted(rows, key=lambda row: (row.lse, row.zone, row.hour_beginning_at))


def _of_day(day: date, codes: dict[int, str], only_zone: str, book: FactorBook) -> Iterator[Exemption]:
    everywhere = nominal_by_pnode(day, book).items()
    if not (weights := {key: kw for key, kw in everywhere if key[0] in codes and only_zone in ("", key[1])}):
        return
    hours = clock.hours_of(day)
    prices = price_book({pk for kw in weights.values() if isinstance(kw, dict) for pk in kw}, hours)
    positions = hourly_positions(hours)
    stored = ClearedDemand.objects.current().filter(hour_beginning_at__in=hours, lse__in={pk for pk, _ in weights})
    columns = ("lse", "zone", "hour_beginning_at", "pk", *ClearedDemand.FIGURES)
    cleared = {row[:3]: row[3:] for row in stored.values_list(*columns)}
    for (lse_id, zone), kw in weights.items():
        for hour in hours:
            row = Exemption(codes[lse_id], zone, hour, *cleared.get((lse_id, zone, hour), ()))
            if lse_id not in positions[hour].doubled.get(zone, ()):
                row.rt_load_mwh = positions[hour].load.get(zone, {}).get(lse_id)
            row.exempt_mwh, row.reason = (None, kw) if isinstance(kw, str) else _work_out(row, kw, prices)
            yield row


def _work_out(row: Exemption, kw: dict[int, Decimal], prices: PriceBook) -> tuple[Decimal | None, str]:
    for pnode_id, nominal_kw in sorted(kw.items()):
        quotes = prices.rt_of_hour(pnode_id, row.hour_beginning_at), prices.day_ahead(pnode_id, row.hour_beginning_at)
        row.pnodes.append(PnodePrices(pnode_id, nominal_kw, *(quote.lmp if quote else None for quote in quotes)))
    if not (lmps := arithmetic.weighted_lmps(row.pnodes)):
        lacking = next(pnode for pnode in row.pnodes if pnode.rt_lmp is None or pnode.da_lmp is None)
        return None, f"No {'real-time' if lacking.rt_lmp is None else 'day-ahead'} price at pnode {lacking.pnode_id}"
    row.rt_lmp, row.da_lmp = map(round6, lmps)
    if lmps[0] <= lmps[1]:
        return Decimal(0), "RT price not above DA"
    if row.fixed_mwh is None or row.price_sensitive_mwh is None:
        return None, "No day-ahead demand"
    if row.rt_load_mwh is None:
        return None, "No real-time load, or two sources for it"
    exempt = arithmetic.exempt_mwh(row.rt_load_mwh, row.fixed_mwh, row.price_sensitive_mwh)
    return exempt, "Exempt" if exempt else "Load not below demand"
