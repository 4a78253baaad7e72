"""What the next bill should hold: all that is owed so far, less all that was issued. It writes nothing."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from billing.arithmetic import differs
from billing.groups import positions
from billing.groups.base import GROUPS, Finding, Group, Owed, OwedPool, digest
from billing.models import BillingRun, Entry, Pool, pool_key
from prdportal.accounts.models import Organization
from prdportal.market.clock import next_month

EntryKey = tuple[int, int | None, str]
Stamps = dict[str, dict[str, str]]
_only_month: ContextVar[date | None] = ContextVar("only_month", default=None)


class Billed(NamedTuple):
    """An entry of the latest issued bill that held its pool."""

    pk: int
    total: Decimal


@dataclass
class BilledPool:
    times: int = 0
    entries: dict[EntryKey, Billed] = field(default_factory=dict)


def entry_key(owed: Owed) -> EntryKey:
    return owed.line_item, owed.member_id, owed.subject


@dataclass
class Change:
    """A pool that is new, blocked, or no longer what was billed."""

    group: Group
    source_month: date
    owed: OwedPool
    billed: BilledPool

    @property
    def key(self) -> str:
        return pool_key(self.group.name, self.owed.beginning_at, self.owed.scope)

    def state(self, deferrals: Mapping[str, str]) -> Pool.State:
        if not self.owed.blocks:
            return Pool.State.BILLED
        return Pool.State.DEFERRED if self.key in deferrals else Pool.State.BLOCKED


@dataclass
class Plan:
    month: date
    changes: list[Change]
    stamps: Stamps
    deferrals: dict[str, str]
    members: dict[int, Organization]

    @cached_property
    def digest(self) -> str:
        """Input versions are left out: a new version that moves no figure should not undo a proposal."""
        parties = {entry.member_id for change in self.changes for entry in change.owed.entries}
        parties |= {member_id for change in self.changes for _, member_id, _ in change.billed.entries}
        return digest(
            [
                self.month,
                sorted(self.deferrals.items()),
                [(m.pk, m.customer_id, m.code, m.name) for m in self.members.values() if m.pk in parties],
                *((c.key, c.owed.amount, list(map(tuple, c.owed.entries)), c.owed.blocks) for c in self.changes),
            ]
        )

    @positions.read_once()
    def warnings(self) -> list[Finding]:
        found: list[Finding] = []
        for group in GROUPS.values():
            pools = [change.owed for change in self.changes if change.group is group and not change.owed.blocks]
            found += group.warnings(self.month, pools)
        return found


@positions.read_once()
def current_stamps() -> Stamps:
    # Every pool depends on who the members are: their IDs break ties, and statements carry their names.
    members = digest(Organization.objects.order_by("pk").values_list("pk", "customer_id", "code", "name"))
    stamps: Stamps = defaultdict(dict)
    for group in GROUPS.values():
        for month, stamp in group.stamps().items():
            if _only_month.get() in (None, month):
                stamps[month.isoformat()][group.name] = digest([members, stamp])
    return dict(stamps)


@contextmanager
def only_month(month: date) -> Iterator[None]:
    """Inside, no other month has anything to bill. A shadow bill's commitments run all year, but it bills one month."""
    token = _only_month.set(month)
    try:
        yield
    finally:
        _only_month.reset(token)


@positions.read_once()
def plan_next_bill(deferrals: Mapping[str, str]) -> Plan | None:
    """None when nothing is left to bill. A deferral lasts only while its pool is blocked."""
    # Stamped before reading, so that whatever arrives meanwhile is looked at again.
    stamps = current_stamps()
    last = BillingRun.objects.filter(status=BillingRun.Status.ISSUED).order_by("month").last()
    month: date | None = None
    changes: list[Change] = []
    for source_month, group in _worth_working_out(stamps, last):
        if month and source_month > month:
            break
        changes += _changes(group, source_month)
        if changes and not month:
            month = max(source_month, next_month(last.month)) if last else source_month
    if month is None:
        return None
    blocked = {change.key for change in changes if change.owed.blocks}
    standing = {key: reason for key, reason in deferrals.items() if key in blocked}
    return Plan(month, changes, _through(stamps, month), standing, Organization.objects.order_by("pk").in_bulk())


def is_out_of_date(run: BillingRun) -> bool:
    """For pages: it works the bill out again only if an input has moved. Issuing always does."""
    if run.is_issued or _through(current_stamps(), run.month) == run.stamps:
        return False
    plan = plan_next_bill(run.deferrals)
    return plan is None or plan.digest != run.digest


def _through(stamps: Stamps, month: date) -> Stamps:
    return {source: by_group for source, by_group in stamps.items() if date.fromisoformat(source) <= month}


def _worth_working_out(stamps: Stamps, last: BillingRun | None) -> Iterator[tuple[date, Group]]:
    """In month order, leaving out each month whose inputs are as they were when the last bill settled it in full."""
    settled: Stamps = last.stamps if last else {}
    deferred = set(Pool.objects.filter(run=last, state=Pool.State.DEFERRED).values_list("source_month", "group_name"))
    for source in sorted({*stamps, *settled, *(month.isoformat() for month, _ in deferred)}):
        month = date.fromisoformat(source)
        for name, group in GROUPS.items():
            if stamps.get(source, {}).get(name) != settled.get(source, {}).get(name) or (month, name) in deferred:
                yield month, group


def _changes(group: Group, month: date) -> Iterator[Change]:
    owed = {(pool.beginning_at, pool.scope): pool for pool in group.owed(month)}
    billed = _billed(group, month)
    for key in sorted(owed.keys() | billed.keys()):
        change = Change(group, month, owed.get(key) or OwedPool(*key), billed.get(key) or BilledPool())
        if change.owed.blocks or _needs_billing(change):
            yield change


def _needs_billing(change: Change) -> bool:
    before = change.billed.entries
    # A settlement that earned nothing still goes on a bill once, so that its provider can see that it did.
    return any(entry.hour_id and entry_key(entry) not in before for entry in change.owed.entries) or differs(
        {entry_key(entry): entry.total for entry in change.owed.entries},
        {key: entry.total for key, entry in before.items()},
    )


def _billed(group: Group, month: date) -> dict[tuple[datetime, str], BilledPool]:
    issued = Pool.objects.filter(
        run__status=BillingRun.Status.ISSUED, state=Pool.State.BILLED, group_name=group.name, source_month=month
    )
    latest = {(pool.beginning_at, pool.scope): pool for pool in issued.defer("inputs").order_by("times_billed_before")}
    by_pk = {pool.pk: BilledPool(pool.times_billed_before + 1) for pool in latest.values()}
    entries = Entry.objects.filter(pool__in=by_pk).order_by("pk")
    for pool_id, line_item, member_id, subject, pk, total in entries.values_list(
        "pool", "line_item", "member", "subject", "pk", "total"
    ):
        by_pk[pool_id].entries[line_item, member_id, subject] = Billed(pk, total)
    return {key: by_pk[pool.pk] for key, pool in latest.items()}
