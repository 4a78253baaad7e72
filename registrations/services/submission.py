"""Submitting, withdrawing and disputing."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime

from django.db import transaction

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.models import Role
from prdportal.accounts.selectors import operator
from prdportal.errors import NotAllowed, Refusal, refuse_any
from prdportal.market.clock import DAY, operating_day
from prdportal.market.selectors import parameter_book
from registrations import terms
from registrations.filings import LISTED_COLUMNS, Filing, Listing
from registrations.models import Registration, Version
from registrations.reviews.kinds import Round
from registrations.reviews.models import Review
from registrations.reviews.services import Ask, open_reviews
from registrations.services import checks, enrolments, exclusivity, outcomes
from registrations.services.filing import add_unknown_pnodes, customers, name_of, store_listings, store_new
from registrations.services.locking import KIND, UNDER_REVIEW, draft_of, latest_version, lock_for_provider

Status = Version.Status
DISPUTE_TOPIC = "Dispute: accept to overturn the denial"


def require_provider(actor: Actor, filings: Sequence[Filing]) -> None:
    for provider_id in {filing.registration.provider_id for filing in filings}:
        actor.require_acting_for(provider_id)
    if not (actor.can_provide or actor.is_system):
        raise NotAllowed("Only a CSP, an LSE or an EDC can register customers.")


@transaction.atomic
def submit_new(actor: Actor, filings: Sequence[Filing], *, now: datetime) -> list[Registration]:
    """Submit complete, unsaved registrations: all of them, or none."""
    require_provider(actor, filings)
    for filing in filings:
        filing.registration.pk = None
        filing.version.suggested_pnode_id = filing.version.suggested_pnode_id or filing.version.pnode_id
        filing.version.pnode_id = None
    _check(actor, filings, now)
    for filing in filings:
        _mark_submitted(filing, now)
        filing.registration.status = Registration.Status.PENDING
    add_unknown_pnodes(filing.version.suggested_pnode_id for filing in filings)
    store_new(filings, now)
    store_listings(filings)
    enrolments.hold(filings, operating_day(now) + DAY)
    audit.record_all(audit.entry(actor, filing.registration, "Submitted version 1", now) for filing in filings)
    _ask_or_confirm(filings, now)
    return [filing.registration for filing in filings]


@transaction.atomic
def submit(actor: Actor, registration: Registration, *, now: datetime, revision: int | None = None) -> None:
    """Submit its draft: a new registration, a correction or an amendment."""
    registration = lock_for_provider(actor, registration, now, revision)
    filing, today = terms.filing_of(draft_of(registration)), operating_day(now)
    version = filing.version
    require_provider(actor, [filing])
    _check(actor, [filing], now)
    _mark_submitted(filing, now)
    reviewed = needs_review(filing, today)
    if not reviewed and version.amends and not terms.differing(version.amends, version):
        raise Refusal("Nothing has changed. Change something, or discard this draft.")
    version.save()
    if not version.amends:
        Registration.objects.filter(pk=registration.pk).update(name=name_of(filing))
    outcomes.follow([version], Status.PENDING)
    enrolments.hold([filing], today + DAY)
    audit.record(actor, registration, f"Submitted version {version.number}", now)
    _ask_or_confirm([filing], now, only=None if reviewed else ())


def needs_review(filing: Filing, today: date) -> bool:
    """False for an amendment that adds no day, and changes no location, no money and no ground of eligibility."""
    version, confirmed = filing.version, filing.version.amends
    if confirmed is None:
        return True
    watched = [*terms.MONEY_TERMS, *terms.ELIGIBILITY_TERMS]
    if version.baseline == "standard-weather":
        watched += terms.WEATHER_TERMS
    standing = terms.standing_listings([confirmed], today)[confirmed.pk]
    return bool(
        terms.differing(confirmed, version, watched)
        or (version.terminate_date or date.max) > (confirmed.terminate_date or date.max)
        or max(version.effective_date, today + DAY) < (confirmed.in_force_date or date.min)
        or terms.listing_changes(standing, filing.listings)
        or set(version.permits.values_list("pk")) != set(confirmed.permits.values_list("pk"))
    )


@transaction.atomic
def withdraw(actor: Actor, registration: Registration, *, now: datetime, revision: int | None = None) -> None:
    version = latest_version(lock_for_provider(actor, registration, now, revision))
    if version.status not in UNDER_REVIEW:
        raise Refusal(f"Nothing is pending: the latest version is {version.get_status_display().lower()}.")
    take_back(actor, version, now)


def take_back(actor: Actor, version: Version, now: datetime) -> None:
    """The caller has locked the registration. A withdrawn dispute leaves the denial standing."""
    disputed = version.status == Status.DISPUTED
    outcomes.close([version], Status.DENIED if disputed else Status.WITHDRAWN, now)
    action = f"Withdrew {'the dispute of ' if disputed else ''}version {version.number}"
    audit.record(actor, version.registration, action, now)


@transaction.atomic
def dispute(
    actor: Actor, registration: Registration, *, reason: str, now: datetime, revision: int | None = None
) -> None:
    """Ask PJM to overturn a denial. The locations are held again meanwhile, so they must still be free."""
    registration = lock_for_provider(actor, registration, now, revision)
    version = latest_version(registration)
    if not may_dispute(registration, version):
        raise Refusal("Only a denial can be disputed, and not one that PJM has upheld.")
    if not reason.strip():
        raise Refusal("Say why the denial is wrong.", "reason")
    if version.status == Status.CONFIRMED:
        version = _with_denied_locations(registration, version, now)
    filing = Filing(registration, version, terms.listings_of(version, with_denied=True))
    _check(actor, [filing], now)
    version.status, version.dispute_reason = Status.DISPUTED, reason.strip()
    version.rounds.append(registration.revision)
    version.save()
    outcomes.follow([version], Status.DISPUTED)
    enrolments.hold([filing], operating_day(now) + DAY)
    action = f"Disputed the denial of version {version.number}"
    audit.record(actor, registration, action, now, reason=version.dispute_reason, audience=[registration.provider_id])
    open_reviews(KIND, [_ask(filing, operator().pk, Role.PJM, DISPUTE_TOPIC, name_of(filing))], now=now)


def may_dispute(registration: Registration, version: Version) -> bool:
    """`version` is its latest: a denied one, or one that was confirmed without some locations."""
    if registration.status == Registration.Status.TERMINATED or version.denial_upheld:
        return False
    return version.status == Status.DENIED or (
        version.status == Status.CONFIRMED and version.listed.filter(denied=True).exists()
    )


def _with_denied_locations(registration: Registration, confirmed: Version, now: datetime) -> Version:
    """A confirmed version never changes, so its denied locations go to PJM as an amendment that restores them."""
    version = terms.with_terms_of(confirmed)
    version.registration, version.amends, version.number, version.submitted_at = (
        registration,
        confirmed,
        confirmed.number + 1,
        now,
    )
    version.save()
    version.permits.set(confirmed.permits.values_list("pk", flat=True))
    standing = terms.standing_listings([confirmed], operating_day(now))[confirmed.pk]
    denied = [Listing(*row) for row in confirmed.listed.filter(denied=True).values_list(*LISTED_COLUMNS)]
    listings = {listing.account: listing for listing in (*standing, *denied)}
    store_listings([Filing(registration, version, list(listings.values()))])
    return version


def settle_dispute(version: Version, answer: Round, now: datetime) -> None:
    """Overturning stands in for the deniers' acceptance. Whoever had not yet answered is asked again."""
    registration, upheld = version.registration, bool(answer.denials)
    earlier = Review.objects.filter(kind=KIND, subject_id=registration.pk, round__in=version.rounds[:-1])
    answers = list(earlier.exclude(topic=DISPUTE_TOPIC).order_by("round").values_list("reviewer", "status"))
    verdict = f"PJM {'upheld' if upheld else 'overturned'} your denial of registration {registration.pk}."
    deniers = {reviewer_id for reviewer_id, status in answers if status == Review.Status.DENIED}
    if version.amends and not answers:
        struck = version.amends.listed.filter(denied=True).values_list("lse", "denial_reason").distinct()
        deniers = {registration.edc_id if by_edc else lse_id for lse_id, by_edc in struck}
    notices.send_all(notices.notice(pk, verdict, registration.get_absolute_url(), now) for pk in deniers)
    outcomes.announce(SYSTEM, [version], f"had its denial {'upheld' if upheld else 'overturned'} by PJM", now)
    if upheld:
        Version.objects.filter(pk=version.pk).update(denial_upheld=True)
        outcomes.close([version], Status.DENIED, now)
        return
    version.listed.update(denied=False, denial_reason="")
    version.status = Status.PENDING
    version.rounds.append(registration.revision)
    version.save()
    outcomes.follow([version], Status.PENDING)
    cut_short = {reviewer_id for reviewer_id, status in dict(answers).items() if status == Review.Status.CANCELLED}
    _ask_or_confirm([terms.filing_of(version)], now, only=cut_short)


def _check(actor: Actor, filings: Sequence[Filing], now: datetime) -> None:
    exclusivity.lock_accounts(filing.registration.edc_id for filing in filings)
    refuse_any(checks.problems(actor, filings, now))


def _mark_submitted(filing: Filing, now: datetime) -> None:
    registration, version = filing.registration, filing.version
    # The revision rises with every change, so it gives each round a number that no earlier one had.
    version.status, version.submitted_at, version.rounds = Status.PENDING, now, [registration.revision]
    if registration.provider_id == registration.edc_id:
        version.pnode_id = version.suggested_pnode_id


def _ask_or_confirm(filings: Sequence[Filing], now: datetime, only: Collection[int] | None = None) -> None:
    parameters, pjm_id, today = parameter_book(), operator().pk, operating_day(now)
    asks = [
        ask
        for filing in filings
        for ask in _asks(filing, pjm_id, parameters.value("pjm_checks_all", _area(filing), today))
        if only is None or ask.reviewer_id in only
    ]
    asked = {review.subject_id for review in open_reviews(KIND, asks, now=now)}
    unasked = [filing.version for filing in filings if filing.registration.pk not in asked]
    outcomes.confirm([outcomes.Confirmation(version, now, today) for version in unasked], now)


def _asks(filing: Filing, pjm_id: int, pjm_checks_all: bool) -> Iterator[Ask]:
    version, topic = filing.version, _topic(filing.version)
    yield _ask(filing, filing.registration.edc_id, Role.EDC, topic, name_of(filing))
    served = defaultdict(list)
    for listing in filing.listings:
        served[listing.lse_id].append(listing.customer_name)
    for lse_id, names in served.items():
        assert lse_id
        yield _ask(filing, lse_id, Role.LSE, topic, customers(names[0], len(names)))
    if pjm_checks_all or version.has_generator or version.metering != Version.Metering.EDC:
        yield _ask(filing, pjm_id, Role.PJM, "Meter and permits", name_of(filing))


def _ask(filing: Filing, reviewer_id: int, role: str, topic: str, name: str) -> Ask:
    registration, title = filing.registration, f"{filing.registration}, {name}"
    subject = (registration.pk, filing.version.rounds[-1], registration.provider_id)
    return Ask(*subject, reviewer_id, str(role), topic, title, _area(filing), timed=role != Role.PJM)


def _area(filing: Filing) -> str:
    return filing.version.sub_zone_id or filing.registration.zone_id


def _topic(version: Version) -> str:
    if version.amends is None:
        return "New registration" if version.number in (None, 1) else "Resubmitted registration"
    longer = (version.terminate_date or date.max) > (version.amends.terminate_date or date.max)
    return "Extension" if longer and terms.differing(version.amends, version) == ["terminate_date"] else "Amendment"
