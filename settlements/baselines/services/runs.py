"""Certifying a whole portfolio in the background."""

from collections.abc import Sequence
from datetime import datetime

from django.db import transaction

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.models import Access
from prdportal.celery import nudge
from prdportal.errors import Refusal
from prdportal.market.clock import operating_day
from prdportal.wording import counted
from registrations.models import Enrolment, Program
from settlements.baselines import selectors
from settlements.baselines.models import CertificationRun
from settlements.baselines.services.certification import certify
from settlements.metering.services import MeterChange

REGISTRATIONS_AT_ONCE = 20
TASK = "settlements.baselines.tasks.certify_portfolios"


@transaction.atomic
def start_run(
    actor: Actor, *, programs: Sequence[str] = (Program.ECONOMIC,), provider_id: int | None = None, now: datetime
) -> CertificationRun:
    """PJM may name one provider. Anyone else certifies its own registrations."""
    actor.require_acting()
    versions = selectors.portfolio(actor, operating_day(now)).filter(registration__program__in=programs)
    if provider_id:
        versions = versions.filter(registration__provider=provider_id)
    if not (ids := list(versions.order_by("registration").values_list("registration", flat=True))):
        raise Refusal("There is no pending or confirmed registration in these programs.", "programs")
    if actor.organization and selectors.runs(actor).filter(organization=actor.organization, finished_at=None).exists():
        raise Refusal("Your organization's last run has not finished yet. Wait for it, then start another.")
    return _queue(actor, ids, now)


def after_meter_change(actor: Actor, changes: Sequence[MeterChange], now: datetime) -> list[str]:
    """New readings may be just what an uncertified registration was waiting for."""
    if not (waiting := set(selectors.uncertified(SYSTEM).values_list("registration", flat=True))):
        return []
    enrolled = Enrolment.objects.filter(registration__in=waiting, location__in={one.location_id for one in changes})
    reached = {*enrolled.values_list("registration", flat=True), *(one.registration_id for one in changes)}
    if ids := sorted(waiting & reached):
        _queue(SYSTEM, ids, now)
    own = selectors.uncertified(actor).filter(registration__in=ids).count()
    return [f"{counted(own, 'uncertified registration')} will be scored again."] if own else []


@transaction.atomic
def advance_a_run(*, now: datetime) -> bool:
    """Score the next few registrations of the run that has got least far. False when no run is waiting."""
    waiting = CertificationRun.objects.filter(finished_at=None).select_for_update(skip_locked=True)
    if not (run := waiting.order_by("done", "pk").first()):
        return False
    ids = run.registration_ids[run.done : run.done + REGISTRATIONS_AT_ONCE]
    certify(Actor(run.user, run.organization, Access.ADMIN), ids, now=now)
    run.done += len(ids)
    if run.done == run.total:
        run.finished_at = now
        if run.organization_id:
            text = f"The baselines of {counted(run.total, 'registration')} have been scored."
            notices.send(run.organization_id, text, run.get_absolute_url(), now)
    run.save(update_fields=["done", "finished_at"])
    return True


def _queue(actor: Actor, ids: list[int], now: datetime) -> CertificationRun:
    run = CertificationRun.objects.create(
        organization=actor.organization, user=actor.user, registration_ids=ids, started_at=now
    )
    audit.record(actor, run, f"Started scoring {counted(len(ids), 'registration')}", now)
    nudge(TASK)
    return run
