"""Opening, answering and cancelling reviews, and acceptance by silence."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import F, QuerySet

from prdportal.accounts import audit
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.market.clock import describe_moment, operating_day
from prdportal.market.selectors import business_calendar, parameter_book
from registrations.reviews import notifying
from registrations.reviews.kinds import KINDS, ReviewKind, Round
from registrations.reviews.models import Review
from registrations.reviews.notifying import link_to as link_to
from registrations.reviews.notifying import summary as summary
from registrations.reviews.selectors import with_suggestions

Status = Review.Status


@dataclass(frozen=True)
class Ask:
    """A review to open. `zone` chooses the review window; an untimed review waits until it is answered."""

    subject_id: int
    round: int
    provider_id: int
    reviewer_id: int
    role: str
    topic: str
    title: str
    zone: str | None = None
    timed: bool = True
    is_anonymous: bool = False


def open_reviews(kind: str, asks: Iterable[Ask], *, now: datetime) -> list[Review]:
    """Open the reviews, and send each reviewer one notice for them all. The caller has locked the subjects.

    A provider does not review itself, and an organization with two roles is asked once. So a
    subject may get no review at all, and then the caller confirms it.
    """
    reviews = Review.objects.bulk_create(_reviews_for(kind, asks, now), batch_size=2000)
    notifying.tell_reviewers(reviews, now)
    return reviews


def change_reviewers(kind: str, asks: Sequence[Ask], *, now: datetime) -> None:
    """Make these the reviewers of rounds that are under way. The caller has called `accept_overdue`.

    Answers stand, a newcomer gets a whole window, and whoever is no longer asked need not answer.
    """
    wanted = {_key(review): review for review in _reviews_for(kind, asks, now)}
    rounds = {ask.subject_id: ask.round for ask in asks}
    of_subjects = Review.objects.filter(kind=kind, subject_id__in=rounds).exclude(status=Status.CANCELLED)
    standing = {_key(review): review for review in of_subjects if review.round == rounds[review.subject_id]}
    dropped = [review for key, review in standing.items() if key not in wanted and review.status == Status.OPEN]
    added = [review for key, review in wanted.items() if key not in standing]
    if not (dropped or added):
        return
    Review.objects.filter(pk__in=[review.pk for review in dropped]).update(status=Status.CANCELLED, decided_at=now)
    # One who was dropped earlier in the round has its review opened again.
    Review.objects.bulk_create(
        added,
        batch_size=2000,
        update_conflicts=True,
        unique_fields=["kind", "subject_id", "round", "reviewer"],
        update_fields=["status", "opened_at", "business_days", "deadline_at", "reminded_days_left", "decided_at"],
    )
    notifying.tell_reviewers(added, now)
    notifying.tell_dropped_reviewers(KINDS[kind], dropped, now)
    subjects = KINDS[kind].lock({review.subject_id for review in dropped + added})
    audit.record_all(
        audit.entry(
            SYSTEM, subjects[review.subject_id], f"{action} {review.reviewer.code}", now, audience=review.audience
        )
        for action, reviews in (("No longer asks", dropped), ("Now asks", added))
        for review in Review.objects.filter(pk__in=[one.pk for one in reviews]).select_related("reviewer")
    )
    _advance(SYSTEM, KINDS[kind], subjects, dropped, now)


def _key(review: Review) -> tuple[int, int]:
    return review.subject_id, review.reviewer_id


def _reviews_for(kind: str, asks: Iterable[Ask], now: datetime) -> list[Review]:
    calendar, parameters = business_calendar(), parameter_book()
    wanted: dict[tuple[int, int, int], Review] = {}
    for ask in asks:
        key = (ask.subject_id, ask.round, ask.reviewer_id)
        if key in wanted and ask.role not in wanted[key].role:
            wanted[key].role += f"+{ask.role}"
        elif key not in wanted and ask.reviewer_id != ask.provider_id:
            fields = {name: value for name, value in vars(ask).items() if name not in ("zone", "timed")}
            review = wanted[key] = Review(kind=kind, opened_at=now, **fields | {"title": ask.title[:300]})
            if ask.timed:
                days = review.business_days = parameters.value("review_business_days", ask.zone, operating_day(now))
                review.deadline_at = calendar.deadline(now, days)
    return list(wanted.values())


@transaction.atomic
def accept_reviews(
    actor: Actor, reviews: Sequence[Review], *, now: datetime, note: str = "", take_suggestions: bool = False
) -> list[str]:
    """Accept all of them, or none. Returns sentences for the reviewer on what became of providers' suggestions."""
    remarks = []
    for kind, chosen in _lock_open(actor, reviews, now):
        remarks += kind.answer_suggestions(actor, chosen, take=take_suggestions, now=now)
        _answer(actor, kind, chosen, Status.ACCEPTED, note.strip(), now)
    return remarks


@transaction.atomic
def accept_in_bulk(
    actor: Actor, reviews: Sequence[Review], *, now: datetime, note: str = "", take_suggestions: bool = False
) -> list[str]:
    """Accept them as filed: the reviewer confirms what each form says. Returns what `accept_reviews` does."""
    remarks = accept_reviews(actor, reviews, note=note, take_suggestions=take_suggestions, now=now)
    for kind, chosen in _by_kind(reviews):
        kind.accepted_in_bulk(actor, chosen, now)
    return remarks


@transaction.atomic
def deny_reviews(actor: Actor, reviews: Sequence[Review], *, reason: str, now: datetime) -> None:
    if not reason.strip():
        raise Refusal("Give a reason, so that the provider can put it right.", "reason")
    for kind, chosen in _lock_open(actor, reviews, now):
        _answer(actor, kind, chosen, Status.DENIED, reason.strip(), now)


def cancel_reviews(kind: str, subject_ids: Collection[int], *, now: datetime) -> None:
    """Close what is still open on these locked subjects, because the question has gone away."""
    open_ones = Review.objects.filter(kind=kind, subject_id__in=subject_ids, status=Status.OPEN)
    open_ones.update(status=Status.CANCELLED, decided_at=now)


@transaction.atomic
def accept_overdue(kind: str, subject_ids: Collection[int], *, now: datetime) -> int:
    """Lock these subjects, and accept their reviews that are past the deadline, as of the deadline.

    The timer calls this. So must any service before it reads a subject's status, because a review
    counts as accepted from its deadline even if the timer has not run yet.
    """
    return len(_accept_overdue(KINDS[kind], subject_ids, now))


@transaction.atomic
def close_overdue(actor: Actor, kind: str, subject_ids: Collection[int], *, now: datetime) -> int:
    """Run the timer by hand. Silence still accepts as of the deadline, and the trail also says who ran it, and when."""
    actor.require_pjm()
    overdue = _accept_overdue(KINDS[kind], subject_ids, now)
    audit.record_all(
        audit.entry(
            actor,
            KINDS[kind].model(pk=review.subject_id),
            f"Closed the overdue review of {review.reviewer.code}",
            now,
            audience=review.audience,
        )
        for review in overdue
    )
    return len(overdue)


def _accept_overdue(kind: ReviewKind, subject_ids: Collection[int], now: datetime) -> list[Review]:
    subjects = kind.lock(subject_ids)
    overdue = _update(
        Review.objects.filter(kind=kind.name, subject_id__in=subjects, status=Status.OPEN, deadline_at__lte=now),
        status=Status.ACCEPTED,
        by_silence=True,
        decided_at=F("deadline_at"),
    )
    _follow_through(SYSTEM, kind, subjects, overdue, now)
    return overdue


def _by_kind(reviews: Sequence[Review]) -> Iterator[tuple[ReviewKind, list[Review]]]:
    for name in sorted({review.kind for review in reviews}):
        yield KINDS[name], [review for review in reviews if review.kind == name]


def _lock_open(actor: Actor, reviews: Sequence[Review], now: datetime) -> Iterator[tuple[ReviewKind, list[Review]]]:
    """Lock their subjects, a kind at a time, and refuse unless each review is still open for this actor."""
    actor.require_acting()
    if any(review.reviewer_id != actor.organization_id for review in reviews):
        raise NotAllowed("Only the organization that was asked can answer a review.")
    for kind, chosen in _by_kind(reviews):
        accept_overdue(kind.name, {review.subject_id for review in chosen}, now=now)
        closed = Review.objects.filter(pk__in=[review.pk for review in chosen]).exclude(status=Status.OPEN)
        refuse_any(Problem(_why_closed(review)) for review in closed)
        yield kind, chosen


def _answer(actor: Actor, kind: ReviewKind, reviews: list[Review], status: str, reason: str, now: datetime) -> None:
    chosen = Review.objects.filter(pk__in=[review.pk for review in reviews])
    answered = _update(chosen, status=status, reason=reason, decided_at=now, decided_by=actor.user)
    _follow_through(actor, kind, kind.lock({review.subject_id for review in reviews}), answered, now)


def _update(reviews: QuerySet[Review], **values: Any) -> list[Review]:
    # The row lock keeps a deadline from moving between reading it and acting on it.
    if not (ids := list(reviews.select_for_update().order_by("pk").values_list("pk", flat=True))):
        return []
    chosen = Review.objects.filter(pk__in=ids)
    chosen.update(**values)
    return list(with_suggestions(chosen).select_related("reviewer").order_by("pk"))


def _why_closed(review: Review) -> str:
    if review.by_silence and review.deadline_at:
        return f"{review.title}: the window closed at {describe_moment(review.deadline_at)}, so it counts as accepted."
    return f"{review.title}: this review is already {review.get_status_display().lower()}."


def _follow_through(
    actor: Actor, kind: ReviewKind, subjects: dict[int, Any], decided: list[Review], now: datetime
) -> None:
    if not decided:
        return
    audit.record_all(
        audit.entry(
            actor,
            subjects[review.subject_id],
            notifying.verdict(review),
            review.decided_at or now,
            reason=review.reason,
            audience=review.audience,
        )
        for review in decided
    )
    if not kind.tells_provider_itself:
        notifying.tell_providers(kind, subjects, decided, now)
    _advance(actor, kind, subjects, decided, now)


def _advance(actor: Actor, kind: ReviewKind, subjects: dict[int, Any], decided: list[Review], now: datetime) -> None:
    rounds: dict[tuple[int, int], list[Review]] = {(review.subject_id, review.round): [] for review in decided}
    for review in Review.objects.filter(kind=kind.name, subject_id__in=subjects).order_by("pk"):
        rounds.get((review.subject_id, review.round), []).append(review)
    kind.advance(actor, [Round(subjects[pk], number, reviews) for (pk, number), reviews in rounds.items()], now)
