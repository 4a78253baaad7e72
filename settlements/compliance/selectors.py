"""That there is an emergency is public. A provider's MW, reports and shortfalls are its own and PJM's."""

from datetime import datetime
from typing import Any

from django.db.models import Case, Count, Exists, F, OuterRef, Q, QuerySet, Subquery, Sum, Value, When

from prdportal.accounts.actors import Actor
from prdportal.market.clock import operating_day
from settlements.compliance.models import AssessedHour, Assessment, Call, Declaration, Report, ZonalPeak

CANCELLED, COMING, IN_EFFECT = "Cancelled", "Scheduled", "In effect"
TO_CONFIRM, CONFIRMED, CHANGED = "Awaiting confirmation", "Confirmed", "Awaiting a correction"
STANDINGS = (COMING, IN_EFFECT, TO_CONFIRM, CONFIRMED, CHANGED, CANCELLED)


def declarations(actor: Actor, now: datetime) -> QuerySet[Any]:
    """With each one's `standing`."""
    standing = Case(
        When(cancelled_at__isnull=False, then=Value(CANCELLED)),
        When(start_at__gt=now, then=Value(COMING)),
        When(Q(end_at=None) | Q(end_at__gt=now), then=Value(IN_EFFECT)),
        When(confirmed=None, then=Value(TO_CONFIRM)),
        When(confirmed=F("latest"), then=Value(CONFIRMED)),
        default=Value(CHANGED),
    )
    return Declaration.objects.annotate(standing=standing).prefetch_related("zones").order_by("-start_at", "-pk")


def calls(actor: Actor) -> QuerySet[Any]:
    """With the figures of each one's latest report."""
    latest = Report.objects.filter(call=OuterRef("pk")).order_by("-pk")
    figures = {name: Subquery(latest.values(name)[:1]) for name in ("available_mw", "shed_mw", "reported_at")}
    found = Call.objects.filter(actor.party_to("provider")).select_related("provider")
    return found.annotate(**figures).order_by("area_id", "provider__code")


def reports(actor: Actor) -> QuerySet[Report]:
    return Report.objects.filter(actor.party_to("call__provider")).select_related("call__provider").order_by("-pk")


def unreported(actor: Actor, now: datetime) -> QuerySet[Any]:
    live = declarations(actor, now).filter(standing=IN_EFFECT).values("pk")
    begun = calls(actor).exclude(first_date__gt=operating_day(now))
    return begun.filter(declaration__in=live, committed_mw__gt=0, reported_at=None)


def assessed_hours(actor: Actor) -> QuerySet[AssessedHour]:
    """Of every assessment, confirmed or not."""
    found = AssessedHour.objects.filter(actor.party_to("provider")).select_related("provider")
    return found.order_by("hour_beginning_at", "area_id", "provider__code")


def confirmed_hours(actor: Actor) -> QuerySet[AssessedHour]:
    """Two conditions may be declared for one hour. It counts once, as it was last worked out."""
    confirmed = AssessedHour.objects.filter(assessment__declaration__confirmed=F("assessment"))
    same = {name: OuterRef(name) for name in ("provider", "area", "hour_beginning_at")}
    later = confirmed.filter(**same, assessment__gt=OuterRef("assessment"))
    return assessed_hours(actor).filter(~Exists(later), assessment__declaration__confirmed=F("assessment"))


def findings(actor: Actor, assessment: Assessment) -> list[str]:
    return [text for provider_id, text in assessment.findings if actor.is_pjm or provider_id == actor.organization_id]


def add_backs(actor: Actor) -> QuerySet[Any]:
    """By zone and hour. `lacking` counts the providers whose add-back is not in the sum, for want of a baseline."""
    hours = confirmed_hours(actor).filter(triggered=True).values("zone", "hour_beginning_at")
    sums = {"load": Sum("load_mw"), "add_back": Sum("add_back_mw"), "lacking": Count("pk", filter=Q(add_back_mw=None))}
    return hours.annotate(**sums).order_by("-hour_beginning_at", "zone_id")


def zonal_peaks(actor: Actor) -> QuerySet[ZonalPeak]:
    """Every version. With one provider in a zone, its PRD load is that provider's, so the list is PJM's."""
    return ZonalPeak.objects.all() if actor.is_pjm else ZonalPeak.objects.none()


def latest_winter_peak_hour() -> datetime | None:
    """The hour alone is public."""
    peaks = ZonalPeak.objects.current().filter(season=ZonalPeak.Season.WINTER).order_by("-hour_beginning_at")
    return peaks.values_list("hour_beginning_at", flat=True).first()
