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
from registrations.filings import Filing
from registrations.lookups import among
from registrations.models import ListedLocation, Registration, Version
from registrations.reviews.kinds import Round
from registrations.reviews.models import Review
from registrations.reviews.services import Ask, open_reviews
from registrations.services import amendments, checks, enrolments, exclusivity, outcomes, parties
from registrations.services.filing import add_unknown_pnodes, customers, name_of, store_listings, store_new
from registrations.services.locking import KIND, UNDER_REVIEW, draft_of, latest_version, lock_for_provider
from registrations.services.parties import News
from registrations.timeline.effects import Effect, effect_of, effect_of_filing
from registrations.timeline.reading import PERMITS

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
    check(actor, filings, now)
    for filing in filings:
        mark_submitted(filing, now)
        filing.registration.status = Registration.Status.PENDING
    add_unknown_pnodes(filing.version.suggested_pnode_id for filing in filings)
    store_new(filings, now)
    store_listings(filings)
    enrolments.hold(filings, operating_day(now) + DAY)
    audit.record_all(audit.entry(actor, filing.registration, "Submitted version 1", now) for filing in filings)
    ask_or_confirm(filings, now)
    return [filing.registration for filing in filings]


@transaction.atomic
def submit(actor: Actor, registration: Registration, *, now: datetime, revision: int | None = None) -> None:
    """Submit its draft: a new registration, a correction or an amendment."""
    registration = lock_for_provider(actor, registration, now, revision)
    version, today = draft_of(registration), operating_day(now)
    if version.amends_id:
        _fix_dates(version, now)
    filing = terms.filing_of(version)
    require_provider(actor, [filing])
    check(actor, [filing], now)
    reviewed = needs_review(filing, today)
    mark_submitted(filing, now)
    version.save()
    if not version.amends:
        Registration.objects.filter(pk=registration.pk).update(name=name_of(filing))
    outcomes.follow([version], Status.PENDING)
    enrolments.hold([filing], today + DAY)
    audit.record(actor, registration, f"Submitted version {version.number}", now)
    ask_or_confirm([filing], now, only=None if reviewed else ())


def _fix_dates(amendment: Version, now: datetime) -> None:
    """A draft's first day moves on with the calendar, and its form may be behind a release or a switch."""
    amendment.moves_start = effect_of(amendment, operating_day(now) + DAY).amendment.moves_start
    amendments.refill(amendment, now)


def needs_review(filing: Filing, today: date) -> bool:
    """False for an amendment that adds no day, and changes no location, no money and no ground of eligibility."""
    if filing.version.amends_id is None:
        return True
    effect = effect_of_filing(filing, today + DAY)
    watched = {*terms.MONEY_TERMS, *terms.ELIGIBILITY_TERMS, PERMITS}
    if any(one.terms["baseline"] == "standard-weather" for one in effect.after.periods if one.span.last > today):
        watched.update(terms.WEATHER_TERMS)
    return any(one.name in watched for one in effect.terms) or any(
        one.new or effect.amendment.lists(one.account) for one in effect.locations
    )


@transaction.atomic
def withdraw(actor: Actor, registration: Registration, *, now: datetime, revision: int | None = None) -> None:
    """Take back what is under review, or give up what has been denied."""
    version = latest_version(lock_for_provider(actor, registration, now, revision))
    if version.status == Status.DENIED:
        outcomes.close([version], Status.WITHDRAWN, now)
        audit.record(actor, registration, f"Gave up version {version.number}, which was denied", now)
    elif version.status in UNDER_REVIEW:
        take_back(actor, version, now)
    else:
        raise Refusal(f"Nothing is pending: the latest version is {version.get_status_display().lower()}.")


def take_back(actor: Actor, version: Version, now: datetime) -> None:
    """The caller has locked the registration. A withdrawn dispute leaves the denial standing."""
    disputed = version.status == Status.DISPUTED
    outcomes.close([version], Status.DENIED if disputed else Status.WITHDRAWN, now)
    action = f"Withdrew {'the dispute of ' if disputed else ''}version {version.number}"
    audit.record(actor, version.registration, action, now)
    if disputed:
        told = {version.pk: {version.registration.provider_id, operator().pk, *_deniers(version)}}
        news = News.that("stays denied: its dispute is withdrawn", "stay denied")
    else:
        told, news = parties.parties_of([version]), News.that("is withdrawn", "are withdrawn")
    parties.tell([version], news, now, told=told, but=[(version.pk, actor.organization_id or 0)])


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
    if version.amends_id and effect_of_filing(filing, operating_day(now) + DAY).changes_no_day:
        raise Refusal("Overturning this denial would change no coming day, so there is nothing to dispute.")
    check(actor, [filing], now)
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
    version = amendments.start(registration, now, not_before=confirmed.in_force_date or confirmed.effective_date)
    version.submitted_at = now
    denied = list(confirmed.listed.filter(denied=True).order_by("pk"))
    version.listed.filter(among("account", [line.account for line in denied])).delete()
    for line in denied:
        line.pk, line.version = None, version
    ListedLocation.objects.bulk_create(denied, batch_size=2000)
    return version


def settle_dispute(version: Version, answer: Round, now: datetime, actor: Actor = SYSTEM) -> None:
    """Overturning stands in for the deniers' acceptance. Whoever had not yet answered is asked again."""
    registration, upheld = version.registration, bool(answer.denials)
    result, deniers = "upheld" if upheld else "overturned", _deniers(version)
    verdict = f"PJM {result} your denial of registration {registration.pk}."
    notices.send_all(notices.notice(pk, verdict, registration.get_absolute_url(), now) for pk in deniers)
    what = f"had its denial {result} by PJM"
    outcomes.announce(actor, [version], what, now)
    edc = {registration.edc_id} - {registration.provider_id, *deniers}
    parties.tell([version], News.that(what, what), now, told={version.pk: edc})
    if upheld:
        Version.objects.filter(pk=version.pk).update(denial_upheld=True)
        outcomes.close([version], Status.DENIED, now)
        return
    cut_short = {pk for pk, status in dict(_answers(version)).items() if status == Review.Status.CANCELLED}
    version.listed.update(denied=False, denial_reason="")
    version.status = Status.PENDING
    version.rounds.append(registration.revision)
    version.save()
    outcomes.follow([version], Status.PENDING)
    ask_or_confirm([terms.filing_of(version)], now, only=cut_short)


def _answers(disputed: Version) -> list[tuple[int, str]]:
    """Each reviewer and the status of its review, in the rounds before the dispute."""
    earlier = Review.objects.filter(kind=KIND, subject_id=disputed.registration_id, round__in=disputed.rounds[:-1])
    return list(earlier.exclude(topic=DISPUTE_TOPIC).order_by("round").values_list("reviewer", "status"))


def _deniers(disputed: Version) -> set[int]:
    if answers := _answers(disputed):
        return {reviewer_id for reviewer_id, status in answers if status == Review.Status.DENIED}
    # It was never reviewed itself, so it disputes single locations of a confirmed version.
    struck = ListedLocation.objects.filter(version__in=[disputed.pk, disputed.amends_id], denied=True)
    by_whom = struck.values_list("lse", "denial_reason").distinct()
    return {disputed.registration.edc_id if by_edc else lse_id for lse_id, by_edc in by_whom}


def check(actor: Actor, filings: Sequence[Filing], now: datetime) -> None:
    """Lock the EDCs' accounts, and refuse if anything is wrong."""
    exclusivity.lock_accounts(filing.registration.edc_id for filing in filings)
    refuse_any(checks.problems(actor, filings, now))


def mark_submitted(filing: Filing, now: datetime) -> None:
    registration, version = filing.registration, filing.version
    # The revision rises with every change, so it gives each round a number that no earlier one had.
    version.status, version.submitted_at, version.rounds = Status.PENDING, now, [registration.revision]
    if registration.provider_id == registration.edc_id:
        version.pnode_id = version.suggested_pnode_id


def ask_or_confirm(filings: Sequence[Filing], now: datetime, only: Collection[int] | None = None) -> None:
    """Open their reviews, or just those of the reviewers in `only`. One that needs none is confirmed."""
    parameters, pjm_id, today = parameter_book(), operator().pk, operating_day(now)
    asks = [
        ask
        for filing in filings
        for ask in _asks(filing, today, pjm_id, parameters.value("pjm_checks_all", _area(filing), today))
        if only is None or ask.reviewer_id in only
    ]
    asked = {review.subject_id for review in open_reviews(KIND, asks, now=now)}
    unasked = [filing.version for filing in filings if filing.registration.pk not in asked]
    outcomes.confirm([outcomes.Confirmation(version, now, today) for version in unasked], now)


def _asks(filing: Filing, today: date, pjm_id: int, pjm_checks_all: bool) -> Iterator[Ask]:
    version = filing.version
    effect = effect_of_filing(filing, today + DAY) if version.amends_id else None
    topic = _topic(version, effect)
    yield _ask(filing, filing.registration.edc_id, Role.EDC, topic, name_of(filing))
    served = defaultdict(list)
    for listing in filing.listings:
        served[listing.lse_id].append(listing.customer_name)
    # An amendment also reaches those who will serve its locations after a switch or a later change.
    for later_id, names in effect.customers_by_lse().items() if effect else ():
        served.setdefault(later_id, names)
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


def _topic(version: Version, effect: Effect | None) -> str:
    if effect is None:
        return "New registration" if version.number in (None, 1) else "Resubmitted registration"
    only_dates = effect.amendment.lists_only_dates and not effect.amendment.moves_start
    return "Extension" if only_dates and effect.after.span.last > effect.before.span.last else "Amendment"
