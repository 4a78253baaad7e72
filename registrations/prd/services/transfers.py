"""Trading commitment. An area's lock is taken first, so two acceptances cannot both spend the same MW."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal

from django.db import transaction

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.models import Organization
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any, require_revision
from prdportal.market.models import Zone
from registrations import hooks
from registrations.prd.models import Transfer
from registrations.prd.services import checks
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
) -> Transfer:
    """The actor is the seller. An offer reserves nothing: the MW are checked again when it is accepted."""
    actor.require_acting()
    if actor.is_pjm or actor.organization is None:
        raise NotAllowed("Only the member that holds a commitment can offer it.")
    dates = {"first_date": first_date, "last_date": last_date}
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
    notices.send(buyer.pk, f"{transfer.seller.code} offers you {_terms(transfer)}.", transfer.get_absolute_url(), now)
    return transfer


@transaction.atomic
def accept_transfer(actor: Actor, transfer: Transfer, *, now: datetime, revision: int | None = None) -> None:
    actor.require_acting_for(transfer.buyer_id, "the buyer")
    transfer = _lock(transfer, revision, Status.OFFERED)
    if checks.least_committed(transfer.seller_id, transfer.area_id, transfer.span)[0] < transfer.mw:
        raise Refusal("The seller no longer has this much committed on all of these days. Ask it for a new offer.")
    _move(actor, transfer, Status.ACCEPTED, now)


@transaction.atomic
def decline_transfer(
    actor: Actor, transfer: Transfer, *, now: datetime, reason: str = "", revision: int | None = None
) -> None:
    actor.require_acting_for(transfer.buyer_id, "the buyer")
    _move(actor, _lock(transfer, revision, Status.OFFERED), Status.DECLINED, now, reason)


@transaction.atomic
def cancel_transfer(
    actor: Actor, transfer: Transfer, *, now: datetime, reason: str = "", revision: int | None = None
) -> None:
    """The seller cancels an offer. Only PJM staff, with a reason, can undo one that was accepted."""
    if not actor.is_pjm:
        actor.require_acting_for(transfer.seller_id, "the seller")
        _move(actor, _lock(transfer, revision, Status.OFFERED), Status.CANCELLED, now, reason)
        return
    actor.require_pjm()
    if not reason.strip():
        raise Refusal("Say why PJM cancels this transfer.", "reason")
    transfer = _lock(transfer, revision, Status.OFFERED, Status.ACCEPTED)
    least, day = checks.least_committed(transfer.buyer_id, transfer.area_id, transfer.span)
    if transfer.status == Status.ACCEPTED and least < transfer.mw:
        raise Refusal(
            f"{transfer.buyer.code} has passed these MW on, and would be below zero on {day}. Cancel that"
            " transfer first."
        )
    _move(actor, transfer, Status.CANCELLED, now, reason)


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


def _lock(transfer: Transfer, revision: int | None, *allowed: str) -> Transfer:
    checks.lock_commitments([transfer.area_id])
    locked = Transfer.objects.select_for_update(no_key=True).get(pk=transfer.pk)
    if locked.status not in allowed:
        back = " To undo it, the buyer offers a transfer back." if locked.status == Status.ACCEPTED else ""
        raise Refusal(f"This transfer is already {locked.get_status_display().lower()}.{back}")
    require_revision(locked.revision, revision)
    return locked


def _move(actor: Actor, transfer: Transfer, status: str, now: datetime, reason: str = "") -> None:
    if Status.ACCEPTED in (transfer.status, status):
        hooks.commitment_changed(*transfer.span)
    transfer.status = status
    transfer.revision += 1
    transfer.save(update_fields=["status", "revision"])
    audit.record(actor, transfer, transfer.get_status_display(), now, reason=reason.strip())
    text = f"{transfer} is {transfer.get_status_display().lower()}: {_terms(transfer)}. {reason}".strip()
    others = {transfer.seller_id, transfer.buyer_id} - {actor.organization_id}
    notices.send_all([notices.notice(pk, text, transfer.get_absolute_url(), now) for pk in others if pk])


def _terms(transfer: Transfer) -> str:
    return f"{checks.megawatts(transfer.mw)} of PRD commitment in {transfer.area_id} {transfer.span}"
