"""Calling, recording, acknowledging and cancelling events."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from django.db import transaction
from django.db.backends.postgresql.psycopg_any import DateRange
from django.db.models import F, Q, QuerySet
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.selectors import operator
from prdportal.bulk import copy_rows
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any, require_revision
from prdportal.market.clock import DAY, describe_moment, operating_day
from prdportal.market.models import Zone
from prdportal.wording import counted
from registrations.models import Enrolment, Program, Registration
from registrations.services.locking import confirm_by_silence
from settlements.arithmetic.timetable import Span, days_touched
from settlements.models import Event, Participation
from settlements.models.events import TESTS
from settlements.services.changes import mark_out_of_date, reached_by
from settlements.services.opening import YEARS, open_settlements
from settlements.services.submission import required

Type = Event.Type
PROGRAMS: dict[str, Sequence[str]] = {
    Type.TEST: (Program.EMERGENCY, Program.PRD),
    Type.RETEST: (Program.EMERGENCY, Program.PRD),
    Type.EMERGENCY: (Program.EMERGENCY,),
    Type.ECONOMIC: (Program.ECONOMIC,),
    Type.ALM: Program.values,
}
LONGEST_EVENT = DAY * 7


class Part(NamedTuple):
    """A `Participation` on its way to the database."""

    event: Event
    registration_id: int
    settled: bool


def time_problems(start_at: datetime, end_at: datetime, fields: tuple[str, str]) -> Iterator[Problem]:
    for moment, field in zip((start_at, end_at), fields, strict=True):
        if moment.year not in YEARS:
            yield Problem(f"Give a time in the years {YEARS[0]} to {YEARS[-1]}.", field)
            return
        if moment.astimezone(UTC).minute % 5 or moment.second or moment.microsecond:
            yield Problem("An event covers whole five-minute intervals. Give a time such as 14:00 or 14:05.", field)
    length = end_at.astimezone(UTC) - start_at.astimezone(UTC)
    if length.total_seconds() <= 0:
        yield Problem("The end must come after the start.", fields[1])
    elif length > LONGEST_EVENT:
        yield Problem(f"An event may last {LONGEST_EVENT.days} days at most. Check the dates.", fields[1])


@transaction.atomic
def schedule_test(
    actor: Actor,
    *,
    type: str = Type.TEST,
    start_at: datetime,
    end_at: datetime,
    zones: Collection[str] = (),
    registration_ids: Collection[int] = (),
    note: str = "",
    now: datetime,
) -> Event:
    """Call every registration in force in these zones, and those named. A past test may be recorded too."""
    actor.require_pjm()
    if type not in TESTS:
        raise Refusal("Choose a test or a retest.", "type")
    event = new_event(type, start_at, end_at, note, now)
    return announce(actor, event, zones, whom_to_call(event, zones, registration_ids), now)


def new_event(event_type: str, start_at: datetime, end_at: datetime, note: str, now: datetime) -> Event:
    """Unsaved, with sound times."""
    refuse_any(time_problems(start_at, end_at, ("start_at", "end_at")))
    start_at, end_at = start_at.astimezone(UTC), end_at.astimezone(UTC)
    return Event(type=event_type, start_at=start_at, end_at=end_at, note=note.strip(), created_at=now)


def announce(actor: Actor, event: Event, zones: Collection[str], called: Collection[int], now: datetime) -> Event:
    """Save a new event, and call these registrations."""
    event.save()
    event.zones.set(Zone.objects.filter(pk__in=zones))
    audit.record(actor, event, _how_announced(event, now), now)
    call({event: dict.fromkeys(called, True)}, now)
    mark_out_of_date(actor, reached_by(called, operating_day(event.start_at)), now)
    return event


def _how_announced(event: Event, now: datetime) -> str:
    if event.noticed_by_id:
        return "Notice given"
    return "Recorded after it began" if event.start_at < now else "Scheduled" if event.type in TESTS else "Called"


def call(calls: Mapping[Event, Mapping[int, bool]], now: datetime, *, as_history: bool = False) -> None:
    """Add registrations to saved events, and tell their providers. The caller marks what that reaches."""
    parts = add_parts(calls, now, as_history=as_history)
    if not as_history:
        tell_providers([part for part in parts if part.event.needs_acknowledging], "Please acknowledge", now)
        tell_providers([part for part in parts if part.event.type == Type.ALM], "Recorded", now)


def add_parts(calls: Mapping[Event, Mapping[int, bool]], now: datetime, *, as_history: bool = False) -> list[Part]:
    """`calls` gives each event's new registrations, and whether each is settled."""
    parts = [Part(event, pk, settled) for event, called in calls.items() for pk, settled in called.items()]
    answers = {event.pk: None if event.needs_acknowledging and not as_history else now.isoformat() for event in calls}
    copy_rows(
        Participation,
        ("event_id", "registration_id", "settled", "acknowledged_at"),
        ((event.pk, pk, settled, answers[event.pk]) for event, pk, settled in parts),
    )
    open_parts(parts)
    return parts


def open_parts(parts: Iterable[Part | Participation]) -> None:
    open_settlements(
        (part.registration_id, Span(part.event.type, part.event.start_at, part.event.end_at, part.settled))
        for part in parts
    )


@transaction.atomic
def acknowledge(actor: Actor, event: Event, *, now: datetime, revision: int | None = None) -> None:
    """For all of the provider's registrations in the event."""
    actor.require_acting()
    event = locked_event(event)
    theirs = event.participations.filter(registration__provider=actor.organization_id)
    if not theirs.exists():
        raise NotAllowed("Only a provider that was called can acknowledge an event.")
    if event.cancelled_at:
        raise Refusal("This event has been cancelled, so there is nothing to acknowledge.")
    require_revision(event.revision, revision)
    count = theirs.filter(acknowledged_at=None).update(acknowledged_at=now, acknowledged_by=actor.user)
    if not count:
        raise Refusal("Your organization has acknowledged this event already.")
    action = f"Acknowledged for {counted(count, 'registration')}"
    audit.record(actor, event, action, now, audience=[actor.organization_id])


def may_cancel(actor: Actor, event: Event, now: datetime) -> bool:
    is_own_notice = event.noticed_by_id == actor.organization_id and now < event.start_at
    return actor.can_act and (actor.is_pjm or is_own_notice)


@transaction.atomic
def cancel_event(actor: Actor, event: Event, *, reason: str, now: datetime, revision: int | None = None) -> None:
    """It then earns nothing and shapes no baseline. What was billed for it comes off the next bill."""
    event = locked_event(event)
    if not may_cancel(actor, event, now):
        actor.require_acting()
        raise NotAllowed("Only PJM staff can cancel an event. A provider can cancel its own notice until it starts.")
    require_revision(event.revision, revision)
    if event.cancelled_at:
        raise Refusal("This event has been cancelled already.")
    audit.record(actor, event, "Cancelled", now, reason=required(reason))
    Event.objects.filter(pk=event.pk).update(cancelled_at=now, revision=F("revision") + 1)
    parts = list(event.participations.all())
    if actor.is_pjm:
        tell_providers(parts, "Cancelled", now, reason=reason.strip())
    else:
        text = f"Cancelled by {actor.organization}: {event}. {reason.strip()}"
        notices.send(operator().pk, text, event.get_absolute_url(), now)
    mark_out_of_date(actor, reached_by({part.registration_id for part in parts}, operating_day(event.start_at)), now)


def after_enrolment_change(registration_ids: Collection[int], now: datetime) -> None:
    """A registration that comes into force joins the events of its zone that have not ended."""
    unended = Event.objects.filter(cancelled_at=None, end_at__gt=now).exclude(zones=None).distinct().order_by("pk")
    if events := [locked_event(event) for event in unended]:
        call({event: newcomers(event, Q(registration__in=registration_ids)) for event in events}, now)
    mark_out_of_date(SYSTEM, reached_by(registration_ids), now)


def newcomers(event: Event, among: Q) -> dict[int, bool]:
    """The registrations that are in force in a locked event's zones and not yet in it, as `call` takes them."""
    in_force = _in_force(event, _in_zones(event.zones.values_list("pk")) & among)
    return dict.fromkeys(in_force - set(event.participations.values_list("registration", flat=True)), True)


def locked_event(event: Event) -> Event:
    return Event.objects.select_for_update(no_key=True).get(pk=event.pk)


def _in_zones(zones: Iterable[object]) -> Q:
    return Q(registration__zone__in=zones) | Q(version__sub_zone__in=zones)


def _eligible(event: Event) -> tuple[Q, str]:
    """Which enrolments of the right programs this event may call, and what to call such a registration."""
    if event.noticed_by_id:
        return Q(registration__provider=event.noticed_by_id), "Economic registration of yours"
    if event.type == Type.ECONOMIC:
        return Q(version__dispatchable=True), "Economic registration marked dispatchable"
    if event.type == Type.ALM:
        return Q(version__alm_kw__gt=0), "ALM customer's registration"
    return Q(), f"{' or '.join(Program(name).label for name in PROGRAMS[event.type])} registration"


def callable_enrolments(event: Event) -> QuerySet[Enrolment]:
    """Those that an event of this sort may call, on their own days."""
    return Enrolment.objects.filter(_eligible(event)[0], confirmed=True, program__in=PROGRAMS[event.type])


def why_not_called(event: Event, registration_id: int) -> str:
    return f"{registration_id} is not an {_eligible(event)[1]} in force on {operating_day(event.start_at)}."


def _in_force(event: Event, among: Q) -> set[int]:
    days = days_touched(event.start_at, event.end_at)
    enrolments = callable_enrolments(event).filter(among, dates__overlap=DateRange(days[0], days[-1], "[]"))
    return set(enrolments.values_list("registration", flat=True).distinct())


def whom_to_call(event: Event, zones: Collection[str], registration_ids: Collection[int]) -> set[int]:
    if not zones and not registration_ids:
        raise Refusal("Choose at least one zone, or name a registration.")
    unknown = set(zones) - set(Zone.objects.values_list("pk", flat=True))
    refuse_any(Problem(f"There is no zone {zone}.", "zones") for zone in sorted(unknown))
    confirm_by_silence(event.created_at)
    day, kind = operating_day(event.start_at), _eligible(event)[1]
    called = _in_force(event, _in_zones(zones) | Q(registration__in=registration_ids))
    refuse_any(Problem(why_not_called(event, pk), "registration_ids") for pk in sorted(set(registration_ids) - called))
    if not called:
        raise Refusal(f"No {kind} is in force in {', '.join(zones)} on {day}.", "zones")
    same = Participation.objects.filter(
        event__type=event.type, event__start_at=event.start_at, event__end_at=event.end_at, event__cancelled_at=None
    )
    if not called - set(same.values_list("registration", flat=True)):
        raise Refusal("These registrations have been called for these very times already.")
    return called


def tell_providers(parts: Sequence[Part | Participation], news: str, now: datetime, *, reason: str = "") -> None:
    """One notice to each provider, however many of the events it has a part in."""
    registrations = Registration.objects.filter(pk__in={part.registration_id for part in parts})
    providers = dict(registrations.values_list("pk", "provider"))
    counts: dict[Event, Counter[int]] = defaultdict(Counter)
    for part in parts:
        counts[part.event][providers[part.registration_id]] += 1
    each = []
    for event, by_provider in counts.items():
        for provider_id, count in by_provider.items():
            text = f"{news}: {event} to {describe_moment(event.end_at)}, for {counted(count, 'registration')} of yours."
            each.append(notices.notice(provider_id, f"{text} {reason}".strip(), event.get_absolute_url(), now))
    notices.send_grouped(each, lambda count: f"{news}: {counted(count, 'event')}.", reverse("settlements:events"))
