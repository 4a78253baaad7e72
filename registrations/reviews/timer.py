"""The ten-business-day timer. Each step looks only at what is stored, so it can run twice or run late."""

import logging
from collections import defaultdict
from datetime import datetime

from django.db import transaction

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import Actor
from prdportal.market.clock import DAY, day_end, day_start, operating_day
from prdportal.market.selectors import business_calendar
from prdportal.wording import counted
from registrations.reviews.kinds import KINDS
from registrations.reviews.models import Review
from registrations.reviews.notifying import link_to, summary
from registrations.reviews.services import accept_overdue

logger = logging.getLogger(__name__)
SUBJECTS_PER_BATCH = 500
REMINDER_DAYS_LEFT = (1, 3)


def accept_all_overdue(*, now: datetime, only: str | None = None) -> int:
    """Returns how many reviews were accepted. A subject that fails is logged, and holds up no other."""
    overdue = Review.objects.filter(status=Review.Status.OPEN, deadline_at__lte=now).order_by("subject_id")
    accepted = 0
    for kind in [only] if only else KINDS:
        subject_ids = list(overdue.filter(kind=kind).values_list("subject_id", flat=True).distinct())
        for start in range(0, len(subject_ids), SUBJECTS_PER_BATCH):
            accepted += _accept_batch(kind, subject_ids[start : start + SUBJECTS_PER_BATCH], now)
    return accepted


def _accept_batch(kind: str, subject_ids: list[int], now: datetime) -> int:
    try:
        return accept_overdue(kind, subject_ids, now=now)
    except Exception:
        if len(subject_ids) > 1:
            return sum(_accept_batch(kind, [subject_id], now) for subject_id in subject_ids)
        logger.exception("Could not accept the overdue reviews of %s %s.", kind, subject_ids[0])
        return 0


@transaction.atomic
def send_reminders(*, now: datetime) -> None:
    """One notice to each reviewer for all that has one business day left, and one for three.

    Today counts as one of them. Nobody is reminded on the day of submission.
    """
    calendar, today = business_calendar(), operating_day(now)
    if not calendar.is_business_day(today):
        return
    for days_left in REMINDER_DAYS_LEFT:
        due = Review.objects.filter(
            status=Review.Status.OPEN,
            opened_at__lt=day_start(today),
            deadline_at__gt=now,
            deadline_at__lte=day_end(calendar.add(today - DAY, days_left)),
        ).exclude(reminded_days_left__lte=days_left)
        by_reviewer = defaultdict(list)
        for review in due.select_for_update(skip_locked=True):
            by_reviewer[review.reviewer_id].append(review)
        for reviewer_id, theirs in by_reviewer.items():
            Review.objects.filter(pk__in=[review.pk for review in theirs]).update(reminded_days_left=days_left)
            left = min(review.days_left(calendar, today) for review in theirs)
            text = f"{counted(left, 'business day')} left to review {summary(theirs)}"
            notices.send(reviewer_id, text, link_to(theirs), now)


def extend_deadlines(actor: Actor, now: datetime) -> None:
    """After the holiday table changes: open deadlines may move later, and never earlier."""
    calendar = business_calendar()
    still_open = Review.objects.filter(status=Review.Status.OPEN, deadline_at__gt=now)
    moved, entries = [], []
    for review in still_open.select_for_update().order_by("pk"):
        assert review.business_days
        assert review.deadline_at
        deadline_at = calendar.deadline(review.opened_at, review.business_days)
        if deadline_at > review.deadline_at:
            was, review.deadline_at = review.last_date, deadline_at
            moved.append(review)
            entries.append(
                audit.entry(
                    actor,
                    KINDS[review.kind].model(pk=review.subject_id),
                    f"A new holiday moved the {review.role}'s deadline",
                    now,
                    changes={"last day to respond": (was, review.last_date)},
                    audience=review.audience,
                )
            )
    Review.objects.bulk_update(moved, ["deadline_at"], batch_size=1000)
    audit.record_all(entries)
