"""Which settlements a changed input reaches.

They are marked out of date in the changing transaction. A few are recomputed at once, and the sweep does the rest.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, datetime

from django.db import transaction
from django.db.models import Q, QuerySet

from prdportal.accounts import audit
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.celery import nudge
from prdportal.market.clock import DAY, operating_day
from prdportal.market.models import Parameter, Zone
from prdportal.wording import counted, dollars
from registrations.lookups import among
from registrations.models import Enrolment, Version
from settlements import selectors
from settlements.engine.batch import REACH
from settlements.engine.compute import PARAMETERS
from settlements.metering.services import MeterChange
from settlements.models import Settlement
from settlements.prices.services import PriceChange
from settlements.services.refresh import Move, due, refresh
from settlements.services.steps import Status

MOST_AT_ONCE = 300
MOST_NAMED = 20


def after_meter_change(actor: Actor, changes: Sequence[MeterChange], now: datetime) -> list[str]:
    locations = {change.location_id for change in changes if change.location_id}
    enrolled = Enrolment.objects.filter(among("location", locations), confirmed=True)
    wholes = {change.registration_id for change in changes if change.registration_id}
    reached = Settlement.objects.filter(
        Q(registration__in=enrolled.values("registration")) | Q(registration__in=wholes),
        date__gte=min(change.first_date for change in changes) - DAY,  # `same-day` may read past midnight.
        date__lte=max(change.last_date for change in changes) + REACH,
    )
    return after_input_change(actor, reached, now)


def after_price_change(actor: Actor, changes: Sequence[PriceChange], now: datetime) -> list[str]:
    pnodes_by_days = defaultdict(list)
    for change in changes:
        pnodes_by_days[operating_day(change.first_at), operating_day(change.last_at)].append(change.pnode_id)
    priced = Q(pk=None)
    for days, pnodes in pnodes_by_days.items():
        versions = Version.objects.filter(Q(pnode__in=pnodes) | Q(registration__zone__pnode__in=pnodes))
        priced |= Q(date__range=days, registration__in=versions.values("registration"))
    return after_input_change(actor, Settlement.objects.filter(priced), now)


def after_parameter_change(actor: Actor, parameter: Parameter, now: datetime) -> list[str]:
    if parameter.name not in PARAMETERS:
        return []
    reached = Settlement.objects.filter(date__gte=parameter.effective_from)
    if zone := parameter.zone:
        reached = reached.filter(registration__zone=zone.parent_id or zone.pk)
    return after_input_change(actor, reached, now)


def after_zone_pnode_change(actor: Actor, zone: Zone, now: datetime) -> list[str]:
    return after_input_change(actor, Settlement.objects.filter(registration__zone=zone), now)


@transaction.atomic
def recompute(actor: Actor, settlements: QuerySet[Settlement], *, now: datetime) -> list[str]:
    """Work these out again because PJM staff ask, whether or not an input is known to have changed."""
    actor.require_pjm()
    audit.record_alike(actor, settlements, "Asked for it to be recomputed", now)
    return mark_out_of_date(actor, settlements, now)


def reached_by(registration_ids: Collection[int], first_date: date | None = None) -> QuerySet[Settlement]:
    """The settlements of these registrations, and of others with the same locations, whose event days they share."""
    confirmed = Enrolment.objects.filter(confirmed=True)
    sharing = confirmed.filter(
        location__in=confirmed.filter(among("registration", registration_ids)).values("location")
    )
    # Read first: the planner cannot see how large a table is in the transaction that fills it.
    others = set(sharing.values_list("registration", flat=True)) if Settlement.objects.exists() else set()
    reached = Settlement.objects.filter(among("registration", {*registration_ids, *others}))
    # `same-day` asks whether the next day's event runs on from its own.
    return reached.filter(date__gte=first_date - DAY) if first_date else reached


@transaction.atomic
def mark_out_of_date(actor: Actor, settlements: QuerySet[Settlement], now: datetime) -> list[str]:
    """Returns notes on what moved, naming only settlements that the actor may see."""
    # Rows that are marked already are locked too, or a recomputation that cannot see this change could unmark them.
    ids = list(settlements.order_by("pk").select_for_update(of=["self"], no_key=True).values_list("pk", flat=True))
    if not ids:
        return []
    Settlement.objects.filter(pk__in=ids, out_of_date=False).update(out_of_date=True)
    ready = due(now).filter(pk__in=ids)
    if ready.count() > MOST_AT_ONCE:
        nudge("settlements.tasks.recompute_settlements")
        count = selectors.settlements(actor).filter(pk__in=ids).count()
        return [f"{counted(count, 'settlement')} may move, and will be recomputed in the background."] if count else []
    # Every party reads the audit trail, and may not learn which other member's file moved a settlement.
    moves = refresh(ready, now=now, actor=actor if actor.is_pjm else SYSTEM)
    visible = set(selectors.settlements_in_full(actor).filter(pk__in=ids).values_list("pk", flat=True))
    notes = [_describe(move) for move in moves if move.settlement.pk in visible]
    more = [f"And {counted(len(notes) - MOST_NAMED, 'more settlement')}."] if notes[MOST_NAMED:] else []
    return notes[:MOST_NAMED] + more


def after_input_change(actor: Actor, settlements: QuerySet[Settlement], now: datetime) -> list[str]:
    """One that has never been worked out is out of date already, and waits for the sweep."""
    return mark_out_of_date(actor, settlements.exclude(status=Status.UPCOMING), now)


def _describe(move: Move) -> str:
    settlement = move.settlement
    was, becomes = (
        f"{standing.lower()}, {dollars(credit)}" if credit is not None else standing.lower()
        for standing, credit in (
            (move.standing, move.credit),
            (settlement.standing, settlement.latest.credit if settlement.latest else None),
        )
    )
    return f"{settlement}: was {was}; becomes {becomes}."
