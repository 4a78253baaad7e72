"""Asking another provider to let a customer go."""

from collections.abc import Sequence
from datetime import date, datetime

from django.db import transaction
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.models import Organization, Role
from prdportal.accounts.selectors import operator
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any, require_revision
from prdportal.market.clock import DAY, operating_day
from registrations.models import Enrolment, ReleaseRequest
from registrations.reviews.kinds import Round
from registrations.reviews.services import Ask, cancel_reviews, open_reviews
from registrations.services import changes, exclusivity
from registrations.services.checks import DATE_RANGE
from registrations.services.locking import lock

KIND = "release"
HOLDER_ROUND, PJM_ROUND = 1, 2
Status = ReleaseRequest.Status
OPEN = (Status.PENDING, Status.DISPUTED)


@transaction.atomic
def request_release(
    actor: Actor, *, edc: Organization, account: str, wanted_date: date, reason: str, now: datetime
) -> list[ReleaseRequest]:
    """One request for each registration of another provider that has the account on or after that day."""
    actor.require_acting()
    if not (actor.organization and actor.can_provide):
        raise NotAllowed("Only a CSP, an LSE or an EDC can ask for a customer.")
    problems, tomorrow = [], operating_day(now) + DAY
    if not tomorrow <= wanted_date <= DATE_RANGE[1]:
        problems.append(Problem(f"Give a date from {tomorrow} to {DATE_RANGE[1]}.", "wanted_date"))
    if not reason.strip():
        problems.append(Problem("Say why the customer should be released.", "reason"))
    refuse_any(problems)
    exclusivity.lock_accounts([edc.pk])
    rows = Enrolment.objects.filter(location__edc=edc, location__account=account, dates__overlap=(wanted_date, None))
    held = set(rows.exclude(registration__provider=actor.organization).values_list("registration", "location"))
    if not held:
        raise Refusal(f"No other provider holds this account from {wanted_date} on, so you can register it.", "account")
    asked = ReleaseRequest.objects.filter(asker=actor.organization, location__edc=edc, location__account=account)
    if not (unasked := held - set(asked.filter(status__in=OPEN).values_list("held_by", "location"))):
        raise Refusal("You have asked for this account already, and that request is still open.", "account")
    requests = []
    for registration_id, location_id in sorted(unasked):
        request = ReleaseRequest.objects.create(
            asker=actor.organization,
            held_by_id=registration_id,
            location_id=location_id,
            wanted_date=wanted_date,
            reason=reason.strip(),
            created_at=now,
        )
        audit.record(actor, request, "Asked for the release", now, reason=request.reason)
        ask = Ask(
            request.pk,
            HOLDER_ROUND,
            request.asker_id,
            request.held_by.provider_id,
            "Holder",
            "Release a customer",
            _title(request),
            timed=False,
            is_anonymous=True,
        )
        open_reviews(KIND, [ask], now=now)
        requests.append(request)
    return requests


@transaction.atomic
def dispute_release(
    actor: Actor, request: ReleaseRequest, *, reason: str, now: datetime, revision: int | None = None
) -> None:
    """PJM decides where the holder has declined, or will not answer."""
    request = _lock_for_asker(actor, request, revision)
    if request.status not in (Status.PENDING, Status.DECLINED):
        raise Refusal(f"This request is already {request.get_status_display().lower()}.")
    if not reason.strip():
        raise Refusal("Say why PJM should order the release.", "reason")
    twins = ReleaseRequest.objects.filter(asker=request.asker, held_by=request.held_by, location=request.location)
    if twins.filter(status__in=OPEN).exclude(pk=request.pk).exists():
        raise Refusal("You have a newer request open for this account. Take that one to PJM.")
    cancel_reviews(KIND, [request.pk], now=now)
    request.dispute_reason = reason.strip()
    _move(request, Status.DISPUTED)
    audit.record(actor, request, "Took it to PJM", now, reason=request.dispute_reason)
    topic = "Dispute: accept to order the release"
    ask = Ask(request.pk, PJM_ROUND, request.asker_id, operator().pk, Role.PJM, topic, _title(request), timed=False)
    open_reviews(KIND, [ask], now=now)
    notices.send(request.held_by.provider_id, f"PJM will decide: {_title(request)}.", request.get_absolute_url(), now)


@transaction.atomic
def withdraw_release(actor: Actor, request: ReleaseRequest, *, now: datetime, revision: int | None = None) -> None:
    request = _lock_for_asker(actor, request, revision)
    if request.status not in OPEN:
        raise Refusal(f"This request is already {request.get_status_display().lower()}.")
    asked = [request.held_by.provider_id, *([operator().pk] if request.status == Status.DISPUTED else [])]
    cancel_reviews(KIND, [request.pk], now=now)
    _move(request, Status.WITHDRAWN)
    audit.record(actor, request, "Withdrew the request", now)
    notices.send_all(_notice(pk, request, f"{request.asker.code} withdrew it.", now) for pk in asked)


def settle(actor: Actor, answer: Round, now: datetime) -> None:
    settle_all(actor, [answer], now)


def settle_all(actor: Actor, answers: Sequence[Round], now: datetime) -> None:
    """Grant or turn down each locked request, and send each party one notice for each sort of outcome."""
    granted: list[notices.Notice] = []
    not_granted: list[notices.Notice] = []
    released: list[notices.Notice] = []
    for answer in answers:
        request, by_pjm = answer.subject, answer.number == PJM_ROUND
        if answer.denials:
            _move(request, Status.REFUSED if by_pjm else Status.DECLINED)
            result = "PJM refused the release" if by_pjm else "The holder declined"
        else:
            request.free_date = max(request.wanted_date, operating_day(now) + DAY)
            released += _end_enrolment(actor, request, now)
            _move(request, Status.GRANTED)
            result = f"The account is released from {request.free_date}"
        # In the portal's name, since the asker reads this.
        audit.record(SYSTEM, request, result, now)
        # The holder's own words could give it away, so only PJM's are passed on.
        texts = {request.asker_id: f"{result}. {answer.reviews[0].reason if by_pjm else ''}".strip()}
        if by_pjm:
            texts[request.held_by.provider_id] = f"{result}."
        (not_granted if answer.denials else granted).extend(
            _notice(pk, request, text, now) for pk, text in texts.items()
        )
    requests_url, locations_url = reverse("registrations:releases"), reverse("registrations:locations")
    notices.send_grouped(granted, "{:,} release requests are granted.".format, requests_url)
    notices.send_grouped(not_granted, "{:,} release requests are turned down.".format, requests_url)
    notices.send_grouped(released, "{:,} accounts are released from their registrations.".format, locations_url)


def _end_enrolment(actor: Actor, request: ReleaseRequest, now: datetime) -> list[notices.Notice]:
    """Take the location out. Returns unsent notices for its EDC, and for each LSE that loses a day of it."""
    assert request.free_date
    registration, last_date = lock(request.held_by_id, now), request.free_date - DAY
    theirs = registration.enrolments.filter(location=request.location_id)
    audience = {registration.provider_id, registration.edc_id, *theirs.values_list("lse", flat=True)}
    losing = set(theirs.filter(dates__overlap=(request.free_date, None)).values_list("lse", flat=True))
    action = f"Released account {request.location} after {last_date}"[:80]
    audit.record(actor, registration, action, now, audience=audience)
    changes.take_out(actor, registration, [request.location_id], request.free_date, now)
    changes.after_taking_out(registration, now)
    text = f"Account {request.location} is released from registration {registration.pk} after {last_date}."
    url = reverse("registrations:locations", query={"q": request.location.account})
    told = {registration.edc_id, *losing} - {registration.provider_id, request.asker_id}
    return [notices.notice(pk, text, url, now) for pk in told]


def _notice(organization_id: int, request: ReleaseRequest, text: str, now: datetime) -> notices.Notice:
    about = f"{request}, account {request.location}"
    return notices.notice(organization_id, f"{about}: {text}", request.get_absolute_url(), now)


def _lock_for_asker(actor: Actor, request: ReleaseRequest, revision: int | None) -> ReleaseRequest:
    actor.require_acting_for(request.asker_id, "the provider that asked")
    locked = ReleaseRequest.objects.select_for_update(no_key=True).get(pk=request.pk)
    require_revision(locked.revision, revision)
    return locked


def _move(request: ReleaseRequest, status: str) -> None:
    request.status = status
    request.revision += 1
    request.save()


def _title(request: ReleaseRequest) -> str:
    return f"Account {request.location} at {request.location.edc.code}, wanted by {request.asker.code}"
