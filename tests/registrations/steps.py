"""Short ways to say what happens to a registration, and to look at the result."""

import re
from datetime import date
from html import unescape

from django.urls import reverse

from prdportal.market.clock import at_ept
from registrations.reviews.selectors import queue
from registrations.reviews.services import accept_reviews, deny_reviews
from tests.people import signed_in


def aug(day, hour=10):
    return at_ept(date(2025, 8, day), hour)


def url(name, record):
    return reverse(f"registrations:{name}", args=[record.pk])


def words(actor, address):
    """What the page says, without its markup."""
    page = signed_in(actor).get(address, follow=True).text.split("<main")[1]
    return " ".join(unescape(re.sub(r"<.*?>", " ", page, flags=re.DOTALL)).split())


def accept(*reviewers, now):
    for reviewer in reviewers:
        accept_reviews(reviewer, [queue(reviewer).get()], now=now)


def deny(reviewer, now, reason="Not our customer."):
    deny_reviews(reviewer, [queue(reviewer).get()], reason=reason, now=now)


def status(record):
    record.refresh_from_db()
    return record.status


def days(registration, confirmed=True):
    """(account, version number, first day, last day) of each enrolment."""
    rows = registration.enrolments.filter(confirmed=confirmed).order_by("location__account", "dates")
    return [
        (row.location.account, row.version.number, str(row.first_date), row.last_date and str(row.last_date))
        for row in rows
    ]
