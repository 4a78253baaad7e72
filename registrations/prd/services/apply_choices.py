"""Applying switching plans to the switches that the EDC records afterwards, and to those that it cancels."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime

from django.db.models import Exists, F, OuterRef, QuerySet, Subquery

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.bulk import copy_rows
from prdportal.market.clock import DAY, operating_day
from prdportal.wording import counted
from registrations.lookups import among
from registrations.models import Enrolment, Registration
from registrations.prd.arithmetic.scenarios import KEEP, REPLACE, TRANSFER
from registrations.prd.forgone import Customer
from registrations.prd.models import Choice, ChosenCustomer, Decision, Switch, Transfer
from registrations.prd.selectors import decisions_about
from registrations.prd.services import following, transfers
from registrations.prd.services.checks import megawatts
from registrations.prd.services.decisions import apply_decision
from registrations.prd.services.drop_choices import mark_dropped

FAILED = (Registration.Status.DENIED, Registration.Status.WITHDRAWN)


def cover(choice: Choice, customers: Collection[Customer]) -> None:
    """Add these to the plan's known customers. A plan that expected one to join another LSE gives it up."""
    planned = ChosenCustomer.objects.filter(
        among("location", [location_id for _, location_id in customers]),
        among("registration", {registration_id for registration_id, _ in customers}),
        effective_date=choice.effective_date,
    )
    planned.exclude(choice=choice).update(choice=choice)
    had = set(choice.covered.values_list("registration", "location"))
    rows = [(choice.pk, choice.effective_date, *customer) for customer in customers if customer not in had]
    copy_rows(ChosenCustomer, ("choice_id", "effective_date", "registration_id", "location_id"), rows)


def apply_choices(
    effects: Sequence[following.Effect], location_ids: Collection[int], days: Collection[date], now: datetime
) -> list[following.Effect]:
    """Decide newly recorded switches as their providers planned. Returns the effects with those decisions.

    Plans that name a customer come first, and then those that only count, latest first.
    """
    plans = Choice.objects.filter(status=Choice.Status.STANDING, effective_date__in=days)
    if not plans.exists():
        return list(effects)
    effects = [*effects, *_adopt_endings(location_ids, days, now)]
    plans = plans.filter(provider__in={effect.claim.provider_id for effect in effects})
    choices = list(plans.select_related("transfer", "replacement").select_for_update(of=["self"]).order_by("-pk"))
    counts, decided = defaultdict[Choice, int](int), dict[tuple[int, int], bool]()
    for by_name in (True, False):
        for choice in choices:
            found = _open_decisions(choice).filter(among("location", location_ids))
            chosen = _named(choice, found) if by_name else _counted(choice, found, now)
            rows = list(chosen.values_list("pk", "switch", "registration", "location"))
            if rows:
                stays = choice.scenario == KEEP
                cover(choice, [row[2:] for row in rows])
                these = Decision.objects.filter(among("pk", [row[0] for row in rows]))
                counts[choice] += apply_decision(SYSTEM, these, stays=stays, now=now)
                decided |= {row[1:3]: stays for row in rows}
                choice.awaited -= 0 if by_name else len(rows)
    for choice, count in counts.items():
        choice.save(update_fields=["awaited"])
        text = f"{'Kept' if choice.scenario == KEEP else 'Ended'} {counted(count, 'switching customer')}, as planned"
        audit.record(SYSTEM, choice, text, now)
        notices.send(choice.provider_id, f"{choice}: {text}.", choice.get_absolute_url(), now)
    return [
        effect._replace(stays=decided.get((effect.switch.id, effect.registration_id), effect.stays))
        for effect in effects
    ]


def _open_decisions(choice: Choice) -> QuerySet[Decision]:
    about = choice.provider_id, choice.area_id, choice.effective_date, choice.new_lse_id, choice.old_lse_id
    return decisions_about(*about).filter(stays=None)


def _named(choice: Choice, found: QuerySet[Decision]) -> QuerySet[Decision]:
    """A plan that ends named customers did so when it was chosen."""
    return found.filter(location__in=choice.covered.values("location")) if choice.scenario == KEEP else found.none()


def _counted(choice: Choice, found: QuerySet[Decision], now: datetime) -> QuerySet[Decision]:
    if not choice.awaited or (choice.transfer and choice.transfer.is_overdue(operating_day(now))):
        return found.none()
    if (
        choice.scenario == REPLACE
        and (not choice.replacement or choice.replacement.status in FAILED)
        and found.exists()
    ):
        reason = "Its replacements were discarded, withdrawn or denied, so it ends nobody more."
        mark_dropped(SYSTEM, choice, reason, now)
        choice.covered.all().delete()
        notices.send(choice.provider_id, f"{choice} is dropped. {reason}", choice.get_absolute_url(), now)
        return found.none()
    return found[: choice.awaited]


def _adopt_endings(location_ids: Collection[int], days: Collection[date], now: datetime) -> list[following.Effect]:
    """Give a decision to each customer that a plan ended by name, so that cancelling its switch can restore it."""
    effects, decisions = [], []
    for day in days:
        switches = Switch.objects.current().filter(among("location", location_ids), effective_date=day)
        named = ChosenCustomer.objects.filter(
            Exists(switches.filter(location=OuterRef("location"))), effective_date=day, forgone_last_date__isnull=False
        )
        if not named.exists():
            continue
        theirs = named.filter(registration=OuterRef("registration"), location=OuterRef("location"))
        on_the_eve = Enrolment.objects.filter(
            among("location", location_ids), Exists(theirs), confirmed=True, dates__contains=day - DAY
        ).annotate(forgone=Subquery(theirs.values("forgone_last_date")[:1]))
        rows = list(on_the_eve.values_list("location", "version", "forgone", "registration", "customer_name", "lse"))
        recorded = {row[1]: following.Recorded._make(row) for row in switches.values_list(*following.Recorded._fields)}
        claims = following.claims_of({row[1] for row in rows})
        for location_id, version_id, last_date, registration_id, name, lse_id in rows:
            effect = following.Effect(recorded[location_id], registration_id, name, lse_id, False, claims[version_id])
            effects.append(effect)
            decisions.append((*following.decision_row(effect, now), last_date))
        named.filter(among("location", [row[0] for row in rows])).update(forgone_last_date=None)
    copy_rows(Decision, (*following.DECISION_COLUMNS, "forgone_last_date"), decisions)
    return effects


def lose_switch(actor: Actor, switch: Switch, now: datetime) -> Iterator[tuple[int, str]]:
    """Take a cancelled switch's customer out of its plan. Yields each member's ID with what it must hear."""
    rows = ChosenCustomer.objects.filter(location=switch.location_id, effective_date=switch.effective_date)
    for choice in list(Choice.objects.filter(covered__in=rows, status=Choice.Status.STANDING).order_by("pk")):
        rows.filter(choice=choice).delete()
        Choice.objects.filter(pk=choice.pk).update(cancelled=F("cancelled") + 1)
        audit.record(
            actor, choice, "Lost a customer, whose switch is cancelled", now, reason=f"Account {switch.location}."
        )
        transfer = choice.transfer
        if not (choice.awaited or choice.covered.exists()):
            mark_dropped(actor, choice, "All of its switches are cancelled.", now)
            yield choice.provider_id, f"{choice} is dropped, since all of its switches are cancelled."
            if transfer and transfer.status == Transfer.Status.OFFERED and choice.scenario == TRANSFER:
                transfers.cancel_transfer(
                    SYSTEM, transfer, reason="The switches that it was for are cancelled.", now=now
                )
                continue
        if transfer and transfer.status in (Transfer.Status.OFFERED, Transfer.Status.ACCEPTED):
            remedy = (
                "the seller cancels it" if transfer.status == Transfer.Status.OFFERED else "the buyer offers MW back"
            )
            text = f"{transfer} was for this customer too, and stands at {megawatts(transfer.mw)} until {remedy}."
            audit.record(actor, transfer, "A switch that it was for is cancelled", now, reason=text)
            yield from ((pk, text) for pk in (transfer.seller_id, transfer.buyer_id))
