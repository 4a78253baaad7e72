"""The year's subsidy under the 2003 rules, run through every confirmed hour in order.

It takes no actor: the bill reads it whole, and pages show only totals or the reader's own items.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db.models import F, QuerySet

from prdportal.market.clock import month_of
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
    for pk, at, day, zone, da_credit, da_direct, rt_credit, rt_direct in rows:
        for market, credit, direct in ((Market.DA, da_credit, da_direct), (Market.RT, rt_credit, rt_direct)):
            if direct is not None:
                before, cap = opening(book, zone, day) + spent, book.value("subsidy_cap", zone, day)
                item = Item(pk, at, day, zone, market, credit, direct, before, cap)
                spent += item.subsidy
                yield item


@dataclass
class SubsidyMonth:
    month: date
    day_ahead: Decimal = Decimal(0)
    real_time: Decimal = Decimal(0)
    withheld: Decimal = Decimal(0)
    """What would have been paid but for the cap."""
    spent: Decimal = Decimal(0)


class Year(NamedTuple):
    number: int
    opening: Decimal
    cap: Decimal
    months: list[SubsidyMonth]
    passed_at: datetime | None
    """The hour whose item first took the total over the cap."""

    @property
    def paid_here(self) -> Decimal:
        return sum((month.day_ahead + month.real_time for month in self.months), Decimal(0))

    @property
    def spent(self) -> Decimal:
        return self.opening + self.paid_here

    @property
    def left(self) -> Decimal:
        return max(Decimal(0), self.cap - self.spent)


def years() -> list[int]:
    return [day.year for day in subsidized_hours().dates(f"{SETTLEMENT}__date", "year")]


def year_so_far(number: int) -> Year:
    book, last = parameter_book(), date(number, 12, 31)
    months: dict[date, SubsidyMonth] = {}
    passed_at = None
    for item in items_through(last):
        month = months.setdefault(month_of(item.date), SubsidyMonth(month_of(item.date)))
        if item.market == Market.DA:
            month.day_ahead += item.subsidy
        else:
            month.real_time += item.subsidy
        month.withheld += item.within_cap_credit - item.credit
        month.spent = item.spent_before + item.subsidy
        if not passed_at and item.spent_before <= item.cap < month.spent:
            passed_at = item.beginning_at
    return Year(number, opening(book, None, last), book.value("subsidy_cap", None, last), [*months.values()], passed_at)
