from datetime import datetime

from django.db.models import F, QuerySet

from prdportal.accounts.actors import Actor
from registrations.reviews.models import Review


def reviews(actor: Actor) -> QuerySet[Review]:
    """The reviews that the actor asked for or was asked for. One reviewer does not see another's."""
    return Review.objects.filter(actor.party_to("provider", "reviewer")).select_related("provider", "reviewer")


def asked_of(actor: Actor) -> QuerySet[Review]:
    """Most urgent first."""
    theirs = reviews(actor).filter(reviewer=actor.organization)
    return theirs.order_by(F("deadline_at").asc(nulls_last=True), "pk")


def queue(actor: Actor) -> QuerySet[Review]:
    return asked_of(actor).filter(status=Review.Status.OPEN)


def answerable(actor: Actor, now: datetime) -> QuerySet[Review]:
    """One past its deadline counts as accepted, even before the timer has closed it."""
    return queue(actor).exclude(deadline_at__lte=now)


def reviews_of(actor: Actor, kind: str, subject_id: int) -> QuerySet[Review]:
    """Newest round first. Show them with templates/reviews/answers.html."""
    return reviews(actor).filter(kind=kind, subject_id=subject_id).select_related("decided_by").order_by("-round", "pk")
