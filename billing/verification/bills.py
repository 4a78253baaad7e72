"""Checking an issued bill from the bottom up: settlements, pools, what earlier bills held, and statement lines."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from django.db.models import Sum

from billing.arithmetic import ZERO
from billing.groups.base import Owed
from billing.models import BillingRun, Entry, Pool, Statement, StatementLine, pool_key
from billing.planning import EntryKey, entry_key
from billing.verification.pools import RECOMPUTE, Record, paid_hours
from prdportal.accounts.models import Organization
from settlements.engine.replay import Gone, Mismatch, replay

POOLS_AT_ONCE = 50
ENTRY_COLUMNS = ("pool_id", *Owed._fields, "is_charge", "billed_before", "amount")
Totals = dict[EntryKey, Decimal]


def verify_bill(run: BillingRun) -> Iterator[Mismatch]:
    """Each figure of the bill that its recorded inputs do not give. It reads no current version of anything."""
    entries = Entry.objects.filter(pool__run=run)
    yield from replay(set(entries.exclude(hour=None).values_list("hour__calculation", flat=True).distinct()))
    check = _Check(run)
    pool_ids = list(run.pools.values_list("pk", flat=True))
    for start in range(0, len(pool_ids), POOLS_AT_ONCE):
        yield from check.pools(list(Pool.objects.filter(pk__in=pool_ids[start : start + POOLS_AT_ONCE])))
    yield from check.lines()


class _Check:
    def __init__(self, run: BillingRun) -> None:
        self.run, self.members = run, _members_then(run)
        self.owed_lines: dict[tuple[Any, ...], Decimal] = defaultdict(lambda: ZERO)
        self.earlier: dict[str, list[int]] = defaultdict(list)
        billed = Pool.objects.filter(
            run__month__lt=run.month, state=Pool.State.BILLED, source_month__in=run.pools.values("source_month")
        )
        for pk, group_name, beginning_at, scope in billed.values_list("pk", "group_name", "beginning_at", "scope"):
            self.earlier[pool_key(group_name, beginning_at, scope)].append(pk)

    def pools(self, pools: Sequence[Pool]) -> Iterator[Mismatch]:
        rows = list(Entry.objects.filter(pool__in=pools).order_by("pk").values_list(*ENTRY_COLUMNS, named=True))
        hours, billed = paid_hours({row.hour_id for row in rows if row.hour_id}), self._billed_before(pools)
        entries = defaultdict(list)
        for row in rows:
            entries[row.pool_id].append(row)
        for pool in pools:
            if pool.state != Pool.State.BILLED:
                yield from _unless_equal(f"{pool}, entries of a pool that was not billed", len(entries[pool.pk]), 0)
            elif pool.group_name not in RECOMPUTE:
                yield Mismatch(str(pool), "figures", "none (nothing can work this group out again)")
            else:
                paid = [hours[pk] for pk in dict.fromkeys(row.hour_id for row in entries[pool.pk]) if pk]
                record = Record(pool, [hour for hour in paid if hour.beginning_at == pool.beginning_at], self.members)
                yield from self._pool(record, entries[pool.pk], billed[pool.key])

    def lines(self) -> Iterator[Mismatch]:
        stored = StatementLine.objects.filter(statement__run=self.run)
        columns = ("statement__member", "line_item", "source_month", "is_adjustment")
        amounts = {row[:-1]: row[-1] for row in stored.values_list(*columns, "amount")}
        for key in sorted(amounts.keys() | self.owed_lines.keys()):
            member_id, line_item, month, is_adjustment = key
            place = f"Statement of {self._code(member_id)}, line {line_item}{' A' * is_adjustment} for {month:%B %Y}"
            yield from _unless_equal(place, amounts.get(key, ZERO), self.owed_lines[key])

    def _pool(self, record: Record, entries: Sequence[Any], before: Totals) -> Iterator[Mismatch]:
        pool, times = record.pool, len(self.earlier[record.pool.key])
        stored = {entry_key(entry): entry for entry in entries}
        try:
            recomputed = RECOMPUTE[pool.group_name](record)
        except Gone as gone:
            yield Mismatch(str(pool), "figures", f"none ({gone})")
            owed = stored
        else:
            yield from (Mismatch(str(pool), "figures", f"none ({block.text})") for block in recomputed.blocks)
            yield from _unless_equal(f"{pool}, amount", pool.amount, recomputed.amount)
            owed = {entry_key(entry): entry for entry in recomputed.entries}
            weight = sum(entry.weight or 0 for entry in recomputed.entries)
            yield from _unless_equal(f"{pool}, total weight", pool.total_weight, weight)
        yield from _unless_equal(f"{pool}, times billed before", pool.times_billed_before, times)
        balance = sum((entry.amount if entry.is_charge else -entry.amount for entry in entries), ZERO)
        yield from _unless_equal(f"{pool}, charges less credits", balance, ZERO)
        for key in dict.fromkeys([*stored, *owed, *before]):
            line_item, member_id, subject = key
            total, billed_before = owed[key].total if key in owed else ZERO, before.get(key, ZERO)
            figures = {"total": total, "billed_before": billed_before, "amount": total - billed_before}
            if key in stored and key in owed:
                figures["weight"] = owed[key].weight
            for name, figure in figures.items():
                if (recorded := getattr(stored.get(key), name, ZERO)) != figure:
                    place = f"{pool}, line {line_item} of {self._code(member_id)} for {subject}, {name}"
                    yield Mismatch(place, recorded, figure)
            if member_id:
                self.owed_lines[member_id, line_item, pool.source_month, times > 0] += total - billed_before

    def _billed_before(self, pools: Sequence[Pool]) -> dict[str, Totals]:
        keys = {pk: pool.key for pool in pools for pk in self.earlier[pool.key]}
        totals: dict[str, Totals] = defaultdict(lambda: defaultdict(lambda: ZERO))
        sums = Entry.objects.filter(pool__in=keys).values_list("pool", "line_item", "member", "subject")
        for pk, line_item, member_id, subject, amount in sums.annotate(billed=Sum("amount")):
            totals[keys[pk]][line_item, member_id, subject] += amount
        return totals

    def _code(self, member_id: int | None) -> str:
        return self.members[member_id].code if member_id else "the clearing account"


def _members_then(run: BillingRun) -> Mapping[int, Organization]:
    """Customer IDs break ties, and may have changed since: each member's latest statement so far has the old one."""
    members = Organization.objects.in_bulk()
    statements = Statement.objects.filter(run__month__lte=run.month).order_by("run__month")
    for pk, customer_id, code in statements.values_list("member", "customer_id", "code"):
        members[pk].customer_id, members[pk].code = customer_id, code
    return members


def _unless_equal(place: str, recorded: object, recomputed: object) -> Iterator[Mismatch]:
    if recorded != recomputed:
        yield Mismatch(place, recorded, recomputed)
