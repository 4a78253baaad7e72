from collections.abc import Sequence
from datetime import datetime

from django.urls import reverse

from prdportal.accounts.actors import Actor
from registrations.models import Registration, ReleaseRequest, Version
from registrations.reviews.kinds import ReviewKind, Round
from registrations.reviews.models import Review
from registrations.services import locking, outcomes, releases, submission
from registrations.services.answers import record_as_filed


class RegistrationReviews(ReviewKind):
    name = locking.KIND
    label = "Registration"
    model = Registration

    def review_url(self, review: Review) -> str:
        return reverse("registrations:review", args=[review.pk])

    def advance(self, actor: Actor, rounds: Sequence[Round], now: datetime) -> None:
        by_key = {(answers.subject.pk, answers.number): answers for answers in rounds}
        versions = Version.objects.filter(registration__in=[pk for pk, _ in by_key], status__in=locking.UNDER_REVIEW)
        pending = []
        for version in versions:
            if answers := by_key.get((version.registration_id, version.rounds[-1])):
                version.registration = answers.subject
                if version.status == Version.Status.DISPUTED:
                    submission.settle_dispute(version, answers, now)
                else:
                    pending.append((version, answers))
        outcomes.settle(actor, pending, now)

    def accepted_in_bulk(self, actor: Actor, reviews: Sequence[Review], now: datetime) -> None:
        record_as_filed(actor, reviews, now)


class ReleaseReviews(ReviewKind):
    name = releases.KIND
    label = "Release request"
    model = ReleaseRequest

    def review_url(self, review: Review) -> str:
        return reverse("registrations:release", args=[review.subject_id])

    def advance(self, actor: Actor, rounds: Sequence[Round], now: datetime) -> None:
        for answer in rounds:
            releases.settle(actor, answer, now)
