"""The year's subsidy under the 2003 rules, run through every confirmed hour in order.

It takes no actor: the bill reads it whole, and pages show only totals or the reader's own items.
"""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db.models import F, QuerySet

from prdportal.market.parameters import ParameterBook
from prdportal.market.selectors import parameter_book
from settlements.arithmetic import rules_2003
from settlements.models import SettledHour
from settlements.prices.models import Market

SETTLEMENT = "calculation__settlement"


class Item(NamedTuple):
    """One settlement hour in one market."""

    hour_id: int
    beginning_at: datetime
    date: date
    zone: str
    market: str
    within_cap_credit: Decimal
    direct: Decimal
    spent_before: Decimal
    cap: Decimal

    @property
    def subsidy(self) -> Decimal:
        return rules_2003.subsidy(self.within_cap_credit, self.direct, self.spent_before, self.cap)

    @property
    def credit(self) -> Decimal:
        return self.direct + self.subsidy


def subsidized_hours() -> QuerySet[SettledHour]:
    """Confirmed economic hours under the 2003 rules."""
    return SettledHour.objects.filter(rt_direct__isnull=False, calculation__settlement__confirmed=F("calculation"))


def opening(book: ParameterBook, zone: str | None, day: date) -> Decimal:
    """What was spent outside the portal. A row counts only in the year of its date."""
    value, row = book.in_force("subsidy_opening", zone, day)
    return value if row and row.effective_from.year == day.year else Decimal(0)


def items_through(last: date) -> Iterator[Item]:
    """From 1 January of that year: by hour, then registration ID, day-ahead before real-time."""
    hours = subsidized_hours().filter(calculation__settlement__date__range=(date(last.year, 1, 1), last))
    rows = hours.order_by("hour_beginning_at", f"{SETTLEMENT}__registration_id").values_list(
        *("pk", "hour_beginning_at", f"{SETTLEMENT}__date", f"{SETTLEMENT}__registration__zone"),
        *("da_credit", "da_direct", "rt_credit", "rt_direct"),
    )
    book, spent = parameter_book(), Decimal(0)
    for pk, at, day, zone, *amounts in rows:
        for market, credit, direct in ((Market.DA, *amounts[:2]), (Market.RT, *amounts[2:])):
            if direct is not None:
                before, cap = opening(book, zone, day) + spent, book.value("subsidy_cap", zone, day)
                item = Item(pk, at, day, zone, market, credit, direct, before, cap)
                spent += item.subsidy
                yield item
