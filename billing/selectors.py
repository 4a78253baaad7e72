"""PJM sees every bill. A member sees its own rows of issued ones."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.db.models import Count, Exists, F, OuterRef, Q, QuerySet, Sum

from billing.arithmetic import ZERO
from billing.groups.base import GROUPS, is_charge, line_item_names
from billing.models import BillingRun, Entry, Pool, Statement, StatementLine
from prdportal.accounts.actors import Actor
from prdportal.wording import counted, dollars

ISSUED = BillingRun.Status.ISSUED


def _sides(lines: str) -> dict[str, Any]:
    charges = Q((f"{lines}__line_item__in", list(filter(is_charge, line_item_names()))))
    return {
        "charges": Sum(f"{lines}__amount", filter=charges, default=ZERO),
        "credits": Sum(f"{lines}__amount", filter=~charges, default=ZERO),
    }


def runs(actor: Actor) -> QuerySet[BillingRun]:
    return BillingRun.objects.all() if actor.is_pjm else BillingRun.objects.none()


def runs_with_totals(actor: Actor) -> QuerySet[Any]:
    totals = runs(actor).annotate(**_sides("statements__lines"), members=Count("statements", distinct=True))
    return totals.order_by("-month")


def open_run(actor: Actor) -> BillingRun | None:
    return runs(actor).exclude(status=ISSUED).first()


def previous_run(actor: Actor, run: BillingRun) -> BillingRun | None:
    return runs(actor).filter(month__lt=run.month).order_by("month").last()


def statements(actor: Actor) -> QuerySet[Any]:
    """With `charges`, `credits`, and `net`, which is positive when the member pays."""
    visible = Statement.objects.filter(Q() if actor.is_pjm else Q(member=actor.organization_id, run__status=ISSUED))
    totals = visible.annotate(**_sides("lines")).annotate(net=F("charges") - F("credits"))
    return totals.select_related("run", "invoice").order_by("-run__month", "code")


def lines(actor: Actor) -> QuerySet[StatementLine]:
    own = Q(statement__member=actor.organization_id, statement__run__status=ISSUED)
    return StatementLine.objects.filter(Q() if actor.is_pjm else own).select_related("statement__run")


def entries(actor: Actor) -> QuerySet[Entry]:
    own = Q(member=actor.organization_id, pool__run__status=ISSUED)
    return Entry.objects.filter(Q() if actor.is_pjm else own).select_related(
        "pool", "member", "line__statement", "hour__calculation__settlement"
    )


def pools(actor: Actor) -> QuerySet[Pool]:
    """A provider that bears none of a pool may not learn from its size what the others earned."""
    bears_a_share = Exists(entries(actor).filter(pool=OuterRef("pk")).exclude(weight=None))
    return Pool.objects.filter(Q() if actor.is_pjm else bears_a_share).select_related("run")


def describe_net(net: Decimal) -> str:
    if not net:
        return "nothing to pay"
    return f"{dollars(abs(net))} {'payable to PJM' if net > 0 else 'payable by PJM'}"


def describe_totals(actor: Actor, run: BillingRun) -> str:
    totals = runs_with_totals(actor).get(pk=run.pk)
    statements = counted(totals.members, "statement")
    return f"{statements}, with charges of {dollars(totals.charges)} and credits of {dollars(totals.credits)}"


@dataclass
class ItemTotal:
    line_item: int
    name: str
    amount: Decimal = ZERO
    adjustments: Decimal = ZERO
    previous: Decimal = ZERO

    @property
    def is_charge(self) -> bool:
        return is_charge(self.line_item)

    @property
    def change(self) -> Decimal:
        return self.amount - self.previous


def item_totals(actor: Actor, run: BillingRun, previous: BillingRun | None) -> list[ItemTotal]:
    totals: dict[int, ItemTotal] = {}
    both = lines(actor).filter(statement__run__in=[run, previous]).order_by("line_item")
    sums = both.values_list("line_item", "statement__run", "is_adjustment").annotate(sum=Sum("amount"))
    for line_item, run_id, is_adjustment, amount in sums:
        total = totals.setdefault(line_item, ItemTotal(line_item, line_item_names()[line_item]))
        if run_id == run.pk:
            total.amount += amount
            total.adjustments += amount if is_adjustment else 0
        else:
            total.previous += amount
    return list(totals.values())


@dataclass
class Balance:
    label: str
    charges: Decimal
    credits: Decimal

    @property
    def difference(self) -> Decimal:
        return self.charges - self.credits


def balances(actor: Actor, run: BillingRun) -> list[Balance]:
    """Each group's two sides, summed from the entries."""
    sides: dict[str, dict[bool, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    sums = entries(actor).filter(pool__run=run).values_list("pool__group_name", "is_charge").annotate(sum=Sum("amount"))
    for name, charge, amount in sums:
        sides[name][charge] = amount
    return [Balance(GROUPS[name].label, side[True], side[False]) for name, side in sorted(sides.items())]
