"""Assessing an emergency once it is over. Nothing is billed until PJM staff confirm the figures."""

import logging
from collections.abc import Collection, Sequence
from datetime import date, datetime
from decimal import Decimal
from hashlib import sha256

from django.db import transaction
from django.db.models import Sum

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.selectors import operator
from prdportal.celery import nudge
from prdportal.errors import Refusal, Stale, require_revision
from prdportal.market.clock import day_end, day_start, operating_day
from prdportal.market.models import Parameter, Zone
from prdportal.wording import counted, dollars
from registrations.models import Program, Registration
from registrations.prd.arithmetic.values import Factors
from settlements.compliance.assessing import REACH, Assessor
from settlements.compliance.models import AssessedHour, Assessment, Declaration
from settlements.compliance.services.calls import call_newcomers, call_providers
from settlements.metering.services import MeterChange
from settlements.prices.services import PriceChange

logger = logging.getLogger(__name__)
FIRST_DATE = date(2000, 1, 1)
PARAMETERS = (*Factors._fields, "prd_event_penalty_rate", "offer_cap")
FIGURES = [field.attname for field in AssessedHour._meta.fields if field.name not in ("id", "assessment")]


def locked(pk: int) -> Declaration:
    return Declaration.objects.select_for_update(no_key=True).get(pk=pk)


def is_over(declaration: Declaration, now: datetime) -> bool:
    return not declaration.cancelled_at and declaration.end_at is not None and declaration.end_at <= now


@transaction.atomic
def assess_emergency(actor: Actor, declaration: Declaration, *, now: datetime) -> Declaration:
    """Work it out from today's inputs. Figures that are known already add nothing."""
    actor.require_pjm()
    declaration = locked(declaration.pk)
    if not is_over(declaration, now):
        raise Refusal("An emergency is assessed once it has ended, unless it was cancelled.")
    call_providers(declaration, now)
    assessor = Assessor(declaration)
    hours, findings = assessor.assess(), list(assessor.findings)
    digest = sha256(
        repr([findings, [[getattr(hour, name) for name in FIGURES] for hour in hours]]).encode()
    ).hexdigest()
    known = (one for one in (declaration.confirmed, declaration.latest) if one and one.digest == digest)
    if not (assessment := next(known, None)):
        assessment = Assessment.objects.create(
            declaration=declaration, computed_at=now, digest=digest, findings=findings
        )
        for hour in hours:
            hour.assessment = assessment
        AssessedHour.objects.bulk_create(hours, batch_size=500)
        audit.record(actor, declaration, f"Made assessment {assessment.pk}", now)
        _announce(declaration, assessment, now)
    if assessment != declaration.latest:
        declaration.latest = assessment
        declaration.revision += 1
    declaration.out_of_date = False
    declaration.save()
    return declaration


def confirm_assessment(
    actor: Actor, declaration: Declaration, *, reason: str = "", now: datetime, revision: int | None = None
) -> None:
    """Confirm the figures that the caller saw. With a reason, hours that lack an input may be left for later."""
    seen = declaration.latest_id
    # Outside the transaction, so that a refusal leaves the newer figures to be seen.
    assess_emergency(actor, declaration, now=now)
    with transaction.atomic():
        declaration = locked(declaration.pk)
        require_revision(declaration.revision, revision)
        if not (assessment := declaration.latest) or assessment.pk != seen or declaration.out_of_date:
            raise Stale("Its figures have just changed. Check them, then confirm.")
        if declaration.confirmed_id == assessment.pk:
            raise Refusal("These figures are confirmed already.")
        if assessment.findings and not reason.strip():
            raise Refusal("Some inputs are missing. Supply them, or say why the rest is confirmed without.", "reason")
        # A provider that was assessed before is told even if it has no hour in these figures.
        earlier = AssessedHour.objects.filter(assessment=declaration.confirmed_id).values_list("provider", flat=True)
        owed = dict.fromkeys(earlier, Decimal(0))
        declaration.confirmed = assessment
        declaration.revision += 1
        declaration.save()
        audit.record(actor, declaration, f"Confirmed assessment {assessment.pk}", now, reason=reason.strip())
        owed.update(assessment.hours.values_list("provider").annotate(Sum("penalty")))
        url = declaration.get_absolute_url()
        notices.send_all(
            notices.notice(pk, f"PJM confirmed your penalty of {dollars(total)} for the {declaration}.", url, now)
            if total
            else notices.notice(pk, f"PJM confirmed that you owe no penalty for the {declaration}.", url, now)
            for pk, total in owed.items()
        )


def assess_what_is_due(*, now: datetime) -> None:
    for declaration in Declaration.objects.filter(out_of_date=True, cancelled_at=None, end_at__lte=now).order_by("pk"):
        try:
            assess_emergency(SYSTEM, declaration, now=now)
        except Refusal:
            logger.info("Emergency %s was cancelled or extended before its turn.", declaration.pk)


@transaction.atomic
def mark_out_of_date(first: date, last: date) -> list[str]:
    """For the emergencies that touch these days. Returns a note for whoever changed their inputs."""
    reached = Declaration.objects.filter(cancelled_at=None).exclude(end_at__lte=day_start(first))
    if last < date.max:
        reached = reached.filter(start_at__lt=day_end(last))
    # Rows that are marked already are locked too, or an assessment that cannot see this change could unmark them.
    if not (rows := dict(reached.order_by("pk").select_for_update(no_key=True).values_list("pk", "latest"))):
        return []
    Declaration.objects.filter(pk__in=rows).update(out_of_date=True)
    nudge("settlements.compliance.tasks.assess_emergencies")
    assessed = sum(map(bool, rows.values()))
    return [f"{counted(assessed, 'PRD emergency', 'PRD emergencies')} will be assessed again."] if assessed else []


def after_meter_change(actor: Actor, changes: Sequence[MeterChange], now: datetime) -> list[str]:
    mark_out_of_date(min(one.first_date for one in changes), max(one.last_date for one in changes) + REACH)
    return []


def after_price_change(actor: Actor, changes: Sequence[PriceChange], now: datetime) -> list[str]:
    first, last = min(one.first_at for one in changes), max(one.last_at for one in changes)
    return mark_out_of_date(operating_day(first), operating_day(last))


def after_parameter_change(actor: Actor, parameter: Parameter, now: datetime) -> list[str]:
    return mark_out_of_date(parameter.effective_from, date.max) if parameter.name in PARAMETERS else []


def after_zone_pnode_change(actor: Actor, zone: Zone, now: datetime) -> list[str]:
    return mark_out_of_date(FIRST_DATE, date.max)


def after_enrolment_change(registration_ids: Collection[int], now: datetime) -> None:
    if (
        Declaration.objects.exists()
        and Registration.objects.filter(pk__in=registration_ids, program=Program.PRD).exists()
    ):
        mark_out_of_date(FIRST_DATE, date.max)
        call_newcomers(now=now)


def _announce(declaration: Declaration, assessment: Assessment, now: datetime) -> None:
    url = declaration.get_absolute_url()
    if not assessment.findings:
        what = "has changed since you confirmed it" if declaration.confirmed_id else "is ready to confirm"
        notices.send(operator().pk, f"The assessment of the {declaration} {what}.", url, now)
    notices.send_all(
        notices.notice(pk, f"The {declaration} cannot be assessed for you yet.", url, now, f"prd-gaps/{declaration.pk}")
        for pk in {provider_id for provider_id, _ in assessment.findings if provider_id}
    )
