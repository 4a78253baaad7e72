from datetime import datetime
from typing import Any

from django.db.models import Case, F, Q, QuerySet, TextField, When

from prdportal.accounts.actors import Actor
from registrations.reviews.kinds import KINDS
from registrations.reviews.models import Review


def reviews(actor: Actor) -> QuerySet[Review]:
    """The reviews that the actor asked for or was asked for. One reviewer does not see another's."""
    theirs = actor.party_to("reviewer") | Q(actor.party_to("provider"), is_anonymous=False)
    return (Review.objects.all() if actor.is_pjm else Review.objects.filter(theirs)).select_related(
        "provider", "reviewer"
    )


def answers_to(actor: Actor) -> QuerySet[Review]:
    """The acceptances and denials of what the actor's organization submitted, newest first."""
    answered = reviews(actor).filter(status__in=(Review.Status.ACCEPTED, Review.Status.DENIED))
    return answered.filter(provider=actor.organization).order_by("-decided_at", "-pk")


def with_suggestions(found: QuerySet[Review]) -> QuerySet[Any]:
    """Add `suggestion`: in words, what the provider suggests and the reviewer has not taken. Null for most."""
    cases = [When(kind=name, then=words) for name, kind in KINDS.items() if (words := kind.suggestion())]
    return found.annotate(suggestion=Case(*cases, output_field=TextField()))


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
