from collections.abc import Sequence
from datetime import datetime

from django.urls import reverse

from prdportal.accounts.actors import Actor
from registrations.prd.models import Plan
from registrations.prd.services import plans
from registrations.reviews.kinds import ReviewKind, Round
from registrations.reviews.models import Review


class PlanReviews(ReviewKind):
    name = plans.KIND
    label = "PRD plan"
    model = Plan

    def review_url(self, review: Review) -> str:
        return reverse("prd:plan", args=[review.subject_id])

    def advance(self, actor: Actor, rounds: Sequence[Round], now: datetime) -> None:
        for answer in rounds:
            plans.settle(actor, answer, now)
