"""Lines 2240 and 2241, what economic reductions earned, and 1240 to 1243, who bears it."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import ClassVar

from django.db.models import F
from django.urls import reverse

from billing.arithmetic import Bearer, allocate
from billing.groups import by_load, settled
from billing.groups.base import Finding, Group, Owed, OwedPool, digest
from billing.groups.positions import hourly_positions
from prdportal.accounts.models import Organization
from prdportal.market.clock import month_end, operating_day
from prdportal.market.models import Parameter, Zone
from prdportal.market.parameters import MissingParameter
from prdportal.market.selectors import parameter_book
from settlements import subsidy
from settlements.arithmetic.credits import NET_BENEFITS
from settlements.models import Settlement
from settlements.prices.models import Market, Price
from settlements.prices.selectors import HourPositions, price_book

ECONOMIC = Settlement.Type.ECONOMIC
PARAMETERS = ("nbt_price", "subsidy_cap", "subsidy_opening")


class Economic(Group):
    """An hour has one pool under the net-benefits rules, and one for each zone under the 2003 rules."""

    market: ClassVar[Market]
    credit_field: ClassVar[str]
    credit_item: ClassVar[int]
    direct_item: ClassVar[int]
    shared_item: ClassVar[int]
    parameters = PARAMETERS
    reads_zone_prices = True
    rule = (
        "The hour's credits are pooled. The pool is split over exports, and over real-time load in the zones whose own "
        "price reached the Net Benefits Test price, plus the zones of the registrations that it pays or charges."
    )

    def rule_for(self, scope: str) -> str:
        if not scope:
            return self.rule
        return (
            f"Under the 2003 rules the customer's LSE pays each credit's direct part, on line {self.direct_item}. "
            "The rest is the subsidy, which is pooled by hour and zone, and split over real-time load in that zone."
        )

    def stamps(self) -> dict[date, str]:
        parameters = list(Parameter.objects.current().filter(name__in=PARAMETERS).order_by("pk").values_list("pk"))
        pnodes = _zone_pnodes()
        subsidized_years = subsidy.years()
        stamps: dict[date, str] = {}
        earlier: list[tuple[date, str]] = []
        for month, calculations, positions in settled.confirmed_by_month(ECONOMIC):
            prices = Price.objects.current().filter(
                pnode__in=pnodes.values(),
                market=self.market,
                beginning_at__in=settled.intervals_of(positions),
            )
            # The subsidy runs on through the year, so a change in one month may move the later ones.
            before = [one for one in earlier if one[0].year == month.year] if month.year in subsidized_years else []
            facts = [calculations, before, parameters, pnodes, settled.ids_digest(prices)]
            stamps[month] = digest(facts) + by_load.positions_stamp(positions.values())
            earlier.append((month, calculations))
        return stamps

    def owed(self, month: date) -> Iterator[OwedPool]:
        members = Organization.objects.in_bulk()
        yield from self._net_benefits_pools(month, members)
        yield from self._subsidy_pools(month, members)

    def _net_benefits_pools(self, month: date, members: Mapping[int, Organization]) -> Iterator[OwedPool]:
        credits = settled.credits_by_hour(ECONOMIC, month, self.credit_item, F(self.credit_field), rules=NET_BENEFITS)
        test = _NetBenefitsTest(self.market, credits)
        for pool, positions in settled.pools(credits):
            if pool.amount:
                zones = test.zones_passing(pool, positions) | {entry.zone for entry in pool.entries if entry.total}
                if not pool.blocks:
                    by_load.charge_by_load(pool, self.shared_item, zones, positions, members)
            yield pool

    def _subsidy_pools(self, month: date, members: Mapping[int, Organization]) -> Iterable[OwedPool]:
        hours = subsidy.subsidized_hours().filter(calculation__settlement__date__range=(month, month_end(month)))
        columns = ("calculation__settlement", "calculation__settlement__registration__provider", "calculation__lse_kw")
        parties = {pk: party for pk, *party in hours.values_list("pk", *columns)}
        pools: dict[tuple[datetime, str], OwedPool] = {}
        for item in subsidy.items_through(month_end(month)) if parties else ():
            if item.market != self.market or item.hour_id not in parties:
                continue
            settlement_id, provider_id, lse_kw = parties[item.hour_id]
            pool = pools.setdefault((item.beginning_at, item.zone), OwedPool(item.beginning_at, item.zone))
            pool.amount += item.subsidy
            pool.inputs.setdefault("subsidy", {})[item.hour_id] = [str(item.spent_before), str(item.cap)]
            amounts = [(self.credit_item, provider_id, item.credit)]
            amounts += [(self.direct_item, *share) for share in direct_shares(item.direct, lse_kw, members)]
            pool.entries += [
                Owed(line_item, member_id, f"settlement {settlement_id}", amount, item.zone, hour_id=item.hour_id)
                for line_item, member_id, amount in amounts
            ]
        positions = hourly_positions({hour for hour, _ in pools})
        for (hour, zone), pool in pools.items():
            if pool.amount:
                by_load.charge_by_load(pool, self.shared_item, [zone], positions[hour], members, with_exports=False)
        return pools.values()

    def warnings(self, month: date, pools: list[OwedPool]) -> Iterator[Finding]:
        yield from by_load.missing_load_warnings(pools)


class DayAhead(Economic):
    name = "day-ahead"
    label = "Day-ahead Economic Load Response"
    market, credit_field = Market.DA, "da_credit"
    credit_item, direct_item, shared_item = 2240, 1240, 1242
    line_items = {1240: label, 1242: "Day-ahead Load Response Charge Allocation", 2240: label}


class RealTime(Economic):
    name = "real-time"
    label = "Real-time Economic Load Response"
    market, credit_field = Market.RT, "rt_credit"
    credit_item, direct_item, shared_item = 2241, 1241, 1243
    line_items = {1241: label, 1243: "Real-time Load Response Charge Allocation", 2241: label}

    def warnings(self, month: date, pools: list[OwedPool]) -> Iterator[Finding]:
        yield from super().warnings(month, pools)
        yield from settled.unconfirmed_warnings(ECONOMIC, month)


class _NetBenefitsTest:
    def __init__(self, market: Market, hours: Iterable[datetime]) -> None:
        self.market, self.pnodes, self.parameters = market, _zone_pnodes(), parameter_book()
        prices = price_book(self.pnodes.values(), hours, [market])
        self.quote = prices.day_ahead if market == Market.DA else prices.rt_of_hour

    def zones_passing(self, pool: OwedPool, positions: HourPositions) -> set[str]:
        """Of the zones with load. Each one's test goes into the pool's inputs, or what it lacks into its blocks."""
        hour, passing = pool.beginning_at, set()
        with_load = {zone for zone, loads in positions.load.items() if any(mwh > 0 for mwh in loads.values())}
        for zone in sorted(with_load | positions.unclaimed.keys()):
            try:
                nbt_price, row = self.parameters.in_force("nbt_price", zone, operating_day(hour))
            except MissingParameter as missing:
                url = reverse("admin:market_parameter_changelist")
                pool.blocks.append(Finding(str(missing), "Add the row, then draft again.", url))
                continue
            if not (quote := self.quote(self.pnodes[zone], hour)):
                text = (
                    f"Zone {zone} has load, but its pnode {self.pnodes[zone]} has no {self.market.label.lower()} price."
                )
                pool.blocks.append(
                    Finding(text, "Upload the hour's prices, then draft again.", reverse("prices:prices"))
                )
                continue
            pool.inputs.setdefault("prices", []).append([zone, str(quote.lmp), str(nbt_price)])
            versions = {"pnode_id": self.pnodes[zone], "price_ids": quote.ids, "parameter_id": row and row.id}
            pool.inputs.setdefault("net_benefits", {})[zone] = versions
            if quote.lmp >= nbt_price:
                passing.add(zone)
        return passing


def _zone_pnodes() -> dict[str, int]:
    return dict(Zone.objects.filter(parent=None).values_list("code", "pnode"))


def direct_shares(
    direct: Decimal, lse_kw: Mapping[str, str], members: Mapping[int, Organization]
) -> list[tuple[int, Decimal]]:
    if not direct:
        return []
    if len(lse_kw) == 1:
        return [(int(pk), direct) for pk in lse_kw]
    bearers = [Bearer(int(pk), members[int(pk)].customer_id, "", Decimal(kw)) for pk, kw in lse_kw.items()]
    return [(bearer.member_id, share) for bearer, share in allocate(direct, bearers).items()]
