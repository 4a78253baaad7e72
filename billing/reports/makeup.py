"""Which columns of the MSRS reports add up to each line item of a statement."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from django.db.models import Sum

from billing.arithmetic import ZERO
from billing.groups import load_response_tests
from billing.groups.base import line_item_names
from billing.models import Entry, Statement
from billing.reports.layouts import ALLOCATIONS, INTERVALS, SUMMARY, Layout
from billing.reports.rows import DAY_AHEAD, EMERGENCY, REAL_TIME, TEST

COLUMNS = {
    load_response_tests.CHARGE: (ALLOCATIONS, "RT_LR_TEST_REDUC_CH_ALLOC"),
    DAY_AHEAD: (SUMMARY, "DA_DSR_CREDIT"),
    REAL_TIME: (SUMMARY, "RT_ECON_LRCR"),
    EMERGENCY: (SUMMARY, "LR_EMER_ENRGY_CREDIT"),
    TEST: (SUMMARY, "RT_LR_TEST_REDUC_CREDIT"),
}
MAKE_WHOLE = (INTERVALS, "EMERGENCY_LR_MKWH_CREDIT")


@dataclass
class ColumnTotal:
    report: str
    report_title: str
    column: str
    amount: Decimal


@dataclass
class ItemMakeup:
    """A line item's lines on a statement, summed, and the report columns that come to the same."""

    line_item: int
    name: str
    amount: Decimal
    columns: list[ColumnTotal]
    """Empty where no report shows the line item."""


def makeup_of(statement: Statement) -> list[ItemMakeup]:
    amounts: dict[int, Decimal] = defaultdict(Decimal)
    for line in statement.lines.all():
        amounts[line.line_item] += line.amount
    return [
        ItemMakeup(item, line_item_names()[item], amount, list(_columns(statement, item, amount)))
        for item, amount in amounts.items()
    ]


def _columns(statement: Statement, item: int, amount: Decimal) -> Iterator[ColumnTotal]:
    if item == EMERGENCY:
        # PJM's summary has no column for the make-whole.
        make_whole = make_whole_on(statement)
        yield _total(*COLUMNS[item], amount - make_whole)
        yield _total(*MAKE_WHOLE, make_whole)
    elif item in COLUMNS:
        yield _total(*COLUMNS[item], amount)


def make_whole_on(statement: Statement) -> Decimal:
    sums = Entry.objects.filter(line__statement=statement, line_item=EMERGENCY).aggregate(
        billed=Sum("hour__make_whole", default=ZERO), reversed=Sum("previous__hour__make_whole", default=ZERO)
    )
    return sums["billed"] - sums["reversed"]


def _total(layout: Layout, xml_name: str, amount: Decimal) -> ColumnTotal:
    column = next(column for column in layout.columns if column.xml_name == xml_name)
    return ColumnTotal(layout.name, layout.title, column.csv_name, amount)
