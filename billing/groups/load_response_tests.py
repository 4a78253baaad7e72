"""Lines 2246 and 1246: what tests earned, and who bears it."""

from collections.abc import Iterator
from datetime import date

from django.db.models import F

from billing.groups import by_load, settled
from billing.groups.base import Finding, Group, OwedPool
from prdportal.accounts.models import Organization
from settlements.models import Settlement

CHARGE, CREDIT = 1246, 2246


class LoadResponseTests(Group):
    name = "test"
    label = "Load Response Test Reduction"
    line_items = {CHARGE: label, CREDIT: label}
    rule = (
        "The hour's test credits of all zones are pooled. The pool is split over each member's real-time load "
        "in the zones tested in that hour, and each member's real-time exports."
    )

    def stamps(self) -> dict[date, str]:
        return settled.stamps(Settlement.Type.TEST)

    def owed(self, month: date) -> Iterator[OwedPool]:
        credits = settled.credits_by_hour(Settlement.Type.TEST, month, CREDIT, F("rt_credit"))
        members = Organization.objects.in_bulk()
        for pool, positions in settled.pools(credits):
            tested = {entry.zone for entry in pool.entries}
            by_load.require_load(pool, tested, positions)
            by_load.charge_by_load(pool, CHARGE, tested, positions, members)
            yield pool

    def warnings(self, month: date, pools: list[OwedPool]) -> Iterator[Finding]:
        yield from by_load.missing_load_warnings(pools)
        yield from settled.unconfirmed_warnings(Settlement.Type.TEST, month)
