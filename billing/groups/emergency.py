"""Lines 2245 and 1245: what emergencies earned, and who bears it."""

from collections.abc import Iterator, Mapping
from datetime import date

from django.db.models import F
from django.db.models.functions import Coalesce

from billing.arithmetic import ZERO, Bearer, allocate
from billing.groups import by_load, settled
from billing.groups.base import Finding, Group, Owed, OwedPool
from prdportal.accounts.models import Organization
from settlements.models import Settlement
from settlements.prices.selectors import HourPositions

CHARGE, CREDIT = 1245, 2245


class Emergencies(Group):
    name = "emergency"
    label = "Emergency Load Response"
    line_items = {CHARGE: label, CREDIT: label}
    rule = (
        "The hour's emergency credits, with their make-whole, are pooled. The pool is split by each member's increase "
        "in net purchases from day-ahead to real time or, if nobody's rose, by real-time load in all zones."
    )

    def stamps(self) -> dict[date, str]:
        return settled.stamps(Settlement.Type.EMERGENCY)

    def owed(self, month: date) -> Iterator[OwedPool]:
        with_make_whole = F("rt_credit") + Coalesce("make_whole", ZERO)
        credits = settled.credits_by_hour(Settlement.Type.EMERGENCY, month, CREDIT, with_make_whole)
        members = Organization.objects.in_bulk()
        for pool, positions in settled.pools(credits):
            if pool.amount:
                charge(pool, positions, members)
            yield pool

    def warnings(self, month: date, pools: list[OwedPool]) -> Iterator[Finding]:
        yield from by_load.missing_load_warnings(pools)
        yield from settled.unconfirmed_warnings(Settlement.Type.EMERGENCY, month)


def charge(pool: OwedPool, positions: HourPositions, members: Mapping[int, Organization]) -> None:
    day_ahead, real_time = positions.da_purchases, positions.rt_purchases
    pool.inputs["position_ids"] = sorted(positions.position_ids)
    for member in sorted(day_ahead.keys() ^ real_time.keys()):
        has, lacks = ("day-ahead", "real-time") if member in day_ahead else ("real-time", "day-ahead")
        pool.blocks.append(
            Finding(
                f"{members[member].code} has a {has} net purchase in this hour, but no {lacks} one.",
                "Upload the missing figure in its positions, 0 if there was none, then draft again.",
                by_load.positions_url(pool.beginning_at),
            )
        )
    if pool.blocks:
        return
    bearers = [
        Bearer(member, members[member].customer_id, "", mwh - day_ahead[member])
        for member, mwh in real_time.items()
        if mwh > day_ahead[member]
    ]
    if not bearers:
        zones = {*positions.load, *positions.unclaimed}
        by_load.charge_by_load(pool, CHARGE, zones, positions, members, with_exports=False)
        return
    pool.entries += [
        Owed(CHARGE, bearer.member_id, "increase in net purchases", share, weight=bearer.weight)
        for bearer, share in allocate(pool.amount, bearers).items()
    ]
