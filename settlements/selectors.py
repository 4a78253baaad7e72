"""Who sees what. A provider sees its own part; an EDC or LSE sees a settlement once it has been submitted."""

from datetime import date, datetime
from typing import Any

from django.db.models import Case, Count, Exists, F, OuterRef, Q, QuerySet, Subquery, When
from django.db.models.functions import Coalesce

from prdportal.accounts.actors import Actor
from prdportal.market.clock import month_end, operating_day
from registrations.models import Enrolment, Program, Registration
from settlements.models import Award, Bid, Calculation, Deration, Event, Participation, Settlement

Status = Settlement.Status
IN_REVIEW = (Status.PENDING, Status.DISPUTED)


def participations(actor: Actor) -> QuerySet[Participation]:
    return Participation.objects.filter(actor.party_to("registration__provider"))


def events(actor: Actor) -> QuerySet[Event]:
    if actor.is_pjm:
        return Event.objects.all()
    return Event.objects.filter(Exists(participations(actor).filter(event=OuterRef("pk"))))


def unacknowledged(actor: Actor) -> QuerySet[Participation]:
    return participations(actor).filter(acknowledged_at=None, event__cancelled_at=None)


def events_with_counts(actor: Actor) -> QuerySet[Event]:
    """Counting only the actor's own registrations."""

    def count(parts: QuerySet[Participation]) -> Coalesce:
        of_event = parts.filter(event=OuterRef("pk")).values("event").annotate(count=Count("pk"))
        return Coalesce(Subquery(of_event.values("count")), 0)

    return events(actor).annotate(called=count(participations(actor)), unacknowledged=count(unacknowledged(actor)))


def bids(actor: Actor) -> QuerySet[Bid]:
    return Bid.objects.filter(actor.party_to("registration__provider")).select_related("registration__provider")


def awards(actor: Actor) -> QuerySet[Award]:
    """Every version."""
    return Award.objects.filter(actor.party_to("registration__provider")).select_related("registration__provider")


def biddable(actor: Actor, now: datetime) -> QuerySet[Registration]:
    """The actor's own Economic registrations that are in force now or later."""
    return Registration.objects.filter(
        Q(last_date=None) | Q(last_date__gte=operating_day(now)),
        provider=actor.organization,
        program=Program.ECONOMIC,
        first_date__isnull=False,
    ).order_by("pk")


def derations() -> QuerySet[Deration]:
    """Every version. They are public, as the parameter that they override is."""
    return Deration.objects.select_related("edc")


def settlements(actor: Actor) -> QuerySet[Settlement]:
    if actor.is_pjm:
        return _appeared()
    reviewed = Q(submitted__isnull=False) & (actor.party_to("registration__edc") | Exists(_served(actor)))
    return _appeared().filter(actor.party_to("registration__provider") | reviewed)


def listed(actor: Actor) -> QuerySet[Settlement]:
    """With `customer` and `credit` as the actor may see them. The credit is the one in force, else the one at issue."""
    name: Any = F("registration__name")
    newest: Any = F("latest")
    if not actor.is_pjm:
        own_name = Subquery(_served(actor).order_by("pk").values("customer_name")[:1])
        name = Case(When(actor.party_to("registration__provider", "registration__edc"), then=name), default=own_name)
        newest = Case(When(actor.party_to("registration__provider"), then=newest), default=F("submitted"))
    shown = Coalesce("confirmed", Case(When(status__in=IN_REVIEW, then=F("submitted")), default=newest))
    credit = Subquery(Calculation.objects.filter(pk=OuterRef("shown_calculation")).values("credit"))
    rows = settlements(actor).alias(shown_calculation=shown).annotate(customer=name, credit=credit)
    return rows.select_related("registration__provider").order_by("-date", "registration")


def in_time(today: date) -> Q:
    return Q(submit_by_date__gte=today) | Q(admitted_late=True)


def ready_to_submit(actor: Actor, today: date) -> QuerySet[Settlement]:
    return _appeared().filter(in_time(today), status=Status.READY, registration__provider=actor.organization)


def settlements_in_full(actor: Actor) -> QuerySet[Settlement]:
    """Those whose unsubmitted figures and findings the actor may see too."""
    return _appeared().filter(actor.party_to("registration__provider"))


def sees_in_full(actor: Actor, settlement: Settlement) -> bool:
    return actor.is_pjm or actor.organization_id == settlement.registration.provider_id


def calculations(actor: Actor, settlement: Settlement) -> QuerySet[Calculation]:
    """Newest first. The caller has found `settlement` through `settlements`."""
    every = settlement.calculations.order_by("-pk")
    if sees_in_full(actor, settlement):
        return every
    return every.filter(pk__in=[settlement.submitted_id, settlement.confirmed_id, settlement.denied_id])


def unconfirmed(actor: Actor, month: date) -> QuerySet[Settlement]:
    """What a bill for this month would hold if it were confirmed."""
    return _through(actor, month).filter(confirmed=None).exclude(status=Status.VOID)


def corrections_in_review(actor: Actor, month: date) -> QuerySet[Settlement]:
    return _through(actor, month).filter(confirmed__isnull=False, status__in=IN_REVIEW)


def confirmed_with_findings(actor: Actor, month: date) -> QuerySet[Settlement]:
    """Their confirmed figures stand, but today's inputs would no longer give any."""
    return _through(actor, month).filter(confirmed__isnull=False, latest=None)


def _appeared() -> QuerySet[Settlement]:
    return Settlement.objects.exclude(status=Status.UPCOMING)


def _through(actor: Actor, month: date) -> QuerySet[Settlement]:
    return settlements_in_full(actor).filter(date__lte=month_end(month)).order_by("date", "registration")


def _served(actor: Actor) -> QuerySet[Enrolment]:
    return Enrolment.objects.filter(
        registration=OuterRef("registration"), confirmed=True, dates__contains=OuterRef("date"), lse=actor.organization
    )
