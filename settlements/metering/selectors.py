"""Who sees a meter, and which of its days.

PJM and the EDC see every day. A provider sees what it sent and, once confirmed, everything up to the end of its
registration. An LSE sees the days on which it serves the location, and no registration that is metered as a whole.
"""

from django.db.models import CharField, Exists, OuterRef, Q, QuerySet, Subquery, Value
from django.db.models.functions import Cast, Coalesce, Concat

from prdportal.accounts.actors import Actor
from registrations.models import Enrolment, Location
from registrations.selectors import enrolments
from settlements.metering.models import Meter, MeterDay


def meters(actor: Actor) -> QuerySet[Meter]:
    found = Meter.objects.select_related("location__edc", "registration__edc")
    if actor.is_pjm:
        return found
    known = enrolments(actor).filter(Q(confirmed=True) | actor.party_to("registration__provider"))
    # Not EXISTS, which the planner would answer by hashing every enrolment, a million PRD customers among them.
    enrolment = Subquery(known.filter(location=OuterRef("location")).values("pk")[:1])
    edc = Subquery(Location.objects.filter(pk=OuterRef("location")).values("edc"))
    return found.alias(enrolment=enrolment, edc=edc).filter(
        actor.party_to("edc", "registration__provider", "registration__edc") | Q(enrolment__isnull=False)
    )


def meter_days(actor: Actor) -> QuerySet[MeterDay]:
    """Every version; `.current()` leaves out the superseded."""
    # Current and superseded days have an index each, and the planner uses both only if both are asked for.
    days = MeterDay.objects.filter(Q(superseded_at=None) | Q(superseded_at__isnull=False))
    if actor.is_pjm:
        return days
    held = Enrolment.objects.filter(location=OuterRef("meter__location"), confirmed=True)
    not_yet_over = Q(dates__upper_inf=True) | Q(dates__endswith__gte=OuterRef("date"))
    return days.filter(
        actor.party_to(
            "meter__location__edc", "meter__registration__provider", "meter__registration__edc", "upload__organization"
        )
        | Exists(held.filter(not_yet_over, actor.party_to("registration__provider")))
        | Exists(held.filter(actor.party_to("lse"), dates__contains=OuterRef("date")))
    )


def described_meters(actor: Actor) -> QuerySet[Meter]:
    """With the name and the span of readings that this actor knows each by."""
    days = meter_days(actor).filter(meter=OuterRef("pk"), superseded_at=None).values("date")
    latest = enrolments(actor).filter(location=OuterRef("location")).order_by("-pk")
    return meters(actor).annotate(
        account=Coalesce("location__account", Concat(Value("Registration "), Cast("registration", CharField()))),
        customer=Coalesce(Subquery(latest.values("customer_name")[:1]), "registration__name"),
        edc_code=Coalesce("location__edc__code", "registration__edc__code"),
        first_date=Subquery(days.order_by("date")[:1]),
        last_date=Subquery(days.order_by("-date")[:1]),
    )
