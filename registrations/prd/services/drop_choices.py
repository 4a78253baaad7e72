"""Dropping a switching plan whose transfer has failed. Its customers were to leave only with their commitment."""

from datetime import datetime

from django.db.models import QuerySet

from prdportal.accounts import audit
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.wording import counted
from registrations.prd import forgone
from registrations.prd.arithmetic.scenarios import TRANSFER
from registrations.prd.models import Choice, Transfer
from registrations.prd.services.undo_endings import undo_endings


def resting_on(transfer: Transfer) -> QuerySet[Choice]:
    return Choice.objects.filter(transfer=transfer, scenario=TRANSFER, status=Choice.Status.STANDING).order_by("pk")


def drop_choice(actor: Actor, choice: Choice, reason: str, now: datetime) -> str:
    """Bring back those whom it ended, and decide no more. Returns what the provider must hear.

    The caller has called `lock_holder`. A buyer's answer is not an act on the seller's registrations, so the portal
    signs for what follows from it.
    """
    actor = actor if actor.is_pjm or actor.organization_id == choice.provider_id else SYSTEM
    ended = list(choice.covered.values_list("registration", "location"))
    back = {one: found for one, found in forgone.comebacks(ended, choice.effective_date).items() if found.claims}
    undo_endings(actor, back, choice.effective_date, now)
    choice.covered.all().delete()
    said = []
    if lost := len(ended) - len(back):
        said.append(f"{counted(lost, 'customer')} cannot come back, since their days are taken: you may be short.")
    if back:
        said.append(f"{counted(len(back), 'customer is', 'customers are')} back in your registration.")
    if back or choice.awaited:
        said.append("They stay unless you decide otherwise." if back else "Its customers stay unless you end them.")
    mark_dropped(actor, choice, " ".join([reason, *said]), now)
    return " ".join([f"{choice} is dropped.", *said])


def mark_dropped(actor: Actor, choice: Choice, reason: str, now: datetime) -> None:
    choice.status, choice.awaited = Choice.Status.DROPPED, 0
    choice.save(update_fields=["status", "awaited"])
    audit.record(actor, choice, "Dropped", now, reason=reason)
