"""Drafting the next bill, on demand and by beat, and deferring what blocks it."""

from collections.abc import Collection
from datetime import datetime

from django.db import transaction

from billing import deadlines
from billing.groups import positions
from billing.models import BillingRun, Pool
from billing.planning import Plan, plan_next_bill
from billing.services import storing
from billing.services.locking import catch_up, lock_open_run, lock_run
from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.selectors import operator
from prdportal.errors import Refusal, Stale
from prdportal.market.clock import operating_day
from prdportal.market.selectors import business_calendar


def draft_next_bill(actor: Actor, *, now: datetime) -> BillingRun | None:
    """Draft the next month due, or bring its draft up to date. None means that nothing is left to bill."""
    actor.require_pjm()
    catch_up(now)
    with transaction.atomic(), positions.read_once():
        run = lock_open_run()
        return _redraft(actor, run, plan_next_bill(run.deferrals if run else {}), now)


@transaction.atomic
def draft_if_due(*, now: datetime) -> None:
    """Draft a month once it has ended, and keep the draft current until someone proposes it."""
    run = lock_open_run()
    plan = plan_next_bill(run.deferrals if run else {})
    if run and run.status == BillingRun.Status.PROPOSED and not (plan and plan.digest == run.digest):
        text = f"The {run} went out of date while awaiting approval. Draft it again."
        notices.send(operator().pk, text, run.get_absolute_url(), now, f"bill-stale-{run.pk}-{run.revision}")
    elif run or (plan and deadlines.has_ended(plan.month, now)):
        run = _redraft(SYSTEM, run, plan, now)
        if run and run.status == BillingRun.Status.DRAFT and deadlines.has_ended(run.month, now):
            issue_by = deadlines.issue_by_date(business_calendar(), run.month)
            when = f"by {issue_by}" if operating_day(now) <= issue_by else "once you have checked it"
            text = f"The {run} is drafted. Issue it {when}."
            notices.send(operator().pk, text, run.get_absolute_url(), now, f"bill-drafted-{run.pk}-{run.month}")


@transaction.atomic
def defer_pools(
    actor: Actor, run: BillingRun, *, keys: Collection[str], reason: str, revision: int | None = None, now: datetime
) -> BillingRun | None:
    """Leave blocked pools, with their credits, to a later bill."""
    actor.require_pjm()
    run = lock_run(run, revision)
    if not (reason := reason.strip()):
        raise Refusal("Say why these are deferred.", "reason")
    blocked = {pool.key: pool for pool in run.pools.filter(state=Pool.State.BLOCKED)}
    if not keys or not blocked.keys() >= set(keys):
        raise Refusal("Choose one or more of the pools that block this bill. No other can be deferred.", "keys")
    plan = plan_next_bill(run.deferrals | dict.fromkeys(keys, reason))
    if plan is None or not plan.deferrals.keys() >= set(keys):
        raise Stale("Some of these are no longer blocked. Draft the bill again first.")
    changes = {str(blocked[key]): ("blocked", "deferred") for key in keys}
    audit.record(actor, run, "Deferred to a later bill", now, reason=reason, changes=changes)
    return _redraft(actor, run, plan, now)


def _redraft(actor: Actor, run: BillingRun | None, plan: Plan | None, now: datetime) -> BillingRun | None:
    if plan is None:
        if run:
            audit.record(actor, run, "Dropped", now, reason="Nothing is left to bill.")
            storing.clear(run)
            run.delete()
        return None
    run = run or BillingRun(month=plan.month)
    run.computed_at, run.stamps, run.warnings = now, plan.stamps, plan.warnings()
    if plan.digest == run.digest:
        # The same figures keep their revision, and with it open forms and a pending approval.
        run.save()
        return run
    action = "Drafted again" if run.pk else "Drafted"
    reason = "The figures changed, so the proposal lapsed." if run.proposed_at else ""
    changes = {"month": (f"{run.month:%B %Y}", f"{plan.month:%B %Y}")} if run.month != plan.month else {}
    run.month, run.digest, run.deferrals = plan.month, plan.digest, plan.deferrals
    run.status, run.proposed_by, run.proposed_at = BillingRun.Status.DRAFT, None, None
    run.issued_by = None
    run.revision += 1
    run.save()
    storing.clear(run)
    storing.store(run, plan)
    audit.record(actor, run, action, now, reason=reason, changes=changes)
    return run
