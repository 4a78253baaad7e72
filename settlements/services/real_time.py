"""Real-time economic reductions, by a provider's notice or PJM's dispatch, and ALM windows."""

from collections.abc import Collection
from datetime import datetime

from django.db import transaction

from prdportal.accounts import notices
from prdportal.accounts.actors import Actor
from prdportal.accounts.selectors import operator
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import HOUR, describe_moment
from prdportal.wording import counted
from settlements.models import Event
from settlements.services import events
from settlements.services.emergencies import next_interval

NOTICE = HOUR


def earliest_start(now: datetime) -> datetime:
    return next_interval(now + NOTICE)


@transaction.atomic
def give_notice(
    actor: Actor,
    *,
    start_at: datetime,
    end_at: datetime,
    registration_ids: Collection[int],
    note: str = "",
    now: datetime,
) -> Event:
    """A provider says that these Economic registrations of its own will reduce."""
    actor.require_acting()
    if not actor.can_provide:
        raise NotAllowed("Only a provider gives notice. PJM staff dispatch instead.")
    event = events.new_event(Event.Type.ECONOMIC, start_at, end_at, note, now)
    event.noticed_by = actor.organization
    if event.start_at < now + NOTICE:
        message = f"Notice is due an hour ahead, so the earliest start is {describe_moment(earliest_start(now))}."
        raise Refusal(message, "start_at")
    if not registration_ids:
        raise Refusal("Name at least one registration.", "registration_ids")
    called = events.whom_to_call(event, (), registration_ids)
    events.announce(actor, event, (), called, now)
    text = f"{actor.organization} gives notice for {counted(len(called), 'registration')}: {event}"
    notices.send(operator().pk, f"{text} to {describe_moment(event.end_at)}.", event.get_absolute_url(), now)
    return event


@transaction.atomic
def dispatch(
    actor: Actor,
    *,
    start_at: datetime,
    end_at: datetime,
    zones: Collection[str] = (),
    registration_ids: Collection[int] = (),
    note: str = "",
    now: datetime,
) -> Event:
    """PJM asks Economic registrations that are marked dispatchable to reduce."""
    actor.require_pjm()
    event = events.new_event(Event.Type.ECONOMIC, start_at, end_at, note, now)
    return events.announce(actor, event, zones, events.whom_to_call(event, zones, registration_ids), now)


@transaction.atomic
def record_alm_window(
    actor: Actor,
    *,
    start_at: datetime,
    end_at: datetime,
    zones: Collection[str] = (),
    registration_ids: Collection[int] = (),
    note: str = "",
    now: datetime,
) -> Event:
    """Mark when ALM customers' obligation was in effect. Their ALM kW comes off the relief of each hour it touches."""
    actor.require_pjm()
    event = events.new_event(Event.Type.ALM, start_at, end_at, note, now)
    return events.announce(actor, event, zones, events.whom_to_call(event, zones, registration_ids), now)
