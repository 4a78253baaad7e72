"""A meter's days as its page and its download show them."""

import calendar
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.utils.safestring import SafeString

from prdportal.market import clock
from prdportal.market.money import from_units
from prdportal.web.charts import line_chart
from settlements.metering.models import day_total

Hours = Sequence[int | None]
Days = Mapping[date, Hours]
MOST_DAYS_BY_HOUR = 31
DAY_ROW_HEADINGS = ["Registration", "EDC", "Account", "Date", "UOM", *(f"HE{hour}" for hour in range(1, 26))]


class CalendarDay(NamedTuple):
    date: date
    state: str
    description: str


def kwh(wh: int | None) -> Decimal | None:
    return None if wh is None else from_units(wh, 3)


def count_given(hours: Hours) -> int:
    return sum(wh is not None for wh in hours)


def load_chart(days: Days, first: date, last: date) -> SafeString:
    dates = clock.days_between(first, last)
    if len(dates) > MOST_DAYS_BY_HOUR:
        totals = [day_total(days.get(day)) for day in dates]
        labels = [f"{day:%b} {day.day}" for day in dates]
        return line_chart(
            f"Daily load from {first} to {last}", labels, {"Load": totals}, "kWh a day, complete days only"
        )
    labels = [
        f"{day.month}/{day.day} " * (first != last) + f"HE{clock.hour_ending(hour)}"
        for day in dates
        for hour in clock.hours_of(day)
    ]
    values = [kwh(wh) for day in dates for wh in days.get(day) or [None] * len(clock.hours_of(day))]
    return line_chart(f"Hourly load from {first} to {last}", labels, {"Load": values}, "kWh, by hour ending (EPT)")


def coverage(days: Days, first_month: date, last: date) -> Iterator[tuple[date, list[list[CalendarDay | None]]]]:
    """Each month, and its weeks from Sunday."""
    month = first_month
    while month <= last:
        weeks = calendar.Calendar(calendar.SUNDAY).monthdatescalendar(month.year, month.month)
        yield month, [[_covered(day, days) if day.month == month.month else None for day in week] for week in weeks]
        month = clock.next_month(month)


def _covered(day: date, days: Days) -> CalendarDay:
    if day not in days:
        return CalendarDay(day, "none", "no readings")
    given, length = count_given(days[day]), len(days[day])
    return CalendarDay(day, "full" if given == length else "part", f"{given} of {length} hours")


def day_row(day: date, hours: Hours) -> list[Any]:
    """HE1 to HE25 as an upload reads them: the repeated hour last, and HE3 blank on the short day."""
    cells: list[Any] = [None] * 25
    for hour, wh in zip(clock.hours_of(day), hours, strict=True):
        local = hour.astimezone(clock.EPT)
        cells[-1 if local.fold else local.hour] = kwh(wh)
    return [day, "kWh", *cells]
