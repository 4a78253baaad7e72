"""Market time. Instants are UTC everywhere; days and labels are Eastern Prevailing Time."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

EPT = ZoneInfo("America/New_York")
DAY = timedelta(days=1)
HOUR = timedelta(hours=1)
INTERVAL = timedelta(minutes=5)
INTERVALS_PER_HOUR = 12


def operating_day(moment: datetime) -> date:
    return moment.astimezone(EPT).date()


def last_day_before(end: datetime) -> date:
    """The last operating day of a period that ends then: midnight belongs to the day it closes."""
    return operating_day(end - timedelta.resolution)


def at_ept(day: date, hour: int = 0, minute: int = 0) -> datetime:
    """The instant of a wall-clock time; the first one, where the long day has two."""
    return datetime.combine(day, time(hour, minute), EPT).astimezone(UTC)


def day_start(day: date) -> datetime:
    return at_ept(day)


def day_end(day: date) -> datetime:
    return at_ept(day + DAY)


def steps(start: datetime, end: datetime, step: timedelta) -> Iterator[datetime]:
    """Instants from `start` up to but not including `end`, in elapsed time."""
    moment = start.astimezone(UTC)
    while moment < end:
        yield moment
        moment += step


@lru_cache(maxsize=4096)
def hours_of(day: date) -> tuple[datetime, ...]:
    """The beginnings of the day's 23, 24 or 25 hours."""
    return tuple(steps(day_start(day), day_end(day), HOUR))


def is_clock_change_day(day: date) -> bool:
    return len(hours_of(day)) != 24


def floor_hour(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(minute=0, second=0, microsecond=0)


def hour_ending(hour_beginning: datetime) -> str:
    """PJM's label for an hour: 01 to 24, and 02* for the long day's repeated one."""
    local = hour_beginning.astimezone(EPT)
    return f"{local.hour + 1:02d}{'*' * local.fold}"


def describe_hour(hour_beginning: datetime) -> str:
    return f"{operating_day(hour_beginning)} HE{hour_ending(hour_beginning)} EPT"


def describe_moment(moment: datetime) -> str:
    local = moment.astimezone(EPT)
    return f"{local:%Y-%m-%d %H:%M}{'*' * local.fold} EPT"


def utc_stamp(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def days_between(first: date, last: date) -> list[date]:
    """Both ends included."""
    return [first + DAY * offset for offset in range((last - first).days + 1)]


def month_of(day: date) -> date:
    """A month is held as its first day."""
    return day.replace(day=1)


def next_month(month: date) -> date:
    return month_of(month_of(month) + 32 * DAY)


def previous_month(month: date) -> date:
    return month_of(month_of(month) - DAY)


def month_end(month: date) -> date:
    return next_month(month) - DAY


def delivery_year(day: date) -> int:
    """A delivery year is held as the calendar year of its 1 June."""
    return day.year - (day.month < 6)


def delivery_year_dates(year: int) -> tuple[date, date]:
    return date(year, 6, 1), date(year + 1, 5, 31)


def delivery_year_label(year: int) -> str:
    return f"{year}/{year + 1}"
