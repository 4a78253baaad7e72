"""The two calendars: NERC holidays for baselines, and business days for deadlines."""

from calendar import MONDAY, SATURDAY, SUNDAY, THURSDAY
from collections.abc import Iterable
from datetime import date, datetime
from functools import cache

from prdportal.market.clock import DAY, day_end, days_between, operating_day

FIRST_JUNETEENTH_YEAR = 2022


def _weekday_from(first_possible: date, weekday: int) -> date:
    return first_possible + DAY * ((weekday - first_possible.weekday()) % 7)


def _observed(day: date) -> date:
    return day + DAY if day.weekday() == SUNDAY else day


def _thanksgiving(year: int) -> date:
    return _weekday_from(date(year, 11, 22), THURSDAY)


@cache
def nerc_holidays(year: int) -> dict[date, str]:
    return {
        _observed(date(year, 1, 1)): "New Year's Day",
        _weekday_from(date(year, 5, 25), MONDAY): "Memorial Day",
        _observed(date(year, 7, 4)): "Independence Day",
        _weekday_from(date(year, 9, 1), MONDAY): "Labor Day",
        _thanksgiving(year): "Thanksgiving Day",
        _observed(date(year, 12, 25)): "Christmas Day",
    }


def is_nerc_holiday(day: date) -> bool:
    return day in nerc_holidays(day.year)


def default_business_holidays(year: int) -> dict[date, str]:
    """The Federal Reserve's holidays, and the Friday after Thanksgiving."""
    holidays = nerc_holidays(year) | {
        _weekday_from(date(year, 1, 15), MONDAY): "Martin Luther King Jr. Day",
        _weekday_from(date(year, 2, 15), MONDAY): "Washington's Birthday",
        _weekday_from(date(year, 10, 8), MONDAY): "Columbus Day",
        _observed(date(year, 11, 11)): "Veterans Day",
        _thanksgiving(year) + DAY: "Friday after Thanksgiving",
    }
    if year >= FIRST_JUNETEENTH_YEAR:
        holidays[_observed(date(year, 6, 19))] = "Juneteenth"
    return holidays


class BusinessCalendar:
    def __init__(self, holidays: Iterable[date]) -> None:
        self._holidays = frozenset(holidays)

    def is_business_day(self, day: date) -> bool:
        return day.weekday() < SATURDAY and day not in self._holidays

    def add(self, day: date, business_days: int) -> date:
        """The nth business day after `day`, or before it if negative. `day` itself is day 0."""
        step = DAY if business_days > 0 else -DAY
        for _ in range(abs(business_days)):
            day += step
            while not self.is_business_day(day):
                day += step
        return day

    def deadline(self, submitted_at: datetime, business_days: int) -> datetime:
        """24:00 EPT on the last day to respond."""
        return day_end(self.add(operating_day(submitted_at), business_days))

    def days_left(self, today: date, last_day: date, submitted_at: datetime | None = None) -> int:
        """Count the business days left to respond. Today is one of them, unless it is day 0, that of submission."""
        first_day = max(today, operating_day(submitted_at) + DAY) if submitted_at else today
        return sum(map(self.is_business_day, days_between(first_day, last_day)))
