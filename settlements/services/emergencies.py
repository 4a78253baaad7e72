"""Calling an emergency, and moving its end."""

from collections.abc import Collection, Iterable
from copy import copy
from datetime import UTC, datetime, timedelta

from django.db import transaction
from django.db.models import Q
from django.db.models.functions import Coalesce

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.errors import Refusal, refuse_any, require_revision
from prdportal.market.clock import HOUR, INTERVAL, describe_moment, floor_hour, operating_day, steps
from prdportal.market.parameters import ParameterBook
from prdportal.market.selectors import parameter_book
from registrations.models import Registration
from settlements.models import Event
from settlements.services import events
from settlements.services.changes import mark_out_of_date, reached_by


@transaction.atomic
def call_emergency(
    actor: Actor,
    *,
    start_at: datetime,
    end_at: datetime,
    zones: Collection[str] = (),
    registration_ids: Collection[int] = (),
    note: str = "",
    now: datetime,
) -> Event:
    """Call every Emergency registration in force in these zones, and those named."""
    actor.require_pjm()
    event = events.new_event(Event.Type.EMERGENCY, start_at, end_at, note, now)
    called = events.whom_to_call(event, zones, registration_ids)
    _require_minimum(event, called, event.end_at)
    return events.announce(actor, event, zones, called, now)


@transaction.atomic
def extend_emergency(
    actor: Actor, event: Event, *, end_at: datetime, now: datetime, revision: int | None = None
) -> Event:
    """The providers acknowledge the new end afresh. Registrations that come into force by then join it."""
    event = _changeable(actor, event, end_at, revision)
    if end_at.astimezone(UTC) <= event.end_at:
        raise Refusal(f"It already runs to {describe_moment(event.end_at)}. Give a later time.", "end_at")
    event.participations.update(acknowledged_at=None, acknowledged_by=None)
    longer = copy(event)
    longer.end_at = end_at.astimezone(UTC)
    events.add_parts({longer: events.newcomers(longer, Q())}, now)
    return _move_end(actor, event, end_at, "Extended", "Extended, so please acknowledge again", now)


@transaction.atomic
def end_emergency(
    actor: Actor, event: Event, *, end_at: datetime | None = None, now: datetime, revision: int | None = None
) -> Event:
    """With no time given, as soon as it can."""
    end_at = (end_at or earliest_end(event, now)).astimezone(UTC)
    event = _changeable(actor, event, end_at, revision)
    if end_at >= event.end_at:
        raise Refusal(f"It is set to end at {describe_moment(event.end_at)}. Give an earlier time.", "end_at")
    _require_minimum(event, _called(event), end_at)
    return _move_end(actor, event, end_at, "Ended early", "Ending early", now)


def next_interval(now: datetime) -> datetime:
    return next(at for at in steps(floor_hour(now), now + HOUR, INTERVAL) if at >= now)


def earliest_end(event: Event, now: datetime) -> datetime:
    return next_interval(max(now, event.start_at + max(INTERVAL, _shortest(event, _called(event)))))


def _called(event: Event) -> list[int]:
    return list(event.participations.values_list("registration", flat=True))


def _shortest(event: Event, called: Collection[int]) -> timedelta:
    return shortest_emergency(parameter_book(), set(areas_of(called).values()), event.start_at)


def areas_of(registration_ids: Collection[int]) -> dict[int, str]:
    registrations = Registration.objects.filter(pk__in=registration_ids)
    return dict(registrations.values_list("pk", Coalesce("current__sub_zone", "zone")))


def shortest_emergency(book: ParameterBook, areas: Iterable[str], start_at: datetime) -> timedelta:
    """The longest minimum of these areas."""
    return timedelta(minutes=max(book.value("emergency_min_minutes", area, operating_day(start_at)) for area in areas))


def why_too_short(start_at: datetime, end_at: datetime, shortest: timedelta) -> str:
    if end_at.astimezone(UTC) >= (earliest := start_at.astimezone(UTC) + shortest):
        return ""
    return (
        f"An emergency lasts at least {shortest // timedelta(minutes=1)} minutes, "
        f"so this one cannot end before {describe_moment(earliest)}."
    )


def _require_minimum(event: Event, called: Collection[int], end_at: datetime) -> None:
    if why := why_too_short(event.start_at, end_at, _shortest(event, called)):
        raise Refusal(why, "end_at")


def _changeable(actor: Actor, event: Event, end_at: datetime, revision: int | None) -> Event:
    actor.require_pjm()
    event = events.locked_event(event)
    require_revision(event.revision, revision)
    if event.type != Event.Type.EMERGENCY or event.cancelled_at:
        raise Refusal("Only an emergency that has not been cancelled can be extended or ended.")
    refuse_any(events.time_problems(event.start_at, end_at, ("start_at", "end_at")))
    return event


def _move_end(actor: Actor, event: Event, end_at: datetime, action: str, news: str, now: datetime) -> Event:
    audit.record(actor, event, action, now, changes={"end": (describe_moment(event.end_at), describe_moment(end_at))})
    event.end_at = end_at.astimezone(UTC)
    event.revision += 1
    event.save()
    parts = list(event.participations.all())
    events.open_parts(parts)
    events.tell_providers(parts, news, now)
    mark_out_of_date(actor, reached_by({part.registration_id for part in parts}, operating_day(event.start_at)), now)
    return event
