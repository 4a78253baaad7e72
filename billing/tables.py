from datetime import date
from decimal import Decimal
from typing import Any

import django_tables2 as tables
from django.utils.text import capfirst

from billing.arithmetic import Share, explain_share
from billing.models import Entry, Pool
from prdportal.market.money import round6
from prdportal.web.tables import DayColumn, MomentColumn, MoneyColumn, NumberColumn, StatusColumn


class MonthColumn(DayColumn):
    def render(self, value: date) -> str:
        return f"{value:%B %Y}"

    def value(self, value: date) -> str:
        return f"{value:%Y-%m}"


class AdjustmentColumn(tables.Column):
    def __init__(self, accessor: str) -> None:
        super().__init__("Adj.", accessor)

    def render(self, value: int) -> str:
        return "A" if value else ""


class MemberColumn(tables.Column):
    def __init__(self) -> None:
        super().__init__("Member", "member__code", default="Clearing account")


class BillTable(tables.Table):
    month = MonthColumn(linkify=True)
    status = StatusColumn()
    members = NumberColumn(verbose_name="Statements")
    charges = MoneyColumn()
    credits = MoneyColumn()
    issued_at = MomentColumn(verbose_name="Issued")
    payment_due_date = DayColumn(verbose_name="Payment due")


class MemberTable(tables.Table):
    code = tables.Column(verbose_name="Member", linkify=True)
    name = tables.Column()
    charges = MoneyColumn()
    credits = MoneyColumn()
    net = MoneyColumn(verbose_name="Net charge")
    previous = MoneyColumn(verbose_name="Previous bill")
    change = MoneyColumn()


class StatementTable(tables.Table):
    month = MonthColumn(accessor="run__month", verbose_name="Month", linkify=True)
    code = tables.Column(verbose_name="Member")
    status = StatusColumn(accessor="run__status", verbose_name="Status")
    invoice_number = tables.Column(verbose_name="Invoice", order_by=("run__issued_at", "customer_id"))
    charges = MoneyColumn()
    credits = MoneyColumn()
    net = MoneyColumn(verbose_name="Net charge")
    due = DayColumn(accessor="run__payment_due_date", verbose_name="Payment due")


class PoolTable(tables.Table):
    period = DayColumn(verbose_name="Hour or day", order_by="beginning_at", linkify=True)
    group = tables.Column(accessor="group__label", verbose_name="Group", order_by="group_name")
    adjustment = AdjustmentColumn("times_billed_before")
    state = StatusColumn()
    amount = MoneyColumn(verbose_name="Pool")


class EntryTable(tables.Table):
    month = MonthColumn(
        accessor="pool__run__month",
        verbose_name="Bill",
        linkify=lambda record: record.line.statement.get_absolute_url() if record.line else None,
    )
    period = DayColumn(accessor="pool__period", verbose_name="Hour or day", order_by="pool__beginning_at")
    member = MemberColumn()
    line_item = tables.Column()
    adjustment = AdjustmentColumn("pool__times_billed_before")
    label = tables.Column(verbose_name="For", order_by="subject", linkify=True)
    total = MoneyColumn(verbose_name="In all")
    billed_before = MoneyColumn()
    amount = MoneyColumn(verbose_name="On this bill")

    def render_label(self, value: str) -> str:
        return capfirst(value)


class AllocationTable(tables.Table):
    member = MemberColumn()
    subject = tables.Column(verbose_name="For")
    weight = NumberColumn()
    exact = NumberColumn(accessor="weight", verbose_name="Exact share ($)")
    rounded_down = MoneyColumn(accessor="weight", verbose_name="Rounded down")
    leftover = MoneyColumn(accessor="weight", verbose_name="Leftover cent", orderable=False)
    total = MoneyColumn(verbose_name="Share")
    billed_before = MoneyColumn()
    amount = MoneyColumn(verbose_name="On this bill")

    def __init__(self, *args: Any, pool: Pool, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.pool = pool
        self.columns["weight"].column.verbose_name = f"Weight ({pool.group.weight_unit})"

    def _share(self, record: Entry) -> Share:
        return explain_share(self.pool.amount, record.weight or Decimal(0), self.pool.total_weight, record.total)

    def render_subject(self, value: str) -> str:
        return capfirst(value)

    def value_exact(self, record: Entry) -> Decimal:
        return round6(self._share(record).exact)

    def render_exact(self, record: Entry) -> str:
        return f"{self.value_exact(record):,f}"

    def value_rounded_down(self, record: Entry) -> Decimal:
        return self._share(record).rounded_down

    def render_rounded_down(self, record: Entry, column: MoneyColumn) -> str:
        return column.render(self.value_rounded_down(record))

    def value_leftover(self, record: Entry) -> Decimal:
        return self._share(record).leftover

    def render_leftover(self, record: Entry, column: MoneyColumn) -> str:
        leftover = self.value_leftover(record)
        return column.render(leftover) if leftover else ""
