"""Calling, recording, acknowledging and cancelling events."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime

from django.db import connection, transaction
from django.db.backends.postgresql.psycopg_any import DateRange
from django.db.models import F, Q

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any, require_revision
from prdportal.market.clock import DAY, day_end, describe_moment, operating_day
from prdportal.market.models import Zone
from prdportal.wording import counted
from registrations.models import Enrolment, Program, Registration
from settlements.arithmetic.timetable import SETTLES_AS, days_touched
from settlements.models import Event, Participation, Settlement
from settlements.models.events import CALLED_BY_PJM, TESTS
from settlements.services.changes import mark_out_of_date, reached_by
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
YEARS = range(2000, 2100)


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
    refuse_any(time_problems(start_at, end_at, ("start_at", "end_at")))
    event = Event(type=type, start_at=start_at.astimezone(UTC), end_at=end_at.astimezone(UTC), created_at=now)
    called = _whom_to_call(event, zones, registration_ids)
    event.note = note.strip()
    event.save()
    event.zones.set(Zone.objects.filter(pk__in=zones))
    audit.record(actor, event, "Scheduled" if start_at > now else "Recorded after it began", now)
    call({event: dict.fromkeys(called, True)}, now)
    mark_out_of_date(actor, reached_by(called, operating_day(start_at)), now)
    return event


def call(calls: Mapping[Event, Mapping[int, bool]], now: datetime, *, as_history: bool = False) -> None:
    """Add registrations to saved events, each with whether it is settled. The caller marks what that reaches."""
    parts = [
        Participation(event=event, registration_id=pk, settled=settled, acknowledged_at=now if as_history else None)
        for event, called in calls.items()
        for pk, settled in called.items()
    ]
    Participation.objects.bulk_create(parts, batch_size=5000)
    open_settlements(parts)
    if not as_history:
        _tell_providers([part for part in parts if part.event.type in CALLED_BY_PJM], "Please acknowledge", now)


def open_settlements(parts: Iterable[Participation]) -> None:
    """Make the rows that the sweep will find once the event has ended."""
    opens: dict[tuple[int, date, str], datetime] = {}
    for part in parts:
        if part.settled and part.event.type in SETTLES_AS:
            for day in days_touched(part.event.start_at, part.event.end_at):
                key = (part.registration_id, day, SETTLES_AS[part.event.type])
                opens[key] = min(part.event.end_at, opens.get(key) or day_end(day))
    if not opens:
        return
    with connection.cursor() as cursor:
        cursor.execute(
            """
            INSERT INTO settlements_settlement AS old
                (registration_id, date, type, opens_at, status, revision, findings, round, out_of_date, admitted_late)
            SELECT *, %s, 1, '[]', 0, true, false FROM unnest(%s::bigint[], %s::date[], %s::text[], %s::timestamptz[])
            ON CONFLICT (registration_id, date, type) DO UPDATE SET
                opens_at = least(old.opens_at, excluded.opens_at),
                status = CASE old.status WHEN %s THEN excluded.status ELSE old.status END,
                out_of_date = true
            """,
            [
                Settlement.Status.UPCOMING,
                *map(list, zip(*opens, strict=True)),
                list(opens.values()),
                Settlement.Status.VOID,
            ],
        )


@transaction.atomic
def acknowledge(actor: Actor, event: Event, *, now: datetime) -> None:
    """For all of the provider's registrations in the event."""
    actor.require_acting()
    event = _locked(event)
    theirs = event.participations.filter(registration__provider=actor.organization_id)
    if not theirs.exists():
        raise NotAllowed("Only a provider that was called can acknowledge an event.")
    if event.cancelled_at:
        raise Refusal("This event has been cancelled, so there is nothing to acknowledge.")
    count = theirs.filter(acknowledged_at=None).update(acknowledged_at=now, acknowledged_by=actor.user)
    if not count:
        raise Refusal("Your organization has acknowledged this event already.")
    action = f"Acknowledged for {counted(count, 'registration')}"
    audit.record(actor, event, action, now, audience=[actor.organization_id])


@transaction.atomic
def cancel_event(actor: Actor, event: Event, *, reason: str, now: datetime, revision: int | None = None) -> None:
    """It then earns nothing and shapes no baseline. What was billed for it comes off the next bill."""
    actor.require_pjm()
    event = _locked(event)
    require_revision(event.revision, revision)
    if event.cancelled_at:
        raise Refusal("This event has been cancelled already.")
    audit.record(actor, event, "Cancelled", now, reason=required(reason))
    Event.objects.filter(pk=event.pk).update(cancelled_at=now, revision=F("revision") + 1)
    parts = list(event.participations.all())
    _tell_providers(parts, "Cancelled", now)
    mark_out_of_date(actor, reached_by({part.registration_id for part in parts}, operating_day(event.start_at)), now)


def after_enrolment_change(registration_ids: Collection[int], now: datetime) -> None:
    """A registration that comes into force joins the tests already called for its zone."""
    for event in Event.objects.filter(cancelled_at=None, start_at__gt=now).exclude(zones=None).distinct():
        joining = _in_force(event, _in_zones(event.zones.values_list("pk")) & Q(registration__in=registration_ids))
        joining -= set(_locked(event).participations.values_list("registration", flat=True))
        call({event: dict.fromkeys(joining, True)}, now)
    mark_out_of_date(SYSTEM, reached_by(registration_ids), now)


def _locked(event: Event) -> Event:
    return Event.objects.select_for_update(no_key=True).get(pk=event.pk)


def _in_zones(zones: Iterable[object]) -> Q:
    return Q(registration__zone__in=zones) | Q(version__sub_zone__in=zones)


def _in_force(event: Event, among: Q) -> set[int]:
    days = days_touched(event.start_at, event.end_at)
    enrolments = Enrolment.objects.filter(
        among, confirmed=True, program__in=PROGRAMS[event.type], dates__overlap=DateRange(days[0], days[-1], "[]")
    )
    return set(enrolments.values_list("registration", flat=True).distinct())


def _whom_to_call(event: Event, zones: Collection[str], registration_ids: Collection[int]) -> set[int]:
    if not zones and not registration_ids:
        raise Refusal("Choose at least one zone, or name a registration.")
    unknown = set(zones) - set(Zone.objects.values_list("pk", flat=True))
    refuse_any(Problem(f"There is no zone {zone}.", "zones") for zone in sorted(unknown))
    day = operating_day(event.start_at)
    called = _in_force(event, _in_zones(zones) | Q(registration__in=registration_ids))
    refuse_any(
        Problem(f"{pk} is not an Emergency or PRD registration in force on {day}.", "registration_ids")
        for pk in sorted(set(registration_ids) - called)
    )
    if not called:
        raise Refusal(f"No Emergency or PRD registration is in force in {', '.join(zones)} on {day}.", "zones")
    same = Participation.objects.filter(
        event__type=event.type, event__start_at=event.start_at, event__end_at=event.end_at, event__cancelled_at=None
    )
    if not called - set(same.values_list("registration", flat=True)):
        raise Refusal("These registrations have been called for these very times already.")
    return called


def _tell_providers(parts: Sequence[Participation], news: str, now: datetime) -> None:
    registrations = Registration.objects.filter(pk__in={part.registration_id for part in parts})
    providers = dict(registrations.values_list("pk", "provider"))
    counts: dict[Event, Counter[int]] = defaultdict(Counter)
    for part in parts:
        counts[part.event][providers[part.registration_id]] += 1
    notices.send_all(
        notices.notice(
            provider_id,
            f"{news}: {event} to {describe_moment(event.end_at)}, for {counted(count, 'registration')} of yours.",
            event.get_absolute_url(),
            now,
        )
        for event, by_provider in counts.items()
        for provider_id, count in by_provider.items()
    )
