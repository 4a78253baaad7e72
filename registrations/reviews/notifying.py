"""What reviewers and providers are told about reviews. Many alike are one notice, which leads to their list."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import Any

from django.urls import reverse

from prdportal.accounts import notices
from prdportal.wording import counted
from registrations.reviews.kinds import ReviewKind
from registrations.reviews.models import Review


def tell_reviewers(reviews: Iterable[Review], now: datetime) -> None:
    by_reviewer = defaultdict(list)
    for review in reviews:
        by_reviewer[review.reviewer_id].append(review)
    notices.send_all(
        notices.notice(reviewer_id, f"Waiting for your review: {summary(theirs)}", link_to(theirs), now)
        for reviewer_id, theirs in by_reviewer.items()
    )


def tell_dropped_reviewers(kind: ReviewKind, reviews: Iterable[Review], now: datetime) -> None:
    # The subject's own page may be closed to them by now.
    url = reverse("reviews:answered", query={"kind": kind.name, "status": Review.Status.CANCELLED})
    text = "You are no longer asked to review {}."
    notices.send_grouped(
        (notices.notice(review.reviewer_id, text.format(review.title), url, now) for review in reviews),
        lambda count: text.format(f"{count:,} {kind.plural}"),
        url,
    )


def tell_providers(kind: ReviewKind, subjects: Mapping[int, Any], decided: Iterable[Any], now: datetime) -> None:
    """Send each provider the answers. `decided` are reviews from `selectors.with_suggestions`."""
    alike = defaultdict(list)
    for review in decided:
        if not review.is_anonymous:
            not_taken = bool(review.suggestion) and review.status == Review.Status.ACCEPTED
            alike[verdict(review), review.reason, not_taken].append(review)
    for (answer, reason, not_taken), reviews in alike.items():
        after = " ".join(filter(None, [kind.suggestion_not_taken if not_taken else "", reason]))
        query = {"kind": kind.name, "status": reviews[0].status, "reviewer": reviews[0].reviewer.code}
        notices.send_grouped(
            (
                notices.notice(
                    review.provider_id,
                    f"{answer}: {review.title}. {after}".strip(),
                    subjects[review.subject_id].get_absolute_url(),
                    now,
                )
                for review in reviews
            ),
            partial(_several, answer, kind.plural, after),
            reverse("reviews:submitted", query=query | ({"not_taken": "yes"} if not_taken else {})),
        )


def _several(answer: str, plural: str, after: str, count: int) -> str:
    return f"{answer}: {count:,} of your {plural}. {after}".strip()


def verdict(review: Review) -> str:
    if review.by_silence:
        return f"Accepted by the silence of {review.reviewer.code}"
    return f"{review.get_status_display()} by {review.reviewer.code}"


def summary(reviews: Sequence[Review]) -> str:
    what = reviews[0].title if len(reviews) == 1 else counted(len(reviews), "item")
    last_dates = [review.last_date for review in reviews if review.last_date]
    return f"{what}. Respond by {min(last_dates)}; silence is acceptance." if last_dates else f"{what}."


def link_to(reviews: Sequence[Review]) -> str:
    return reviews[0].get_absolute_url() if len(reviews) == 1 else reverse("reviews:queue")
