"""Starting the real steps of a scenario that the planner has priced."""

from collections import Counter, defaultdict
from datetime import datetime
from typing import Any

from django.db import transaction

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.errors import Refusal, Stale
from prdportal.market.clock import DAY, operating_day
from prdportal.market.models import Zone
from prdportal.wording import counted
from registrations.lookups import among
from registrations.models import Registration
from registrations.prd import planner
from registrations.prd.arithmetic import scenarios
from registrations.prd.forgone import Customer
from registrations.prd.models import Choice, Decision, Tally, Transfer
from registrations.prd.services import locks
from registrations.prd.services.apply_choices import cover
from registrations.prd.services.decisions import apply_decision, end_for_switches
from registrations.prd.services.replace_choices import answer_by, take_over
from registrations.prd.services.transfers import offer_transfer
from registrations.prd.services.undo_endings import undo_endings
from registrations.services import drafts


@transaction.atomic
def choose_scenario(
    actor: Actor,
    question: planner.Question,
    scenario: str,
    *,
    now: datetime,
    customers_seen: int | None = None,
    earlier_seen: str | None = None,
) -> Choice:
    """Start a scenario's steps, in place of any earlier choice about the same customers.

    `customers_seen` is how many customers the page priced, and `earlier_seen` the digest of what it said of earlier
    choices.
    """
    actor.require_acting()
    if scenario not in scenarios.CHOICES:
        raise Refusal(f"Choose one of: {', '.join(scenarios.CHOICES)}.", "scenario")
    locks.lock_holder(actor.organization_id or 0, question.area, now)
    answer = planner.explore(actor, question, now=now)
    if customers_seen not in (None, answer.customers.count):
        raise Stale("The switches on record changed after you compared them. Check these figures, then choose again.")
    if earlier_seen not in (None, answer.earlier.digest):
        raise Stale("Your earlier choices changed after you compared. Read what can be undone, then choose again.")
    if reason := why_not(scenario, answer, now):
        raise Refusal(reason)
    said = answer.earlier.summary
    choice = Choice(
        provider_id=answer.move.provider_id,
        area_id=question.area,
        old_lse=question.old_lse,
        new_lse=question.new_lse,
        effective_date=question.effective_date,
        scenario=scenario,
        customers=answer.customers.count,
        mw=answer.mw,
        awaited=answer.customers.awaited,
        submit_by_date=answer.submit_by_date,
        chosen_at=now,
    )
    choice.transfer = answer.earlier.accepted
    choice.save()
    if scenario == scenarios.KEEP:
        undo_endings(actor, answer.earlier.comebacks, choice.effective_date, now)
    take_over(actor, answer.earlier.overlaps, choice, now)
    cover(choice, answer.customers.known)
    recorded = Decision.objects.filter(among("pk", [row[0] for row in answer.customers.recorded]))
    apply_decision(actor, recorded, stays=scenario == scenarios.KEEP, now=now)
    if scenario != scenarios.KEEP:
        _end_named(actor, answer, now)
    if scenario == scenarios.REPLACE:
        choice.replacement = _open_replacement(actor, choice, answer, now)
    elif scenario == scenarios.TRANSFER and answer.move.transfer_mw:
        choice.transfer = _offer(actor, choice, answer, now)
    choice.save()
    audit.record(actor, choice, f"Chose: {choice.get_scenario_display()}", now, reason=said)
    return choice


def why_not(scenario: str, answer: planner.Answer, now: datetime) -> str:
    if scenario != scenarios.KEEP and _still_enrolled(answer) and answer.span.first <= operating_day(now):
        return "Past days can change only by a switch that the EDC has recorded. Ask it to record these."
    if scenario == scenarios.TRANSFER and answer.move.new_lse_id == answer.move.provider_id:
        return "You are the new LSE, so there is nobody to transfer to."
    if scenario == scenarios.TRANSFER and not (answer.move.transfer_mw or answer.earlier.transferred_mw):
        return "There is no commitment to transfer for all of these days."
    return ""


@transaction.atomic
def stop_awaiting(actor: Actor, choice: Choice, *, now: datetime) -> None:
    """Switches that the EDC records from now on wait for a decision, as usual."""
    actor.require_acting_for(choice.provider_id)
    if not Choice.objects.filter(pk=choice.pk, awaited__gt=0).update(awaited=0):
        raise Refusal("This plan is waiting for no more switches.")
    audit.record(actor, choice, "Stopped deciding switches", now)


def _still_enrolled(answer: planner.Answer) -> list[Customer]:
    """The named customers that no earlier choice has ended."""
    return [customer for customer in answer.customers.named if customer not in answer.earlier.comebacks]


def _end_named(actor: Actor, answer: planner.Answer, now: datetime) -> None:
    by_registration = defaultdict(list)
    for registration_id, location_id in _still_enrolled(answer):
        by_registration[registration_id].append(location_id)
    end_for_switches(actor, {pk: {answer.span.first: ids} for pk, ids in by_registration.items()}, now)


def _open_replacement(actor: Actor, choice: Choice, answer: planner.Answer, now: datetime) -> Registration:
    """A draft on the terms of the registration that loses most, with no customers yet."""
    losses = Counter(registration_id for registration_id, _ in answer.customers.known)
    own = Tally.objects.filter(provider=choice.provider_id, area=choice.area_id, date__lte=choice.effective_date)
    source_id = losses.most_common(1)[0][0] if losses else own.latest("registration").registration_id
    draft = drafts.copy(actor, Registration.objects.get(pk=source_id), with_locations=False, now=now)
    first = max(choice.effective_date, operating_day(now) + DAY)
    terms = {
        "name": f"Replacements for {counted(choice.customers, 'customer')} from {choice.effective_date}",
        "effective_date": first,
        "terminate_date": answer.span.last if answer.span.last >= first else None,
    }
    drafts.save_terms(actor, draft, terms, now=now)
    return draft


def _offer(actor: Actor, choice: Choice, answer: planner.Answer, now: datetime) -> Transfer:
    note = (
        f"For {counted(choice.customers, 'customer')} who switch to you on {choice.effective_date}. To be sure that a"
        f" registration backs it from that day, submit one by {choice.submit_by_date}."
    )
    dates: dict[str, Any] = {"first_date": answer.span.first, "last_date": answer.span.last}
    dates["answer_by_date"] = answer_by(choice.area_id, choice.effective_date, now)
    area = Zone.objects.get(pk=choice.area_id)
    return offer_transfer(
        actor, buyer=choice.new_lse, area=area, **dates, mw=answer.move.transfer_mw, note=note, now=now
    )
