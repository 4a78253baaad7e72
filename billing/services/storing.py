"""Writing a plan as a draft's pools, entries and statements."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from django.db import connection

from billing.arithmetic import ZERO
from billing.groups.base import Owed, is_charge
from billing.models import BillingRun, Entry, Pool, Statement, StatementLine
from billing.planning import Billed, Change, Plan, entry_key
from prdportal.bulk import NULL, copy_text, escaped

ENTRY_COLUMNS = (
    *("line_item", "member_id", "subject", "total", "zone", "weight", "hour_id"),
    *("pool_id", "line_id", "is_charge", "previous_id", "billed_before", "amount"),
)


class LineKey(NamedTuple):
    member_id: int
    line_item: int
    source_month: date
    is_adjustment: bool


class Difference(NamedTuple):
    pool_id: int
    owed: Owed
    previous_id: int | None
    billed_before: Decimal
    amount: Decimal
    line: LineKey | None
    """None where no member needs to hear of it."""


def clear(run: BillingRun) -> None:
    # In SQL, because the ORM would fetch every entry before deleting it.
    with connection.cursor() as cursor:
        cursor.execute(
            "DELETE FROM billing_entry WHERE pool_id IN (SELECT id FROM billing_pool WHERE run_id = %s)", [run.pk]
        )
    StatementLine.objects.filter(statement__run=run).delete()
    run.statements.all().delete()
    run.pools.all().delete()


def store(run: BillingRun, plan: Plan) -> None:
    pools = Pool.objects.bulk_create([_pool(run, plan, change) for change in plan.changes], batch_size=2000)
    differences = [
        difference
        for pool, change in zip(pools, plan.changes, strict=True)
        if pool.state == Pool.State.BILLED
        for difference in _differences(pool, change)
    ]
    line_ids = _store_statements(run, plan, differences)
    copy_text(Entry, ENTRY_COLUMNS, _entry_lines(differences, line_ids))


def _entry_lines(differences: list[Difference], line_ids: dict[LineKey | None, int]) -> Iterator[str]:
    text = cache(escaped)
    for pool_id, owed, previous_id, billed_before, amount, line in differences:
        line_item, member_id, subject, total, zone, weight, hour_id = owed
        yield (
            f"{line_item}\t{member_id or NULL}\t{text(subject)}\t{total!s}\t{text(zone)}\t"
            f"{NULL if weight is None else weight!s}\t{hour_id or NULL}\t{pool_id}\t{line_ids.get(line, NULL)}\t"
            f"{is_charge(line_item) != (member_id is None)}\t{previous_id or NULL}\t{billed_before!s}\t{amount!s}\n"
        )


def _pool(run: BillingRun, plan: Plan, change: Change) -> Pool:
    return Pool(
        run=run,
        group_name=change.group.name,
        source_month=change.source_month,
        beginning_at=change.owed.beginning_at,
        scope=change.owed.scope,
        state=change.state(plan.deferrals),
        times_billed_before=change.billed.times,
        amount=change.owed.amount,
        total_weight=sum(entry.weight or 0 for entry in change.owed.entries),
        inputs=change.owed.inputs,
        blocks=change.owed.blocks,
    )


def _differences(pool: Pool, change: Change) -> Iterator[Difference]:
    pool_id = pool.pk

    @cache
    def line_of(member_id: int | None, line_item: int) -> LineKey | None:
        is_adjustment = pool.times_billed_before > 0
        return None if member_id is None else LineKey(member_id, line_item, pool.source_month, is_adjustment)

    def difference(owed: Owed, billed: Billed | None) -> Difference:
        line = line_of(owed.member_id, owed.line_item)
        if not billed:
            return Difference(pool_id, owed, None, ZERO, owed.total, line)
        amount = owed.total - billed.total
        return Difference(pool_id, owed, billed.pk, billed.total, amount, line if amount else None)

    left_over = dict(change.billed.entries)
    for owed in change.owed.entries:
        yield difference(owed, left_over.pop(entry_key(owed), None) if left_over else None)
    yield from (difference(Owed(*key, ZERO), billed) for key, billed in left_over.items() if billed.total)


def _store_statements(run: BillingRun, plan: Plan, differences: list[Difference]) -> dict[LineKey | None, int]:
    amounts: dict[LineKey, Decimal] = defaultdict(Decimal)
    for difference in differences:
        if key := difference.line:
            amounts[key] += difference.amount
    members = [plan.members[pk] for pk in sorted({key.member_id for key in amounts})]
    statements = {
        member.pk: Statement(run=run, member=member, customer_id=member.customer_id, code=member.code, name=member.name)
        for member in members
    }
    Statement.objects.bulk_create(statements.values(), batch_size=2000)
    lines = {
        key: StatementLine(
            statement=statements[key.member_id],
            line_item=key.line_item,
            source_month=key.source_month,
            is_adjustment=key.is_adjustment,
            amount=amount,
        )
        for key, amount in amounts.items()
    }
    StatementLine.objects.bulk_create(lines.values(), batch_size=2000)
    return {key: line.pk for key, line in lines.items()}
