"""The provider decides which switching customers stay."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from datetime import date, datetime

from django.db import transaction
from django.db.models import QuerySet

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.errors import Refusal, Stale
from prdportal.market.clock import operating_day
from prdportal.wording import counted
from registrations.lookups import among
from registrations.models import Registration
from registrations.prd import forgone, overlaps
from registrations.prd.models import Decision
from registrations.prd.services import locks, restoring
from registrations.prd.services.replace_choices import take_over
from registrations.prd.services.undo_endings import undo_endings
from registrations.services.changes import end_many_locations


@transaction.atomic
def decide_switches(
    actor: Actor, decisions: QuerySet[Decision], *, stays: bool, now: datetime, earlier_seen: str | None = None
) -> int:
    """Keep or end these customers, in place of any earlier decision or plan. Returns how many changed.

    A leaver is enrolled until the day before it switches, and can be kept after all until then. `earlier_seen` is
    the digest of the `earlier_than` that a page showed.
    """
    actor.require_acting()
    ids = list(decisions.order_by().values_list("pk", flat=True))
    chosen = Decision.objects.filter(among("pk", ids))
    whose = list(chosen.values_list("registration", "provider", "area").distinct())
    for provider_id in {row[1] for row in whose}:
        actor.require_acting_for(provider_id)
    locks.lock_switching({row[0] for row in whose}, {row[2] for row in whose if row[2]}, now)
    if chosen.filter(superseded=True).exists():
        raise Refusal("The EDC has cancelled or corrected some of these switches. Look at the list again.")
    earlier = earlier_than(chosen, stays=stays, now=now)
    if earlier_seen not in (None, earlier.digest):
        raise Stale("Your plans for these customers changed after you looked. Check them, then decide again.")
    if earlier.gone:
        raise Refusal(earlier.why_gone)
    by_day: dict[date, dict[forgone.Customer, forgone.Comeback]] = defaultdict(dict)
    for customer, comeback in earlier.comebacks.items():
        by_day[comeback.lost.first][customer] = comeback
    for day in sorted(by_day):
        undo_endings(actor, by_day[day], day, now)
    take_over(actor, earlier.overlaps, None, now)
    return apply_decision(actor, chosen, stays=stays, now=now)


def earlier_than(decisions: QuerySet[Decision], *, stays: bool, now: datetime) -> overlaps.Earlier:
    """What deciding these would undo, and what it cannot."""
    reversed_by_day, earlier = defaultdict(list), overlaps.Earlier()
    for day, registration_id, location_id in decisions.filter(stays=not stays).values_list(
        "effective_date", "registration", "location"
    ):
        reversed_by_day[day].append((registration_id, location_id))
    for day, customers in sorted(reversed_by_day.items()):
        earlier.overlaps += overlaps.overlaps_with(customers, day)
        if stays:
            # A customer that left twice comes back from the first date, and the later ending stands.
            found = forgone.reversible(
                [one for one in customers if one not in earlier.comebacks], day, operating_day(now)
            )
            earlier.comebacks |= found
            earlier.gone += len(customers) - len(found)
            earlier.date_has_come |= len(found) < len(customers) and day <= operating_day(now)
    return earlier


def apply_decision(actor: Actor, decisions: QuerySet[Decision], *, stays: bool, now: datetime) -> int:
    """The caller has locked the registrations, and brought back any ended customer that is to stay."""
    changing = Decision.objects.filter(among("pk", list(decisions.values_list("pk", flat=True)))).exclude(stays=stays)
    leaving: dict[int, dict[date, list[int]]] = defaultdict(lambda: defaultdict(list))
    for registration_id, day, location_id in changing.values_list("registration", "effective_date", "location"):
        leaving[registration_id][day].append(location_id)
    count = changing.update(stays=stays, decided_at=now)
    if not stays:
        end_for_switches(actor, leaving, now)
        return count
    for registration in Registration.objects.filter(pk__in=list(leaving)).order_by("pk"):
        action = f"Kept {counted(sum(map(len, leaving[registration.pk].values())), 'switching customer')}"
        audit.record(actor, registration, action, now, audience=(registration.provider_id, registration.edc_id))
    return count


def end_for_switches(actor: Actor, leaving: Mapping[int, Mapping[date, Collection[int]]], now: datetime) -> None:
    """End these locations, given by registration ID and first day out, so that they can be restored."""
    leavers = {one: leaving[one.pk] for one in Registration.objects.filter(pk__in=list(leaving)).order_by("pk")}
    with ExitStack() as stack:
        for registration, by_date in leavers.items():
            for day, location_ids in by_date.items():
                stack.enter_context(restoring.noting_forgone_days(registration, location_ids, day))
        end_many_locations(actor, leavers, now=now)
