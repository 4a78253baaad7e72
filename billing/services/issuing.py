"""Proposing, approving and issuing a bill."""

from collections.abc import Iterator
from datetime import datetime

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet

from billing import deadlines, selectors
from billing.models import BillingRun, Pool
from billing.planning import plan_next_bill
from billing.services.drafting import draft_next_bill
from billing.services.invoicing import number_invoices
from billing.services.locking import catch_up, lock_run
from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.selectors import operator
from prdportal.errors import Problem, Refusal, Stale, refuse_any
from prdportal.market.selectors import business_calendar


def obstacles(run: BillingRun, now: datetime) -> Iterator[Problem]:
    """Why a draft that is up to date still cannot go out."""
    if not deadlines.has_ended(run.month, now):
        yield Problem(f"{run.month:%B %Y} has not ended. Until then this draft is a preview.")
    for pool in run.pools.filter(state=Pool.State.BLOCKED):
        yield from (Problem(f"{pool}: {block.text} {block.remedy}".strip()) for block in pool.findings)


def propose_bill(actor: Actor, run: BillingRun, *, revision: int | None = None, now: datetime) -> BillingRun:
    """Ask another PJM user to approve exactly these figures."""
    actor.require_pjm()
    catch_up(now)
    with transaction.atomic():
        run = lock_run(run, revision)
        if run.status == BillingRun.Status.PROPOSED:
            raise Refusal("This bill is already awaiting approval.")
        _require_ready(run, now)
        run.proposed_by, run.proposed_at = actor.user, now
        _move(actor, run, BillingRun.Status.PROPOSED, "Proposed for issue", now)
        notices.send(operator().pk, f"The {run} awaits a second person's approval.", run.get_absolute_url(), now)
    return run


@transaction.atomic
def send_back(actor: Actor, run: BillingRun, *, reason: str, revision: int | None = None, now: datetime) -> BillingRun:
    actor.require_pjm()
    run = lock_run(run, revision)
    if run.status != BillingRun.Status.PROPOSED:
        raise Refusal("This bill is not awaiting approval.")
    if not (reason := reason.strip()):
        raise Refusal("Say what needs another look.", "reason")
    run.proposed_by, run.proposed_at = None, None
    _move(actor, run, BillingRun.Status.DRAFT, "Sent back", now, reason)
    notices.send(operator().pk, f"The {run} was sent back: {reason}", run.get_absolute_url(), now)
    return run


def issue_bill(actor: Actor, run: BillingRun, *, revision: int | None = None, now: datetime) -> BillingRun:
    """The portal itself needs no second approver: it issues only shadow bills and the demo's history."""
    actor.require_pjm()
    catch_up(now)
    with transaction.atomic():
        run = lock_run(run, revision)
        if settings.BILL_NEEDS_SECOND_APPROVER and not actor.is_system:
            if run.status != BillingRun.Status.PROPOSED:
                raise Refusal("Issuing takes two people. Propose this bill, for another PJM user to approve.")
            if run.proposed_by == actor.user:
                raise Refusal("You proposed this bill, so another PJM user must approve it.")
        # Kept first and apart, so that an approval outlives a crash in the longer work that follows.
        run.issued_by = actor.user
        run.save(update_fields=["issued_by"])
    return _carry_out_approval(run, now, actor)


def finish_approved_bill(*, now: datetime) -> None:
    """Issue a bill whose approval was cut off, if its figures and its approver's rights are as they were."""
    with transaction.atomic():
        # A locked one is being issued at this moment.
        if not (run := _approved().select_for_update(skip_locked=True).first()):
            return
    catch_up(now)
    try:
        _carry_out_approval(run, now)
    except Refusal as refusal:
        if BillingRun.objects.exclude(status=BillingRun.Status.ISSUED).filter(pk=run.pk).exists():
            notices.send(
                operator().pk, f"The {run} was approved, but not issued. {refusal}", run.get_absolute_url(), now
            )


def _approved() -> QuerySet[BillingRun]:
    return BillingRun.objects.exclude(status=BillingRun.Status.ISSUED).exclude(issued_by=None)


def _approver_of(run: BillingRun) -> Actor:
    if not (membership := operator().memberships.filter(user=run.issued_by, user__is_active=True).first()):
        raise Refusal("Its approver no longer works for PJM.")
    approver = Actor.of(membership)
    approver.require_pjm()
    return approver


def _carry_out_approval(run: BillingRun, now: datetime, actor: Actor | None = None) -> BillingRun:
    """An approval that is refused lapses."""
    try:
        actor = actor or _approver_of(run)
        with transaction.atomic():
            run = lock_run(run, run.revision)
            _require_ready(run, now)
            _issue(actor, run, now)
    except Refusal:
        _approved().filter(revision=run.revision).update(issued_by=None)
        raise
    return run


@transaction.atomic
def issue_next_bill(*, now: datetime) -> BillingRun | None:
    """The portal's own draft and issue in one step, so that the month is worked out only once."""
    if run := draft_next_bill(SYSTEM, now=now):
        refuse_any(obstacles(run, now))
        _issue(SYSTEM, run, now)
    return run


def _issue(actor: Actor, run: BillingRun, now: datetime) -> None:
    number_invoices(run, now)
    run.issued_by, run.issued_at = actor.user, now
    run.payment_due_date = deadlines.payment_due_date(business_calendar(), now)
    _move(actor, run, BillingRun.Status.ISSUED, "Approved and issued" if run.proposed_at else "Issued", now)
    _tell_members(actor, run, now)


def _require_ready(run: BillingRun, now: datetime) -> None:
    plan = plan_next_bill(run.deferrals)
    if plan is None or plan.digest != run.digest:
        raise Stale("This draft is out of date: what it was worked out from has changed. Draft it again.")
    refuse_any(obstacles(run, now))
    run.stamps, run.warnings = plan.stamps, plan.warnings()


def _move(actor: Actor, run: BillingRun, status: str, action: str, now: datetime, reason: str = "") -> None:
    run.status = status
    if not run.is_issued:
        run.issued_by = None
    run.revision += 1
    run.save()
    audit.record(actor, run, action, now, reason=reason)


def _tell_members(actor: Actor, run: BillingRun, now: datetime) -> None:
    statements = list(selectors.statements(SYSTEM).filter(run=run))
    audit.record_all(audit.entry(actor, statement, "Issued", now) for statement in statements)
    notices.send_all(
        notices.notice(
            statement.member_id,
            f"Your statement for {run.month:%B %Y} is issued: {selectors.describe_net(statement.net)}, "
            f"due {run.payment_due_date}.",
            statement.get_absolute_url(),
            now,
        )
        for statement in statements
    )
