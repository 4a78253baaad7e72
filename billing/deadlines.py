"""When a month can be billed, when its bill is due, and when that bill must be paid."""

from datetime import date, datetime

from prdportal.market.calendars import BusinessCalendar
from prdportal.market.clock import month_end, operating_day

BUSINESS_DAYS_TO_ISSUE = 5
BUSINESS_DAYS_TO_PAY = 3


def has_ended(month: date, now: datetime) -> bool:
    return operating_day(now) > month_end(month)


def issue_by_date(calendar: BusinessCalendar, month: date) -> date:
    return calendar.add(month_end(month), BUSINESS_DAYS_TO_ISSUE)


def payment_due_date(calendar: BusinessCalendar, issued_at: datetime) -> date:
    return calendar.add(operating_day(issued_at), BUSINESS_DAYS_TO_PAY)
