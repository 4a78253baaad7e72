"""Opening, answering and cancelling reviews, and acceptance by silence."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import F, QuerySet
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.market.clock import describe_moment, operating_day
from prdportal.market.selectors import business_calendar, parameter_book
from prdportal.wording import counted
from registrations.reviews.kinds import KINDS, ReviewKind, Round
from registrations.reviews.models import Review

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


def open_reviews(kind: str, asks: Iterable[Ask], *, now: datetime) -> list[Review]:
    """Open the reviews, and send each reviewer one notice for them all. The caller has locked the subjects.

    A provider does not review itself, and an organization with two roles is asked once. So a
    subject may get no review at all, and then the caller confirms it.
    """
    reviews = Review.objects.bulk_create(_reviews_for(kind, asks, now), batch_size=2000)
    _tell_reviewers(reviews, now)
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
    _tell_reviewers(added, now)
    subjects = KINDS[kind].lock({review.subject_id for review in dropped + added})
    audit.record_all(
        audit.entry(
            SYSTEM,
            subjects[review.subject_id],
            f"{action} {review.reviewer.code}",
            now,
            audience=(review.provider_id, review.reviewer_id),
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
def accept_reviews(actor: Actor, reviews: Sequence[Review], *, now: datetime, note: str = "") -> None:
    _answer(actor, reviews, Status.ACCEPTED, note.strip(), now)


@transaction.atomic
def accept_in_bulk(actor: Actor, reviews: Sequence[Review], *, now: datetime, note: str = "") -> None:
    """As filed: the reviewer confirms what each form says."""
    accept_reviews(actor, reviews, note=note, now=now)
    for name in sorted({review.kind for review in reviews}):
        KINDS[name].accepted_in_bulk(actor, [review for review in reviews if review.kind == name], now)


@transaction.atomic
def deny_reviews(actor: Actor, reviews: Sequence[Review], *, reason: str, now: datetime) -> None:
    if not reason.strip():
        raise Refusal("Give a reason, so that the provider can put it right.", "reason")
    _answer(actor, reviews, Status.DENIED, reason.strip(), now)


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
    subjects = KINDS[kind].lock(subject_ids)
    overdue = _update(
        Review.objects.filter(kind=kind, subject_id__in=subjects, status=Status.OPEN, deadline_at__lte=now),
        status=Status.ACCEPTED,
        by_silence=True,
        decided_at=F("deadline_at"),
    )
    _follow_through(SYSTEM, KINDS[kind], subjects, overdue, now)
    return len(overdue)


def _answer(actor: Actor, reviews: Sequence[Review], status: str, reason: str, now: datetime) -> None:
    """All of them are answered, or none."""
    actor.require_acting()
    if any(review.reviewer_id != actor.organization_id for review in reviews):
        raise NotAllowed("Only the organization that was asked can answer a review.")
    for name in sorted({review.kind for review in reviews}):
        chosen = [review for review in reviews if review.kind == name]
        subject_ids = {review.subject_id for review in chosen}
        accept_overdue(name, subject_ids, now=now)
        latest = Review.objects.filter(pk__in=[review.pk for review in chosen])
        refuse_any(Problem(_why_closed(review)) for review in latest.exclude(status=Status.OPEN))
        answered = _update(latest, status=status, reason=reason, decided_at=now, decided_by=actor.user)
        _follow_through(actor, KINDS[name], KINDS[name].lock(subject_ids), answered, now)


def _update(reviews: QuerySet[Review], **values: Any) -> list[Review]:
    # The row lock keeps a deadline from moving between reading it and acting on it.
    chosen = Review.objects.filter(pk__in=list(reviews.select_for_update().order_by("pk").values_list("pk", flat=True)))
    chosen.update(**values)
    return list(chosen.select_related("reviewer").order_by("pk"))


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
            _verdict(review),
            review.decided_at or now,
            reason=review.reason,
            audience=(review.provider_id, review.reviewer_id),
        )
        for review in decided
    )
    notices.send_all(
        notices.notice(
            review.provider_id,
            f"{_verdict(review)}: {review.title}. {review.reason}".strip(),
            subjects[review.subject_id].get_absolute_url(),
            now,
        )
        for review in decided
    )
    _advance(actor, kind, subjects, decided, now)


def _advance(actor: Actor, kind: ReviewKind, subjects: dict[int, Any], decided: list[Review], now: datetime) -> None:
    rounds: dict[tuple[int, int], list[Review]] = {(review.subject_id, review.round): [] for review in decided}
    for review in Review.objects.filter(kind=kind.name, subject_id__in=subjects).order_by("pk"):
        rounds.get((review.subject_id, review.round), []).append(review)
    kind.advance(actor, [Round(subjects[pk], number, reviews) for (pk, number), reviews in rounds.items()], now)


def _verdict(review: Review) -> str:
    if review.by_silence:
        return f"Accepted by the silence of {review.reviewer.code}"
    return f"{review.get_status_display()} by {review.reviewer.code}"


def _tell_reviewers(reviews: Iterable[Review], now: datetime) -> None:
    by_reviewer = defaultdict(list)
    for review in reviews:
        by_reviewer[review.reviewer_id].append(review)
    notices.send_all(
        notices.notice(reviewer_id, f"Waiting for your review: {summary(theirs)}", link_to(theirs), now)
        for reviewer_id, theirs in by_reviewer.items()
    )


def summary(reviews: Sequence[Review]) -> str:
    what = reviews[0].title if len(reviews) == 1 else counted(len(reviews), "item")
    last_dates = [review.last_date for review in reviews if review.last_date]
    return f"{what}. Respond by {min(last_dates)}; silence is acceptance." if last_dates else f"{what}."


def link_to(reviews: Sequence[Review]) -> str:
    return reviews[0].get_absolute_url() if len(reviews) == 1 else reverse("reviews:queue")
