"""Giving back the days that a customer lost to a switch which is then cancelled.

A decision that ends an enrolment notes the last day that it took. Whatever else would have ended the enrolment
brings that day forward. The caller holds the registration's lock, and to restore, that of the EDC's accounts.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date, datetime

from django.db.models import QuerySet

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.market.clock import DAY
from registrations.filings import LISTED_COLUMNS, Filing, Listing
from registrations.lookups import among
from registrations.models import ListedLocation, Program, Registration, Version
from registrations.prd.models import Decision, Switch
from registrations.prd.services.exclusivity import holds
from registrations.services import enrolments
from registrations.services.exclusivity import Claim, taken_days
from registrations.spans import NO_END, Span


@contextmanager
def noting_forgone_days(registration: Registration, location_ids: Collection[int], day: date) -> Iterator[None]:
    """Around the ending of these locations, which switch on `day`."""
    here = among("location", location_ids)
    enrolled = registration.enrolments.filter(here, dates__overlap=(day, None)).values_list("location", "dates")
    spans = [(pk, Span.before(dates.lower, dates.upper).last) for pk, dates in enrolled]
    earlier = _ended(registration).filter(here, forgone_last_date__gte=day).values_list("location", "forgone_last_date")
    spans += [(pk, last_date) for pk, last_date in earlier if last_date]
    by_last_date = defaultdict(list)
    for location_id, last_date in dict(sorted(spans)).items():
        by_last_date[last_date].append(location_id)
    yield
    for last_date, ids in by_last_date.items():
        theirs = _ended(registration).filter(among("location", ids), effective_date=day, superseded=False)
        theirs.update(forgone_last_date=last_date)


def after_letting_go(registration: Registration, location_ids: Collection[int], day: date) -> None:
    _give_up(_ended(registration).filter(among("location", location_ids)), day)


def after_terminating(registration: Registration, day: date) -> None:
    _give_up(_ended(registration), day)


def ended_by(switch: Switch) -> QuerySet[Decision]:
    """With those of the records that it corrected, since an ending outlasts a correction."""
    same_day = Decision.objects.filter(location=switch.location_id, effective_date=switch.effective_date, stays=False)
    return same_day.filter(switch=switch) | same_day.exclude(forgone_last_date=None)


def restore(actor: Actor, decision: Decision, now: datetime) -> str:
    """Up to the first day that something else has taken. Returns what happened, for the provider and the EDC."""
    registration, day, last_date = decision.registration, decision.effective_date, decision.forgone_last_date
    if last_date is None:
        return f"The customer stays out of registration {registration.pk}: the days that it lost are not on record."
    wanted = Span(day, _until_it_leaves_again(decision, last_date))
    claims = list(_free_days(decision, wanted))
    Decision.objects.filter(pk=decision.pk).update(forgone_last_date=None)
    if not claims:
        return f"The customer stays out of registration {registration.pk}: {_why_out(wanted)}"
    enrolments.enrol(claims, {claims[0].account: decision.location_id}, confirmed=True)
    back = Span(claims[0].span.first, claims[-1].span.last)
    _lengthen_changes(decision, back.last)
    action = f"Restored account {decision.location} {back}"[:80]
    audit.record(actor, registration, action, now, audience=(registration.provider_id, registration.edc_id))
    rest = f" It stays out after that: {_why_out(wanted)}" if back.last < wanted.last else ""
    return f"The customer is back in registration {registration.pk} {back}.{rest}"


def _ended(registration: Registration) -> QuerySet[Decision]:
    return Decision.objects.filter(registration=registration, stays=False)


def _give_up(decisions: QuerySet[Decision], day: date) -> None:
    decisions.filter(forgone_last_date__gte=day).update(forgone_last_date=day - DAY)


def _why_out(wanted: Span) -> str:
    if wanted.is_empty:
        return "its enrolment has been ended sooner in another way."
    return "another registration, plan or offer has those days, or the confirmed form does not give them."


def _until_it_leaves_again(decision: Decision, last_date: date) -> date:
    """A later switch that ended it too still stands, and takes over the days from its own date."""
    later = _ended(decision.registration).filter(
        location=decision.location_id,
        effective_date__gt=decision.effective_date,
        effective_date__lte=last_date,
    )
    if not (following := later.exclude(forgone_last_date=None).order_by("effective_date").first()):
        return last_date
    later.filter(pk=following.pk).update(forgone_last_date=last_date)
    return following.effective_date - DAY


def _free_days(decision: Decision, wanted: Span) -> Iterator[Claim]:
    registration = decision.registration
    is_prd = registration.program == Program.PRD
    held = holds([decision.location_id], registrations=False)[decision.location_id] if is_prd else []
    others = [hold.span for hold in held if hold.provider_id != registration.provider_id]
    next_day = None
    for claim in _listed_days(decision, wanted):
        free = claim.span.without([*taken_days(claim), *others])
        if not free or free[0].first != claim.span.first or next_day not in (None, claim.span.first):
            return
        yield claim._replace(span=free[0])
        if free[0].last == NO_END:
            return
        next_day = free[0].last + DAY


def _listed_days(decision: Decision, wanted: Span) -> Iterator[Claim]:
    """On the terms of the version that is in force on each day, where that version has the location."""
    registration, account, eve = decision.registration, decision.location.account, decision.effective_date - DAY
    versions = list(registration.versions.filter(status=Version.Status.CONFIRMED).order_by("number"))
    listed = ListedLocation.objects.filter(version__in=versions, account=account, denied=False)
    listings = {pk: Listing(*values) for pk, *values in listed.values_list("version", *LISTED_COLUMNS)}
    # Loaded history has no form, so its enrolment on the day before speaks for it.
    on_the_eve = registration.enrolments.filter(location=decision.location_id, confirmed=True, dates__contains=eve)
    for pk, *values in on_the_eve.values_list("version", *LISTED_COLUMNS[1:-1]):
        listings[pk] = Listing(account, *values)
    first_dates = [version.in_force_date or version.effective_date for version in versions]
    for index, version in enumerate(versions):
        if listing := listings.get(version.pk):
            # A form that ends it on the eve only repeats what the switch did.
            own_end = None if listing.last_date == eve else listing.last_date
            ends = [version.terminate_date, own_end, *(first - DAY for first in first_dates[index + 1 :])]
            span = wanted.shared_with(Span(first_dates[index], min(end or NO_END for end in ends)))
            if not span.is_empty:
                yield Claim(Filing(registration, version, [listing]), listing, span)


def _lengthen_changes(decision: Decision, last_date: date) -> None:
    """Or a change in progress would end it again, once confirmed."""
    unconfirmed = decision.registration.versions.exclude(status=Version.Status.CONFIRMED)
    cut = ListedLocation.objects.filter(account=decision.location.account, last_date=decision.effective_date - DAY)
    for version in unconfirmed:
        runs_out = last_date < (version.terminate_date or NO_END)
        cut.filter(version=version).update(last_date=last_date if runs_out else None)
