"""Declaring an emergency, and what providers report while it lasts."""

from collections.abc import Collection, Iterator
from datetime import date, datetime
from decimal import Decimal

from django.db import transaction

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import Actor
from prdportal.errors import Problem, Refusal, refuse_any, require_revision
from prdportal.market.clock import DAY, describe_moment, operating_day
from prdportal.market.models import Zone
from settlements.compliance.models import Call, Declaration, Report
from settlements.compliance.services.assessments import FIRST_DATE, locked, mark_out_of_date
from settlements.compliance.services.calls import INSTRUCTION as INSTRUCTION
from settlements.compliance.services.calls import call_providers

LONGEST, FURTHEST_AHEAD = DAY * 14, DAY * 2


@transaction.atomic
def declare_emergency(
    actor: Actor,
    *,
    condition: str,
    zones: Collection[str],
    start_at: datetime,
    end_at: datetime | None = None,
    note: str = "",
    now: datetime,
) -> Declaration:
    actor.require_pjm()
    problems = list(_period_problems(start_at, end_at, now))
    if condition not in Declaration.Condition.values:
        problems.append(Problem("Choose one of the three conditions.", "condition"))
    if not zones or Zone.objects.filter(pk__in=zones).count() < len(set(zones)):
        problems.append(Problem("Choose at least one zone, from the list.", "zones"))
    refuse_any(problems)
    declaration = Declaration.objects.create(
        condition=condition, start_at=start_at, end_at=end_at, note=note.strip(), declared_at=now
    )
    declaration.zones.set(Zone.objects.filter(pk__in=zones))
    audit.record(actor, declaration, "Declared", now, reason=declaration.note)
    call_providers(declaration, now)
    mark_out_of_date(operating_day(start_at), date.max)
    return declaration


@transaction.atomic
def end_emergency(
    actor: Actor, declaration: Declaration, *, end_at: datetime, now: datetime, revision: int | None = None
) -> None:
    """Set or correct its end, earlier or later."""
    declaration = _standing(actor, declaration, revision)
    refuse_any(_period_problems(declaration.start_at, end_at, now))
    was = describe_moment(declaration.end_at) if declaration.end_at else None
    declaration.end_at = end_at
    if end_at > now:
        declaration.latest = None
    declaration.save()
    audit.record(actor, declaration, "Set its end", now, changes={"end": (was, describe_moment(end_at))})
    text = f"The {declaration} {'ends' if end_at > now else 'ended'} at {describe_moment(end_at)}."
    _tell(declaration, text, now, but=call_providers(declaration, now))
    mark_out_of_date(operating_day(declaration.start_at), date.max)


@transaction.atomic
def cancel_emergency(
    actor: Actor, declaration: Declaration, *, reason: str, now: datetime, revision: int | None = None
) -> None:
    """For one declared by mistake. The next bill takes back any penalty that was billed for it."""
    declaration = _standing(actor, declaration, revision)
    if not reason.strip():
        raise Refusal("Give a reason.", "reason")
    declaration.cancelled_at, declaration.confirmed, declaration.latest = now, None, None
    declaration.save()
    audit.record(actor, declaration, "Cancelled", now, reason=reason.strip())
    _tell(declaration, f"The {declaration} is cancelled. {reason.strip()}", now)
    mark_out_of_date(operating_day(declaration.start_at), date.max)


def takes_reports(declaration: Declaration) -> bool:
    return not declaration.cancelled_at and not declaration.confirmed_id


@transaction.atomic
def report_response(
    actor: Actor, call: Call, *, available_mw: Decimal, shed_mw: Decimal, note: str = "", now: datetime
) -> Report:
    actor.require_acting_for(call.provider_id)
    declaration = locked(call.declaration_id)
    if not takes_reports(declaration):
        raise Refusal("This emergency has been cancelled or confirmed, so it takes no more reports.")
    figures = {"available_mw": available_mw, "shed_mw": shed_mw}
    refuse_any(Problem("Give MW from 0 to 1,000,000.", name) for name, mw in figures.items() if not 0 <= mw <= 10**6)
    if shed_mw > available_mw:
        raise Refusal(
            f"This is more than the {available_mw.normalize():,f} MW available, which includes what is shed already.",
            "shed_mw",
        )
    changes = {"available MW": (None, available_mw), "shed MW": (None, shed_mw)}
    action = f"Reported for {call.area_id}"
    audit.record(actor, declaration, action, now, reason=note.strip(), changes=changes, audience=[call.provider_id])
    return Report.objects.create(call=call, **figures, note=note.strip(), user=actor.user, reported_at=now)


def _standing(actor: Actor, declaration: Declaration, revision: int | None) -> Declaration:
    actor.require_pjm()
    declaration = locked(declaration.pk)
    require_revision(declaration.revision, revision)
    if declaration.cancelled_at:
        raise Refusal("This emergency has been cancelled.")
    declaration.revision += 1
    return declaration


def _period_problems(start_at: datetime, end_at: datetime | None, now: datetime) -> Iterator[Problem]:
    if start_at > now + FURTHEST_AHEAD or start_at.date() < FIRST_DATE:
        yield Problem("An emergency can be declared up to two days ahead. Check the date.", "start_at")
    elif end_at and end_at <= start_at:
        yield Problem(f"It must end after it starts, at {describe_moment(start_at)}.", "end_at")
    elif end_at and end_at - start_at > LONGEST:
        yield Problem(f"One declaration lasts at most {LONGEST.days} days. Check the date.", "end_at")


def _tell(declaration: Declaration, text: str, now: datetime, but: Collection[int] = ()) -> None:
    providers = set(declaration.calls.exclude(provider__in=but).values_list("provider", flat=True))
    notices.send_all(notices.notice(pk, text, declaration.get_absolute_url(), now) for pk in providers)
