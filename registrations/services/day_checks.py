"""Whether a version would give or change any day, and whether those days are still its to ask for."""

from collections.abc import Iterator, Sequence
from datetime import date

from prdportal.errors import Problem
from registrations import terms
from registrations.filings import Filing
from registrations.lookups import among
from registrations.models import ReleaseRequest, Version
from registrations.services import exclusivity
from registrations.services.history import impossibilities
from registrations.spans import NO_END
from registrations.timeline.effects import Effect, effect_of_filing


def problems(filing: Filing, tomorrow: date) -> Iterator[Problem]:
    if filing.version.amends_id:
        yield from _amendment(filing, effect_of_filing(filing, tomorrow))
        return
    yield from impossibilities(filing)
    first = max(filing.version.effective_date, tomorrow)
    if not filing.listings:
        yield filing.problem("Add at least one location.", "account")
    elif all(listing.last_date and listing.last_date < first for listing in filing.listings):
        yield filing.problem(f"Every location listed leaves before {first}. Add at least one location.", "account")


def _amendment(filing: Filing, effect: Effect) -> Iterator[Problem]:
    amendment, first = effect.amendment, effect.first_date
    if amendment.last_date < first:
        message = f"It ends on {amendment.last_date}, before the changes would take effect on {first}."
        yield filing.problem(f"{message} Move one of the two dates.", "terminate_date")
        return
    released = effect.limits.released
    taken_back = [
        one for one in filing.listings if one.account in amendment.added and released.get(one.account, NO_END) <= first
    ]
    for listing in taken_back:
        message = f"Account {listing.account} was released to another provider from {released[listing.account]}."
        yield filing.problem(
            f"{message} Remove it. If the customer comes back, register it afresh.", "account", listing
        )
    if effect.changes_no_day and amendment.last_date > effect.before.span.last:
        message = f"No location stays until {effect.before.span.last}, so a later end adds no day."
        yield filing.problem(f"{message} Add a location by amending it, or register afresh.", "account")
    elif effect.changes_no_day and not taken_back:
        yield filing.problem(
            "Nothing has changed on any day. Change something, or discard this draft.", "effective_date"
        )
    elif not effect.changes_no_day and effect.leaves_no_location:
        yield filing.problem(f"No location would be left from {first}. Add one, or terminate it instead.", "account")


def upheld_already(filings: Sequence[Filing], tomorrow: date) -> Iterator[Problem]:
    """PJM's decision is final, so the very same form cannot be sent round again."""
    again = {filing.registration.pk: filing for filing in filings if filing.registration.pk}
    for upheld in Version.objects.filter(among("registration", again), denial_upheld=True) if again else ():
        filing = again[upheld.registration_id]
        if upheld.number != filing.version.number and terms.says_the_same(upheld, filing, tomorrow):
            message = f"PJM upheld the denial of version {upheld.number}, and this is the same."
            yield filing.problem(f"{message} Put right what it was denied for.", "effective_date")


def released_already(filings: Sequence[Filing], tomorrow: date) -> Iterator[Problem]:
    """A correction may not ask again for days that its registration gave up while it was pending."""
    again = {one.registration.pk: one for one in filings if one.registration.pk and not one.version.amends_id}
    granted = ReleaseRequest.objects.filter(among("held_by", again), status=ReleaseRequest.Status.GRANTED)
    released = {
        (pk, account): day for pk, account, day in granted.values_list("held_by", "location__account", "free_date")
    }
    for filing, listing, span in exclusivity.claims_of(again.values(), tomorrow) if released else ():
        if (day := released.get((filing.registration.pk, listing.account))) and day <= span.last:
            message = f"Account {listing.account} was released to another provider from {day}."
            yield filing.problem(f"{message} End it before that day, or remove it.", "account", listing)
