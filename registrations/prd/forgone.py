"""The days that an ended customer lost, and which of them it could have back. It writes nothing.

A decision that ends an enrolment notes the last day that it took. So does a switching plan, for a customer whose
switch the EDC has not recorded yet. Whatever else would have ended the enrolment brings that day forward.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

from django.db.models import QuerySet

from prdportal.market.clock import DAY
from registrations.filings import LISTED_COLUMNS, Filing, Listing
from registrations.lookups import among
from registrations.models import Enrolment, ListedLocation, Location, Program, Registration, Version
from registrations.prd.models import ChosenCustomer, Decision, Transfer
from registrations.prd.services.exclusivity import holds
from registrations.services.exclusivity import Claim, taken_days
from registrations.spans import NO_END, Span

Customer = tuple[int, int]
"""A registration's ID and a location's."""


class Comeback(NamedTuple):
    """The days that a customer lost, and claims to those that it can have back. They start with the first."""

    lost: Span
    claims: list[Claim]
    leaves_again_date: date | None = None
    """The date of a later ending, which still stands."""

    @property
    def wanted(self) -> Span:
        return Span(self.lost.first, self.leaves_again_date - DAY) if self.leaves_again_date else self.lost

    @property
    def span(self) -> Span:
        return Span(self.claims[0].span.first, self.claims[-1].span.last)


def endings(*conditions: Any, **fields: Any) -> list[QuerySet[Any]]:
    """The matching rows of both tables that note forgone days."""
    tables = Decision.objects.filter(stays=False), ChosenCustomer.objects.all()
    return [rows.filter(*conditions, **fields, forgone_last_date__isnull=False) for rows in tables]


def comebacks(customers: Collection[Customer], day: date) -> dict[Customer, Comeback]:
    """For those who were ended for a switch on `day`, up to the first day that something else has taken."""
    if not customers:
        return {}
    wanted, location_ids = set(customers), {location_id for _, location_id in customers}
    lost, later = {}, defaultdict(list)
    for rows in endings(among("location", location_ids), effective_date__gte=day):
        for registration_id, location_id, first, last in rows.values_list(
            "registration", "location", "effective_date", "forgone_last_date"
        ):
            if first > day:
                later[registration_id, location_id].append(first)
            elif (registration_id, location_id) in wanted:
                lost[registration_id, location_id] = Span(day, last)
    found = {
        customer: Comeback(span, [], min((first for first in later[customer] if first <= span.last), default=None))
        for customer, span in lost.items()
    }
    _claim_free_days(found, day)
    return found


def reversible(customers: Collection[Customer], day: date, today: date) -> dict[Customer, Comeback]:
    """Those whom their provider can still keep: until the switch, or while the transfer that ended them is open."""
    if day <= today:
        waiting = ChosenCustomer.objects.filter(effective_date=day, choice__transfer__status=Transfer.Status.OFFERED)
        here = among("location", [location_id for _, location_id in customers])
        customers = set(customers) & set(waiting.filter(here).values_list("registration", "location"))
    return {customer: comeback for customer, comeback in comebacks(customers, day).items() if comeback.claims}


def _claim_free_days(found: dict[Customer, Comeback], day: date) -> None:
    by_registration = defaultdict(list)
    for registration_id, location_id in found:
        by_registration[registration_id].append(location_id)
    location_ids = {location_id for _, location_id in found}
    held, enrolled = holds(location_ids, registrations=False), defaultdict(list)
    rows = Enrolment.objects.filter(among("location", location_ids), dates__overlap=(day, None))
    for location_id, program, dates in rows.values_list("location", "program", "dates"):
        enrolled[location_id].append((program, Span.before(dates.lower, dates.upper)))
    for registration in Registration.objects.filter(pk__in=list(by_registration)):
        for location_id, claims in _terms_by_day(registration, by_registration[registration.pk], day).items():
            comeback, theirs = found[registration.pk, location_id], enrolled[location_id]
            within = [claim._replace(span=claim.span.shared_with(comeback.wanted)) for claim in claims]
            within = [claim for claim in within if not claim.span.is_empty]
            taken = [span for _, span in theirs]
            if registration.program == Program.PRD:
                taken += [hold.span for hold in held[location_id] if hold.provider_id != registration.provider_id]
            elif any(program != registration.program for program, _ in theirs):
                # Economic and Emergency may share some days.
                taken = [span for claim in within for span in taken_days(claim)]
            comeback.claims.extend(_until_taken(within, taken))


def _until_taken(claims: Iterable[Claim], taken: Sequence[Span]) -> Iterator[Claim]:
    next_day = None
    for claim in claims:
        free = claim.span.without(taken)
        if not free or free[0].first != claim.span.first or next_day not in (None, claim.span.first):
            return
        yield claim._replace(span=free[0])
        if free[0].last == NO_END:
            return
        next_day = free[0].last + DAY


def _terms_by_day(registration: Registration, location_ids: Collection[int], day: date) -> dict[int, list[Claim]]:
    """By location and in date order: the version that is in force on each day, where that version has the location."""
    eve, accounts = day - DAY, dict(Location.objects.filter(among("pk", location_ids)).values_list("account", "pk"))
    versions = list(registration.versions.filter(status=Version.Status.CONFIRMED).order_by("number"))
    listed = ListedLocation.objects.filter(among("account", accounts), version__in=versions, denied=False)
    listings: dict[int, dict[str, Listing]] = defaultdict(dict)
    for pk, *values in listed.values_list("version", *LISTED_COLUMNS):
        listings[pk][values[0]] = Listing(*values)
    # Loaded history has no form, so its enrolment on the day before speaks for it.
    on_the_eve = registration.enrolments.filter(among("location", location_ids), confirmed=True, dates__contains=eve)
    for pk, *values in on_the_eve.values_list("version", "location__account", *LISTED_COLUMNS[1:-1]):
        listings[pk][values[0]] = Listing(*values)
    first_dates = [version.in_force_date or version.effective_date for version in versions]
    claims = defaultdict(list)
    for index, version in enumerate(versions):
        filing = Filing(registration, version, [])
        last = min([version.terminate_date or NO_END, *(first - DAY for first in first_dates[index + 1 :])])
        for account, listing in listings[version.pk].items():
            # A form that ends it on the eve only repeats what the switch did.
            own_end = None if listing.last_date == eve else listing.last_date
            span = Span(first_dates[index], min(last, own_end or NO_END))
            claims[accounts[account]].append(Claim(filing, listing, span))
    return claims
