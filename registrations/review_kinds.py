from collections.abc import Sequence
from datetime import datetime

from django.db.models import Expression
from django.urls import reverse

from prdportal.accounts.actors import Actor
from registrations.models import Registration, ReleaseRequest, Version
from registrations.reviews.kinds import ReviewKind, Round
from registrations.reviews.models import Review
from registrations.services import locking, outcomes, releases, submission, suggestions
from registrations.services.answers import record_as_filed


class RegistrationReviews(ReviewKind):
    name = locking.KIND
    label = "Registration"
    model = Registration
    suggestion_not_taken = suggestions.NOT_TAKEN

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
                    submission.settle_dispute(version, answers, now, actor)
                else:
                    pending.append((version, answers))
        outcomes.settle(actor, pending, now)

    def accepted_in_bulk(self, actor: Actor, reviews: Sequence[Review], now: datetime) -> None:
        record_as_filed(actor, reviews, now)

    def suggestion(self) -> Expression:
        return suggestions.description()

    def answer_suggestions(self, actor: Actor, reviews: Sequence[Review], *, take: bool, now: datetime) -> list[str]:
        return suggestions.answer(actor, reviews, take=take, now=now)


class ReleaseReviews(ReviewKind):
    name = releases.KIND
    label = "Release request"
    model = ReleaseRequest
    tells_provider_itself = True

    def review_url(self, review: Review) -> str:
        return reverse("registrations:release", args=[review.subject_id])

    def advance(self, actor: Actor, rounds: Sequence[Round], now: datetime) -> None:
        releases.settle_all(actor, rounds, now)
