"""Filing a PRD plan, and PJM's answer, which makes it a commitment."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.models import Organization, Role
from prdportal.accounts.selectors import members, operator
from prdportal.bulk import copy_rows
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any, require_revision
from prdportal.market.clock import delivery_year, operating_day
from prdportal.market.models import Zone
from prdportal.wording import counted
from registrations import hooks
from registrations.lookups import among
from registrations.prd.models import Plan, PlannedLocation
from registrations.prd.plan_costs import NO_COST, PlanCost, past_days_summary, past_days_warning, plan_cost
from registrations.prd.services import checks, exclusivity
from registrations.reviews.kinds import Round
from registrations.reviews.models import Review
from registrations.reviews.services import Ask, accept_reviews, cancel_reviews, deny_reviews, open_reviews
from registrations.services.exclusivity import ensure_locations, known_locations, lock_accounts

KIND = "prd-plan"
Status = Plan.Status


class AccountRow(NamedTuple):
    edc_id: int
    account: str
    row: int | None = None


def preview_plan(
    actor: Actor, *, provider: Organization, area: Zone, delivery_year: int, mw: Decimal, now: datetime
) -> PlanCost:
    """What a plan with these terms would cost. It has the checks of `file_plan`, and writes nothing."""
    plan = Plan(provider=provider, area=area, delivery_year=delivery_year, mw=mw)
    _require_filer(actor, plan)
    refuse_any(_bad_plan(actor, plan, now))
    return plan_cost(plan, operating_day(now))


@transaction.atomic
def file_plan(
    actor: Actor,
    *,
    provider: Organization,
    area: Zone,
    delivery_year: int,
    mw: Decimal,
    now: datetime,
    description: str = "",
    accounts: Sequence[AccountRow] = (),
    filed: dict[Plan, PlanCost] | None = None,
) -> Plan:
    """A provider's waits for PJM. One that PJM staff enter is approved at once.

    With no `accounts`, it keeps those of the plan that it would replace. A caller that files many gives `filed`
    to collect them, and then passes that to `tell_of_plans`.
    """
    actor.require_acting()
    plan = Plan(provider=provider, area=area, delivery_year=delivery_year, mw=mw, description=description.strip())
    _require_filer(actor, plan)
    checks.lock_commitments([area.pk])
    refuse_any(_bad_plan(actor, plan, now))
    plan.status, plan.filed_at = Status.PENDING, now
    plan.save()
    if accounts:
        _add(actor, plan, accounts)
    elif standing := _standing(plan):
        kept = [(plan.pk, *row) for row in standing.locations.values_list("location", "last_date")]
        copy_rows(PlannedLocation, ["plan_id", "location_id", "last_date"], kept)
    cost = NO_COST if actor.is_system else plan_cost(plan, operating_day(now))
    audit.record(
        actor, plan, "Filed", now, reason=past_days_warning(cost), changes={"commitment": (None, checks.megawatts(mw))}
    )
    if actor.is_pjm:
        _approve(actor, plan, now)
        audit.record(actor, plan, "Approved", now)
    if filed is None:
        tell_of_plans(actor, {plan: cost}, now)
    else:
        filed[plan] = cost
    return plan


def tell_of_plans(actor: Actor, filed: Mapping[Plan, PlanCost], now: datetime) -> None:
    """Ask PJM to review newly filed plans, or tell providers of those that it entered."""
    if not actor.is_pjm:
        pjm_id, asks = operator().pk, []
        for plan, cost in filed.items():
            title = "; adds ".join(filter(None, [_title(plan), past_days_summary(cost)]))
            asks.append(Ask(plan.pk, 1, plan.provider_id, pjm_id, Role.PJM, "PRD plan", title, timed=False))
        open_reviews(KIND, asks, now=now)
    elif not actor.is_system:
        notices.send_grouped(
            (
                notices.notice(
                    plan.provider_id,
                    f"PJM has entered your commitment: {_title(plan)}. {past_days_warning(cost)}".strip(),
                    plan.get_absolute_url(),
                    now,
                )
                for plan, cost in filed.items()
            ),
            lambda count: f"PJM has entered {counted(count, 'commitment')} of yours. Check your daily position.",
            reverse("prd:plans"),
        )


def approve_plan(actor: Actor, plan: Plan, *, now: datetime, note: str = "") -> None:
    actor.require_pjm()
    accept_reviews(actor, [_review_of(plan)], note=note, now=now)


def deny_plan(actor: Actor, plan: Plan, *, reason: str, now: datetime) -> None:
    actor.require_pjm()
    deny_reviews(actor, [_review_of(plan)], reason=reason, now=now)


@transaction.atomic
def withdraw_plan(actor: Actor, plan: Plan, *, now: datetime, revision: int | None = None) -> None:
    plan = _lock(actor, plan, revision)
    if plan.status != Status.PENDING:
        raise Refusal("Only a pending plan can be withdrawn. To change a commitment, transfer it or file another plan.")
    cancel_reviews(KIND, [plan.pk], now=now)
    _move(plan, Status.WITHDRAWN)
    audit.record(actor, plan, "Withdrawn", now)
    notices.send(operator().pk, f"Withdrawn, so it needs no review: {_title(plan)}.", plan.get_absolute_url(), now)


@transaction.atomic
def add_plan_locations(actor: Actor, plan: Plan, accounts: Sequence[AccountRow], *, now: datetime) -> int:
    plan = _lock_live(actor, plan)
    count = _add(actor, plan, accounts)
    _note_locations(actor, plan, f"Listed {counted(count, 'location')}", now)
    return count


@transaction.atomic
def remove_plan_locations(actor: Actor, plan: Plan, accounts: Sequence[AccountRow], *, now: datetime) -> int:
    plan = _lock_live(actor, plan)
    known = known_locations(row[:2] for row in accounts)
    listed = plan.locations.filter(among("location", list(known.values())))
    present = set(listed.values_list("location", flat=True))
    strangers = [row for row in accounts if known.get(row[:2]) not in present]
    refuse_any(Problem(f"Account {row.account} is not in this plan.", "accounts", row.row) for row in strangers)
    listed.delete()
    _note_locations(actor, plan, f"Removed {counted(len(present), 'location')}", now)
    return len(present)


def settle(actor: Actor, answer: Round, now: datetime) -> None:
    if answer.denials:
        _move(answer.subject, Status.DENIED)
    else:
        _approve(actor, answer.subject, now)


def _approve(actor: Actor, plan: Plan, now: datetime) -> None:
    checks.lock_commitments([plan.area_id])
    refuse_any(_oversold(plan))
    if standing := _standing(plan):
        _move(standing, Status.REPLACED)
        changes = {"commitment": (checks.megawatts(standing.mw), checks.megawatts(plan.mw))}
        audit.record(actor, standing, f"Replaced by plan {plan.pk}", now, changes=changes)
    _move(plan, Status.APPROVED)
    hooks.commitment_changed(*plan.span)


def _require_filer(actor: Actor, plan: Plan) -> None:
    if not actor.is_pjm and not (actor.can_provide and actor.organization_id == plan.provider_id):
        raise NotAllowed("Only a CSP, an LSE or an EDC can file a plan, and only for itself.")


def _bad_plan(actor: Actor, plan: Plan, now: datetime) -> Iterator[Problem]:
    if not actor.is_system:
        yield from checks.special_member(plan.provider, "provider")
    earliest = {} if actor.is_pjm else {"earliest": delivery_year(operating_day(now))}
    if malformed := [*checks.bad_year(plan.delivery_year, **earliest), *checks.bad_mw(plan.mw, may_be_zero=True)]:
        yield from malformed
        return
    if pending := _alike(plan).filter(status=Status.PENDING).first():
        yield Problem(f"{pending} for this area and year is still pending. It must be answered or withdrawn first.")
    if not (plan.mw or _standing(plan) or actor.is_system):
        yield Problem("Give MW above 0. A plan of 0 MW can only end a commitment that you have.", "mw")
    yield from _oversold(plan)


def _oversold(plan: Plan) -> Iterator[Problem]:
    if standing := _standing(plan):
        least, day = checks.least_committed(plan.provider_id, plan.area_id, plan.span)
        if plan.mw < (needed := standing.mw - least):
            message = f"Transfers out need a commitment of at least {checks.megawatts(needed)} on {day}."
            yield Problem(f"{_title(plan)}: {message}", "mw")


def _add(actor: Actor, plan: Plan, accounts: Sequence[AccountRow]) -> int:
    zone = plan.area.parent_id or plan.area_id
    edcs = set(members(Role.EDC).filter(zones=zone).values_list("pk", flat=True))
    refuse_any(Problem(f"This is not an EDC of {zone}.", "edc", row.row) for row in accounts if row.edc_id not in edcs)
    lock_accounts(row.edc_id for row in accounts)
    locations = ensure_locations(row[:2] for row in accounts)
    held = exclusivity.holds(list(locations.values()))
    refuse_any(
        Problem(f"Account {row.account} is in {where}. Leave it out.", "accounts", row.row)
        for row in accounts
        if (
            where := exclusivity.clash(
                held.get(locations[row[:2]], ()), plan.span, plan.provider_id, sees_all=actor.is_pjm
            )
        )
    )
    plan.locations.filter(among("location", list(locations.values()))).delete()
    copy_rows(
        PlannedLocation,
        ["plan_id", "location_id", "last_date"],
        ((plan.pk, pk, plan.span.last) for pk in locations.values()),
    )
    return len(locations)


def _note_locations(actor: Actor, plan: Plan, action: str, now: datetime) -> None:
    audit.record(actor, plan, action, now)
    if actor.is_pjm:
        notices.send(plan.provider_id, f"PJM has changed your {plan}: {action.lower()}.", plan.get_absolute_url(), now)


def _alike(plan: Plan) -> QuerySet[Plan]:
    return Plan.objects.filter(provider=plan.provider_id, area=plan.area_id, delivery_year=plan.delivery_year)


def _standing(plan: Plan) -> Plan | None:
    return _alike(plan).filter(status=Status.APPROVED).first()


def _review_of(plan: Plan) -> Review:
    if review := Review.objects.filter(kind=KIND, subject_id=plan.pk).first():
        return review
    raise Refusal("This plan is not waiting for an answer.")


def _lock(actor: Actor, plan: Plan, revision: int | None) -> Plan:
    actor.require_acting_for(plan.provider_id)
    locked = Plan.objects.select_for_update(no_key=True).get(pk=plan.pk)
    require_revision(locked.revision, revision)
    return locked


def _lock_live(actor: Actor, plan: Plan) -> Plan:
    """PJM staff may change the list too, which is how they settle a dispute over a customer."""
    actor.require_acting()
    plan = _lock(SYSTEM if actor.is_pjm else actor, plan, None)
    if plan.status not in exclusivity.LIVE:
        raise Refusal(f"This plan is {plan.get_status_display().lower()}, so it holds no locations.")
    return plan


def _move(plan: Plan, status: str) -> None:
    plan.status = status
    plan.revision += 1
    plan.save(update_fields=["status", "revision"])


def _title(plan: Plan) -> str:
    return f"{plan.provider.code}, {checks.megawatts(plan.mw)} in {plan.area_id} for {plan.year_label}"
