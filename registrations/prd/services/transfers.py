"""Trading commitment. An area's lock is taken first, so two acceptances cannot both spend the same MW."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal

from django.db import transaction
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.models import Organization
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any, require_revision
from prdportal.market.clock import operating_day
from prdportal.market.models import Zone
from prdportal.wording import counted
from registrations import hooks
from registrations.prd.models import Transfer
from registrations.prd.services import checks, drop_choices, locks
from registrations.spans import Span

Status = Transfer.Status


@transaction.atomic
def offer_transfer(
    actor: Actor,
    *,
    buyer: Organization,
    area: Zone,
    first_date: date,
    last_date: date,
    mw: Decimal,
    now: datetime,
    note: str = "",
    answer_by_date: date | None = None,
    tell: bool = True,
) -> Transfer:
    """The actor is the seller. An offer reserves nothing: the MW are checked again when it is accepted.

    A caller that makes many offers passes `tell=False`, and then calls `tell_buyers`.
    """
    actor.require_acting()
    if actor.is_pjm or actor.organization is None:
        raise NotAllowed("Only the member that holds a commitment can offer it.")
    dates = {"first_date": first_date, "last_date": last_date, "answer_by_date": answer_by_date}
    transfer = Transfer(
        seller=actor.organization, buyer=buyer, area=area, **dates, mw=mw, note=note.strip(), offered_at=now
    )
    refuse_any([*_malformed(transfer), *checks.special_member(buyer, "buyer")])
    least, day = checks.least_committed(transfer.seller_id, area.pk, transfer.span)
    if least < mw:
        raise Refusal(
            f"You have only {checks.megawatts(least)} committed in {area} on {day}. Offer less, or other days.", "mw"
        )
    transfer.save()
    audit.record(actor, transfer, "Offered", now, reason=transfer.note)
    if tell:
        tell_buyers([transfer], now)
    return transfer


def tell_buyers(offers: Sequence[Transfer], now: datetime) -> None:
    """Tell each buyer once of one seller's new offers."""

    def text(offer: Transfer) -> str:
        deadline = f" Answer by {offer.answer_by_date}, or the offer lapses." if offer.answer_by_date else ""
        return f"{offer.seller.code} offers you {_terms(offer)}.{deadline}"

    notices.send_grouped(
        (notices.notice(offer.buyer_id, text(offer), offer.get_absolute_url(), now) for offer in offers),
        lambda count: f"{offers[0].seller.code} offers you {counted(count, 'transfer')} of PRD commitment.",
        reverse("prd:transfers", query={"status": Status.OFFERED}),
    )


@transaction.atomic
def accept_transfer(actor: Actor, transfer: Transfer, *, now: datetime, revision: int | None = None) -> None:
    actor.require_acting_for(transfer.buyer_id, "the buyer")
    transfer = _lock(transfer, revision, now, Status.OFFERED)
    if transfer.is_overdue(operating_day(now)):
        raise Refusal(f"This offer lapsed after {transfer.answer_by_date}. Ask the seller for a new one.")
    if checks.least_committed(transfer.seller_id, transfer.area_id, transfer.span)[0] < transfer.mw:
        raise Refusal("The seller no longer has this much committed on all of these days. Ask it for a new offer.")
    _move(actor, transfer, Status.ACCEPTED, now)


@transaction.atomic
def decline_transfer(
    actor: Actor, transfer: Transfer, *, now: datetime, reason: str = "", revision: int | None = None
) -> None:
    actor.require_acting_for(transfer.buyer_id, "the buyer")
    _move(actor, _lock(transfer, revision, now, Status.OFFERED), Status.DECLINED, now, reason)


@transaction.atomic
def cancel_transfer(
    actor: Actor, transfer: Transfer, *, now: datetime, reason: str = "", revision: int | None = None
) -> str:
    """The seller cancels an offer. Only PJM staff, with a reason, can undo one that was accepted.

    Returns, to the seller, what became of the switching plan that made it.
    """
    if not actor.is_pjm:
        actor.require_acting_for(transfer.seller_id, "the seller")
        return _move(actor, _lock(transfer, revision, now, Status.OFFERED), Status.CANCELLED, now, reason)
    actor.require_pjm()
    if not reason.strip():
        raise Refusal("Say why PJM cancels this transfer.", "reason")
    transfer = _lock(transfer, revision, now, Status.OFFERED, Status.ACCEPTED)
    least, day = checks.least_committed(transfer.buyer_id, transfer.area_id, transfer.span)
    if transfer.status == Status.ACCEPTED and least < transfer.mw:
        raise Refusal(
            f"{transfer.buyer.code} has passed these MW on, and would be below zero on {day}. Cancel that"
            " transfer first."
        )
    _move(actor, transfer, Status.CANCELLED, now, reason)
    return ""


def lapse_offers(*, now: datetime) -> None:
    """Close the offers that were not answered by their last day."""
    for offer in Transfer.objects.filter(status=Status.OFFERED, answer_by_date__lt=operating_day(now)).order_by("pk"):
        with transaction.atomic():
            if (locked := _lock(offer, None, now, *Status.values)).status == Status.OFFERED:
                _move(SYSTEM, locked, Status.LAPSED, now, f"It was not answered by {locked.answer_by_date}.")


@transaction.atomic
def load_transfers(numbered: Sequence[tuple[int, Transfer]], *, now: datetime) -> None:
    """History, by row number. All were accepted in time, so only their sum has to be possible."""
    checks.lock_commitments(transfer.area_id for _, transfer in numbered)
    refuse_any(Problem(p.message, p.field, row) for row, transfer in numbered for p in _malformed(transfer))
    sold = defaultdict(list)
    for row, transfer in numbered:
        transfer.status, transfer.offered_at = Status.ACCEPTED, now
        sold[transfer.seller, transfer.area_id].append((row, transfer.span))
    stored = Transfer.objects.bulk_create([transfer for _, transfer in numbered])
    audit.record_all(audit.entry(SYSTEM, transfer, "Loaded as accepted", now) for transfer in stored)
    problems = []
    for (seller, area), sales in sold.items():
        whole = Span(min(span.first for _, span in sales), max(span.last for _, span in sales))
        least, day = checks.least_committed(seller.pk, area, whole)
        if least < 0:
            row = max(row for row, span in sales if span.first <= day <= span.last)
            message = (
                f"This takes the commitment of {seller.code} in {area} below zero, to {checks.megawatts(least)}"
                f" on {day}."
            )
            problems.append(Problem(message, "mw", row))
    refuse_any(problems)


def _malformed(transfer: Transfer) -> Iterator[Problem]:
    yield from checks.bad_mw(transfer.mw)
    yield from checks.bad_dates(transfer.first_date, transfer.last_date, "last_date")
    if transfer.buyer_id == transfer.seller_id or transfer.buyer.is_pjm:
        yield Problem("The buyer must be another member.", "buyer")


def _lock(transfer: Transfer, revision: int | None, now: datetime, *allowed: str) -> Transfer:
    if drop_choices.resting_on(transfer).exists():
        locks.lock_holder(transfer.seller_id, transfer.area_id, now)
    checks.lock_commitments([transfer.area_id])
    locked = Transfer.objects.select_for_update(no_key=True).get(pk=transfer.pk)
    if locked.status not in allowed:
        back = " To undo it, the buyer offers a transfer back." if locked.status == Status.ACCEPTED else ""
        raise Refusal(f"This transfer is already {locked.get_status_display().lower()}.{back}")
    require_revision(locked.revision, revision)
    return locked


def _move(actor: Actor, transfer: Transfer, status: str, now: datetime, reason: str = "") -> str:
    """Returns what became of the seller's switching plan."""
    if Status.ACCEPTED in (transfer.status, status):
        hooks.commitment_changed(*transfer.span)
    transfer.status = status
    transfer.revision += 1
    transfer.save(update_fields=["status", "revision"])
    audit.record(actor, transfer, transfer.get_status_display(), now, reason=reason.strip())
    text = f"{transfer} is {transfer.get_status_display().lower()}: {_terms(transfer)}. {reason}".strip()
    failed = [] if status == Status.ACCEPTED else list(drop_choices.resting_on(transfer))
    why = f"{transfer} is {transfer.get_status_display().lower()}."
    dropped = " ".join(drop_choices.drop_choice(actor, choice, why, now) for choice in failed)
    told = {
        transfer.buyer_id: (text, transfer.get_absolute_url()),
        transfer.seller_id: (f"{text} {dropped}".strip(), (failed[0] if failed else transfer).get_absolute_url()),
    }
    notices.send_all(notices.notice(pk, *told[pk], now) for pk in told if pk != actor.organization_id)
    return dropped


def _terms(transfer: Transfer) -> str:
    return f"{checks.megawatts(transfer.mw)} of PRD commitment in {transfer.area_id} {transfer.span}"
