"""Filling in an amendment's form, and putting a confirmed one in force. The caller has locked the registration."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime

from prdportal.bulk import copy_rows
from prdportal.market.clock import DAY, operating_day
from registrations import hooks, terms
from registrations.filings import LISTED_COLUMNS, Filing, Listing
from registrations.models import PriorLocation, Registration, Version
from registrations.services import enrolments
from registrations.services.exclusivity import Claim, known_locations
from registrations.services.filing import store_listings
from registrations.services.locking import next_number
from registrations.spans import NO_END, Span
from registrations.timeline import reading
from registrations.timeline.arithmetic import Amendment, Period, Timeline, first_open_date
from registrations.timeline.effects import Effect, listed_changes

NO_REVIEW_ROUND = 0


def start(registration: Registration, now: datetime, *, not_before: date = date.min) -> Version:
    """Make a draft that changes nothing yet, from tomorrow or from the first day in force."""
    assert registration.current
    first = max(operating_day(now) + DAY, registration.first_date or date.min, not_before)
    last = registration.current.terminate_date
    draft = Version(registration=registration, number=next_number(registration), terminate_date=last)
    _fill(draft, Amendment(first, last or NO_END))
    return draft


def resume(denied: Version, now: datetime, *, with_end: bool) -> Version:
    """Make a draft that lists the same changes as a denied amendment, with or without its terminate date."""
    registration = denied.registration
    assert registration.current
    last = (denied if with_end else registration.current).terminate_date
    draft = Version(registration=registration, number=next_number(registration), terminate_date=last)
    _fill(draft, listed_changes(denied), operating_day(now) + DAY)
    return draft


def refill(draft: Version, now: datetime) -> None:
    """Fill in the form again with what will be in force on its effective date, and keep the changes that it lists."""
    _fill(draft, listed_changes(draft), operating_day(now) + DAY)


def _fill(draft: Version, amendment: Amendment, earliest_date: date = date.min) -> None:
    draft.effective_date, draft.moves_start = max(amendment.first_date, earliest_date), amendment.moves_start
    timeline = reading.timeline_of(draft.registration, draft.effective_date)
    draft.filled_date = timeline.nearest_day(draft.effective_date)
    period = timeline.period_on(draft.filled_date)
    values = {**period.terms, **amendment.terms}
    reading.set_terms(draft, values)
    draft.amends_id, draft.suggested_pnode_id = period.version_id, draft.pnode_id
    draft.save()
    draft.permits.set(values[reading.PERMITS])
    prior = reading.listings_on(timeline, draft.filled_date)
    draft.prior.all().delete()
    draft.listed.all().delete()
    copy_rows(PriorLocation, ["version_id", *LISTED_COLUMNS], ((draft.pk, *listing[:-1]) for listing in prior))
    store_listings([Filing(draft.registration, draft, list(_with_changes(prior, amendment)))])


def _with_changes(prior: Iterable[Listing], amendment: Amendment) -> Iterator[Listing]:
    lines = {listing.account: listing for listing in prior if listing.account not in amendment.removed}
    for account, details in amendment.added.items():
        lines[account] = Listing(account, *details, lines[account].last_date if account in lines else None)
    for account, listing in lines.items():
        if last_date := amendment.last_dates.get(account):
            listing = listing._replace(last_date=None if last_date == NO_END else last_date)
        yield listing._replace(**amendment.changed[account]) if account in amendment.changed else listing


def put_in_force(version: Version, effect: Effect) -> Version:
    """Make the enrolments say what `effect` says. Returns the version that is in force last."""
    registration, after = version.registration, effect.written
    # A confirmed version never changes, so each later change that it keeps becomes a version of its own.
    in_force = {effect.first_date: version}
    for period in effect.later_periods:
        if period.span.last >= effect.first_date:
            first = max(period.span.first, effect.first_date)
            in_force[first] = _carry_forward(period, first, version, after)
    enrolments.holds_of([version]).delete()
    enrolments.end_before(registration.enrolments.all(), first_open_date(effect.amendment, effect.limits))
    lasts = [*(first - DAY for first in list(in_force)[1:]), NO_END]
    claims = [
        Claim(filing, Listing(account, *details), shared)
        for (first, each), last in zip(in_force.items(), lasts, strict=True)
        if (filing := Filing(registration, each, []))
        for account, stays in after.stays.items()
        for span, details in stays
        if not (shared := span.shared_with(Span(first, last))).is_empty
    ]
    enrolments.enrol(claims, known_locations(claim.account for claim in claims), confirmed=True)
    return in_force[max(in_force)]


def _carry_forward(period: Period, first_date: date, amendment: Version, after: Timeline) -> Version:
    registration = amendment.registration
    version = reading.set_terms(terms.with_terms_of(amendment), period.terms)
    version.registration, version.number = registration, next_number(registration)
    version.amends, version.carries_id, version.suggested_pnode_id = amendment, period.version_id, version.pnode_id
    version.status, version.rounds = Version.Status.CONFIRMED, [NO_REVIEW_ROUND]
    version.submitted_at, version.confirmed_at = amendment.submitted_at, amendment.confirmed_at
    version.effective_date = version.in_force_date = first_date
    version.save()
    version.permits.set(period.terms[reading.PERMITS])
    store_listings([Filing(registration, version, reading.listings_on(after, first_date))])
    for react in hooks.AFTER_CARRYING_FORWARD:
        react(version)
    return version
