"""Registrations for any app's tests. Parties may be given as actors or as organizations."""

from datetime import date
from decimal import Decimal
from itertools import count

from prdportal.market.clock import at_ept
from registrations.filings import Filing, Listing
from registrations.models import Registration, Version
from registrations.services.history import load_history
from registrations.services.submission import submit_new

MONDAY = at_ept(date(2025, 8, 4), 9)
ANSWERS = {
    "metering": "EDC",
    "method": "REDUCTION",
    "in_alm": False,
    "weather_sensitive": False,
    "minutes_to_reduce": 30,
}
_accounts = count(1)


def _organization(party):
    return getattr(party, "organization", party)


def listing(account, lse, reduction_kw=100, **figures):
    return Listing(account, f"Example Customer {account}", _organization(lse).pk, Decimal(reduction_kw), **figures)


def filing(
    provider,
    edc,
    lse,
    *,
    accounts=None,
    program="EMERGENCY",
    zone="PECO",
    start=date(2025, 6, 1),
    end=None,
    pk=None,
    **terms,
):
    """`accounts` holds account numbers served by `lse`, or `listing(...)`s. `terms` are fields of `Version`."""
    accounts = [f"A{next(_accounts):06}"] if accounts is None else accounts
    return Filing(
        Registration(pk=pk, provider=_organization(provider), edc=_organization(edc), program=program, zone_id=zone),
        Version(**{"effective_date": start, "terminate_date": end} | ANSWERS | terms),
        [listing(account, lse) if isinstance(account, str) else account for account in accounts],
    )


def confirmed_registration(provider, edc, lse, **details):
    """In force from `start`, with no reviews and no notices."""
    history = filing(provider, edc, lse, **details)
    load_history([history], now=MONDAY)
    return Registration.objects.get(pk=history.registration.pk)


def submitted_registration(provider, edc, lse, *, now=MONDAY, **details):
    """Pending, with its reviews open. `provider` is an actor."""
    (registration,) = submit_new(provider, [filing(provider, edc, lse, **details)], now=now)
    return Registration.objects.get(pk=registration.pk)
