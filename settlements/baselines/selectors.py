"""A provider sees its own registrations' scores and factors, and PJM sees all. Temperatures are public."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Exists, F, OuterRef, Q, QuerySet

from prdportal.accounts.actors import Actor
from registrations.models import Program, Version
from registrations.reviews.selectors import queue
from settlements import selectors as settled
from settlements.baselines.arithmetic.scoring import SCORED_METHODS, Score
from settlements.baselines.models import Certification, CertificationRun, Temperature, WeatherFactor
from settlements.models import Settlement
from settlements.services.steps import REVIEW_KIND

PENDING = Version.Status.PENDING


def versions(actor: Actor) -> QuerySet[Version]:
    """The version of each registration whose baseline is in question: the pending one, else the confirmed one."""
    amendment = Version.objects.filter(registration=OuterRef("registration"), status=PENDING)
    newer = Version.objects.filter(
        registration=OuterRef("registration"), status=Version.Status.CONFIRMED, number__gt=OuterRef("number")
    )
    found = Version.objects.filter(
        actor.party_to("registration__provider"),
        Q(status=PENDING) | Q(~Exists(amendment), ~Exists(newer), status=Version.Status.CONFIRMED),
    )
    return found.select_related("registration__provider", "certification").defer("certification__scores")


def portfolio(actor: Actor, today: date) -> QuerySet[Version]:
    """Those that have not ended."""
    return versions(actor).filter(Q(status=PENDING) | ~Q(registration__last_date__lt=today))


def uncertified(actor: Actor) -> QuerySet[Version]:
    """Economic registrations that were scored, and cannot be confirmed as things stand."""
    pending = Version.objects.filter(actor.party_to("registration__provider"), status=PENDING)
    scored = pending.filter(registration__program=Program.ECONOMIC, certification__isnull=False)
    return scored.exclude(certification__verdict__in=Certification.CLEARING)


def scores_of(certification: Certification) -> Iterator[tuple[str, Score]]:
    for name in SCORED_METHODS:
        if stored := certification.scores.get(name):
            rrmse, bias = (stored[key] and Decimal(stored[key]) for key in ("rrmse_percent", "bias_percent"))
            daily = {date.fromisoformat(day): Decimal(error) for day, error in stored["daily_percent"].items()}
            yield name, Score(stored["days"], rrmse, bias, daily)


def runs(actor: Actor) -> QuerySet[CertificationRun]:
    return CertificationRun.objects.filter(actor.party_to("organization"))


def weather_factors(actor: Actor) -> QuerySet[WeatherFactor]:
    return WeatherFactor.objects.filter(actor.party_to("registration__provider")).select_related("registration")


def temperatures() -> QuerySet[Temperature]:
    """Every version; `.current()` leaves out the superseded."""
    return Temperature.objects.all()


def flagged_settlements(actor: Actor) -> QuerySet[Any]:
    """Those whose submitted figures carry a flag."""
    flagged = settled.listed(actor).filter(submitted__trace__has_key="flags").exclude(status=Settlement.Status.VOID)
    return flagged.annotate(flags=F("submitted__trace__flags"))


def flagged_in_queue(actor: Actor) -> QuerySet[Settlement]:
    asked = queue(actor).filter(kind=REVIEW_KIND).order_by().values("subject_id")
    return Settlement.objects.filter(pk__in=asked, submitted__trace__has_key="flags")
