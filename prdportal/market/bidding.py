"""When the day-ahead market closes."""

from datetime import date, datetime

from prdportal.market.clock import DAY, at_ept, operating_day
from prdportal.market.parameters import ParameterBook


def bid_close_at(parameters: ParameterBook, zone: str | None, day: date) -> datetime:
    """A bid for this operating day must come before this instant."""
    close = parameters.value("bid_close", zone, day)
    return at_ept(day - DAY, close.hour, close.minute)


def first_open_day(parameters: ParameterBook, zone: str | None, now: datetime) -> date:
    tomorrow = operating_day(now) + DAY
    return tomorrow if now < bid_close_at(parameters, zone, tomorrow) else tomorrow + DAY
