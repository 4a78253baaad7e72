"""Submitting a settlement, and what becomes of it in review."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

from django.db import transaction

from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.selectors import operator
from prdportal.errors import Problem, Refusal, Stale, refuse_any, require_revision
from prdportal.market.clock import operating_day
from prdportal.wording import dollars
from registrations.reviews.kinds import ReviewKind, Round
from registrations.reviews.models import Review
from registrations.reviews.services import accept_overdue, cancel_reviews, open_reviews
from settlements.models import Settlement
from settlements.services.refresh import refresh
from settlements.services.steps import REVIEW_KIND, Log, Status, ask, confirm, locked, send_to_review

PJM_ROLE = "PJM"


def is_late(settlement: Settlement, now: datetime) -> bool:
    """A denied settlement was submitted in time, so it may always be corrected."""
    return (
        settlement.status in (Status.WAITING, Status.READY)
        and not settlement.admitted_late
        and settlement.submit_by_date is not None
        and operating_day(now) > settlement.submit_by_date
    )


def why_not_submit(settlement: Settlement, now: datetime) -> str:
    if settlement.status not in (Status.WAITING, Status.READY, Status.DENIED):
        return f"Its status is '{settlement.standing}', so there is nothing to submit."
    if settlement.latest_id is None:
        return " ".join(["It cannot settle yet.", *(finding["message"] for finding in settlement.findings)])
    if is_late(settlement, now):
        return f"The last day to submit was {settlement.submit_by_date}. Ask PJM to admit it late."
    if settlement.upheld_digests and settlement.is_upheld(settlement.latest):
        return "PJM has upheld the denial of these very figures. Correct them before you resubmit."
    return ""


def why_not_withdraw(settlement: Settlement) -> str:
    if settlement.status not in (Status.PENDING, Status.DISPUTED):
        return f"Its status is '{settlement.standing}', and only one in review can be withdrawn."
    if settlement.is_correction and settlement.status == Status.PENDING:
        return (
            "A correction follows the readings and events. To take it back, upload the earlier readings again, "
            "or ask PJM to cancel the event that was added."
        )
    return ""


def why_not_dispute(settlement: Settlement) -> str:
    if settlement.status != Status.DENIED:
        return f"Its status is '{settlement.standing}', and only a denial can be disputed."
    return "PJM has upheld this denial. Correct it and resubmit." if settlement.is_upheld(settlement.submitted) else ""


def why_not_dismiss(settlement: Settlement) -> str:
    if settlement.status != Status.DENIED:
        return f"Its status is '{settlement.standing}', and only a denial can be cleared from Today."
    return "It has been cleared from Today already." if settlement.denial_dismissed else ""


def submit(actor: Actor, settlements: Sequence[Settlement], *, now: datetime, revision: int | None = None) -> None:
    """All are submitted, or none. One whose figures have moved since the caller read it is refused."""
    for settlement in settlements:
        actor.require_acting_for(settlement.registration.provider_id)
    seen = {settlement.pk: settlement.latest_id for settlement in settlements}
    # Outside the transaction, so that a refusal leaves the newer figures to be seen.
    refresh(Settlement.objects.filter(pk__in=seen), now=now)
    with _changing(actor, settlements, now, revision) as (current, log):
        refuse_any(Problem(f"{one}: {why}") for one in current if (why := why_not_submit(one, now)))
        if moved := [one for one in current if one.out_of_date or one.latest_id != seen[one.pk]]:
            raise Stale(Problem(f"{one}: its figures have just changed. Check them, then submit.") for one in moved)
        for settlement in current:
            assert settlement.latest
            action = "Resubmitted" if settlement.status == Status.DENIED else "Submitted"
            log.record(settlement, action, changes={"credit": (None, dollars(settlement.latest.credit))})
        send_to_review(current, log)


def withdraw(actor: Actor, settlement: Settlement, *, now: datetime, revision: int | None = None) -> None:
    """It stands as it did before it was sent. So a dispute or a resubmission leaves it denied, with no last day."""
    actor.require_acting_for(settlement.registration.provider_id)
    with _changing(actor, [settlement], now, revision) as ([current], log):
        if why := why_not_withdraw(current):
            raise Refusal(why)
        cancel_reviews(REVIEW_KIND, [current.pk], now=now)
        if current.status == Status.DISPUTED:
            news = "Dispute withdrawn, so the denial stands"
            log.record(current, "Dispute withdrawn")
            log.tell(current, news, operator().pk)
        else:
            news = "Withdrawn by the provider, so no answer is needed"
            log.record(current, "Withdrawn")
        log.tell_reviewers(current, news)
        if current.denied_id:
            current.status, current.submitted = Status.DENIED, current.denied
        else:
            current.status = Status.READY if current.latest_id else Status.WAITING


def dismiss_denials(
    actor: Actor, settlements: Sequence[Settlement], *, now: datetime, revision: int | None = None
) -> None:
    """Clear them from the provider's Today page. They stay denied, and can still be resubmitted or disputed."""
    for settlement in settlements:
        actor.require_acting_for(settlement.registration.provider_id)
    with _changing(actor, settlements, now, revision) as (current, log):
        refuse_any(Problem(f"{one}: {why}") for one in current if (why := why_not_dismiss(one)))
        for settlement in current:
            settlement.denial_dismissed = True
            log.record(settlement, "Denial cleared from Today", audience=[settlement.registration.provider_id])


def dispute(actor: Actor, settlement: Settlement, *, reason: str, now: datetime, revision: int | None = None) -> None:
    """Ask PJM to confirm the denied figures. PJM's silence decides nothing."""
    actor.require_acting_for(settlement.registration.provider_id)
    with _changing(actor, [settlement], now, revision) as ([current], log):
        if why := why_not_dispute(current):
            raise Refusal(why)
        current.status, current.denial_dismissed = Status.DISPUTED, False
        current.round += 1
        log.record(current, "Disputed to PJM", reason=required(reason), audience=[current.registration.provider_id])
        log.tell_reviewers(current, "Denial disputed to PJM")
        open_reviews(REVIEW_KIND, [ask(current, operator().pk, PJM_ROLE, "Disputed settlement", timed=False)], now=now)


def admit_late(
    actor: Actor, settlement: Settlement, *, reason: str, now: datetime, revision: int | None = None
) -> None:
    """Let the provider submit although the last day has passed."""
    actor.require_pjm()
    with _changing(actor, [settlement], now, revision) as ([current], log):
        if not is_late(current, now):
            raise Refusal("This settlement is not late, or has been admitted already.")
        current.admitted_late = True
        log.record(current, "Admitted late", reason=required(reason))
        log.tell(current, "PJM will accept a late submission")


def required(reason: str) -> str:
    if not reason.strip():
        raise Refusal("Give a reason.", "reason")
    return reason.strip()


@contextmanager
def _changing(
    actor: Actor, settlements: Sequence[Settlement], now: datetime, revision: int | None
) -> Iterator[tuple[list[Settlement], Log]]:
    ids = [settlement.pk for settlement in settlements]
    accept_overdue(REVIEW_KIND, ids, now=now)
    with transaction.atomic():
        current, log = locked(ids), Log(actor, now)
        for settlement in current:
            require_revision(settlement.revision, revision)
            settlement.revision += 1
        yield current, log
        log.write(current)


def _deny(settlement: Settlement, answers: Round, log: Log) -> None:
    """The provider hears the reason with the review's own verdict. Other reviewers may not read it."""
    assert settlement.submitted
    if settlement.status == Status.DISPUTED:
        settlement.upheld_digests = [*settlement.upheld_digests, settlement.submitted.digest]
        action = news = "PJM upheld the denial"
    else:
        action, news = "Denied", "Denied by another reviewer, so no answer is needed"
    settlement.status, settlement.denied = Status.DENIED, settlement.submitted
    log.record(settlement, action)
    log.tell_reviewers(settlement, news, but=[review.reviewer_id for review in answers.denials])


class SettlementReviews(ReviewKind):
    name = REVIEW_KIND
    label = "Settlement"
    model = Settlement

    def review_url(self, review: Review) -> str:
        return Settlement(pk=review.subject_id).get_absolute_url()

    def advance(self, actor: Actor, rounds: Sequence[Round], now: datetime) -> None:
        """One denial denies the whole settlement: its baseline is made of all its locations together."""
        by_id = {one.subject.pk: one for one in rounds if one.number == one.subject.round}
        decided = locked([pk for pk, one in by_id.items() if one.denials or one.is_answered])
        # Every party reads these entries, and one LSE may not learn of another. Each answer has an entry of its own.
        log = Log(actor if actor.is_pjm else SYSTEM, now)
        for settlement in decided:
            answers = by_id[settlement.pk]
            settlement.revision += 1
            if answers.denials:
                _deny(settlement, answers, log)
            elif settlement.status == Status.DISPUTED:
                confirm(settlement, log, "Confirmed", news="Confirmed for the next bill, as PJM overruled the denial")
            else:
                confirm(settlement, log, "Confirmed", at=answers.last_decided_at)
        cancel_reviews(REVIEW_KIND, [settlement.pk for settlement in decided], now=now)
        log.write(decided)
        refresh(Settlement.objects.filter(pk__in=[settlement.pk for settlement in decided]), now=now)
