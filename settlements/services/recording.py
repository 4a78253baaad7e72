"""Recording events in bulk, from a file."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from django.db import transaction

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.bulk import copy_instances, maker, reserve_ids
from prdportal.errors import Problem, refuse_any
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.market.clock import operating_day
from prdportal.market.selectors import parameter_book
from registrations.lookups import among
from registrations.models import Enrolment, Program
from registrations.services.locking import confirm_by_silence
from settlements.arithmetic.timetable import days_touched
from settlements.models import Event, Participation
from settlements.services import emergencies
from settlements.services.changes import mark_out_of_date, reached_by
from settlements.services.events import (
    PROGRAMS,
    call,
    callable_enrolments,
    open_parts,
    tell_providers,
    time_problems,
    why_not_called,
)

Times = tuple[str, datetime, datetime]


class EventRow(NamedTuple):
    registration_id: int
    type: str
    start_at: datetime
    end_at: datetime
    settled: bool = True
    row: int | None = None
    file: str = ""

    @property
    def times(self) -> Times:
        return self.type, self.start_at, self.end_at


@transaction.atomic
def record_events(actor: Actor, rows: Sequence[EventRow], *, now: datetime, upload: Upload | None = None) -> Outcome:
    """Rows with the same type and times make one event. A row that is stored already may change only `settled`."""
    actor.require_pjm()
    confirm_by_silence(now)
    if not rows:
        return Outcome()
    wanted = {(row.times, row.registration_id): row for row in rows}
    stored = Participation.objects.filter(event__cancelled_at=None, event__start_at__in={row.start_at for row in rows})
    known = [
        (part, wanted[key])
        for part in stored.select_related("event")
        if (key := ((part.event.type, part.event.start_at, part.event.end_at), part.registration_id)) in wanted
    ]
    old = {row for _, row in known}
    new = [row for row in wanted.values() if row not in old]
    problems = list(_problems(rows))
    if not actor.is_system:
        # A market folder is history, which today's rules for calling an event do not bind.
        faulty = {(problem.row, problem.file) for problem in problems}
        problems += _calling_problems([row for row in new if (row.row, row.file) not in faulty])
    refuse_any(problems)
    changed = [part for part, row in known if part.settled != row.settled]
    _flip_settled(actor, changed, now)
    _add(actor, new, upload, now)
    outcome = Outcome(len(new), len(changed), len(known) - len(changed))
    reached = reached_by(
        {part.registration_id for part in changed} | {row.registration_id for row in new},
        operating_day(min(row.start_at for row in rows)),
    )
    if actor.is_system:
        # A market folder's readings and prices are still to come, and `settle_history` follows them.
        reached = reached.filter(out_of_date=False)
    outcome.notes += mark_out_of_date(actor, reached, now)
    return outcome


def _add(actor: Actor, rows: Sequence[EventRow], upload: Upload | None, now: datetime) -> None:
    called: dict[Times, dict[int, bool]] = defaultdict(dict)
    for row in rows:
        called[row.times][row.registration_id] = row.settled
    new_event, alike = maker(Event), {"upload_id": upload.pk if upload else None, "created_at": now}
    events = [
        new_event({"id": pk, "type": event_type, "start_at": start_at, "end_at": end_at, **alike})
        for pk, (event_type, start_at, end_at) in zip(reserve_ids(Event, len(called)), called, strict=True)
    ]
    copy_instances(events)
    audit.record_alike(actor, events, "Recorded from a file", now)
    call(dict(zip(events, called.values(), strict=True)), now, as_history=actor.is_system)


def _flip_settled(actor: Actor, parts: Sequence[Participation], now: datetime) -> None:
    for part in parts:
        part.settled = not part.settled
    Participation.objects.bulk_update(parts, ["settled"], batch_size=1000)
    open_parts(parts)
    audit.record_all(
        audit.entry(
            actor,
            part.event,
            f"Changed for registration {part.registration_id}",
            now,
            changes={"settled": (not part.settled, part.settled)},
            audience=[],
        )
        for part in parts
    )
    if not actor.is_system:
        tell_providers([part for part in parts if part.settled], "Will be settled", now)
        tell_providers([part for part in parts if not part.settled], "Will not be settled", now)


def _calling_problems(rows: Sequence[EventRow]) -> Iterator[Problem]:
    """What the forms for calling an event would refuse."""
    ids, spans = {row.registration_id for row in rows}, defaultdict(list)
    for event_type in {row.type for row in rows}:
        enrolled = callable_enrolments(Event(type=event_type)).filter(among("registration", ids))
        for pk, dates in enrolled.values_list("registration", "dates").distinct():
            spans[event_type, pk].append(dates)
    book, areas = parameter_book(), emergencies.areas_of(ids)
    for row in rows:
        pk, days = row.registration_id, days_touched(row.start_at, row.end_at)
        if not any(day in dates for day in days for dates in spans[row.type, pk]):
            why = why_not_called(Event(type=row.type, start_at=row.start_at), pk)
            yield Problem(why, "registration_id", row.row, row.file)
        if row.type == Event.Type.EMERGENCY:
            shortest = emergencies.shortest_emergency(book, [areas[pk]], row.start_at)
            if why := emergencies.why_too_short(row.start_at, row.end_at, shortest):
                yield Problem(why, "end", row.row, row.file)


def _problems(rows: Sequence[EventRow]) -> Iterator[Problem]:
    enrolled = Enrolment.objects.filter(among("registration", {row.registration_id for row in rows}), confirmed=True)
    programs = dict(enrolled.values_list("registration", "program").distinct())
    faults = {times: list(time_problems(*times[1:], ("start", "end"))) for times in {row.times for row in rows}}
    for row in rows:
        for problem in faults[row.times]:
            yield Problem(problem.message, problem.field, row.row, row.file)
        if (program := programs.get(row.registration_id)) is None:
            message = f"There is no confirmed registration {row.registration_id}."
            yield Problem(message, "registration_id", row.row, row.file)
        elif program not in PROGRAMS[row.type]:
            allowed = " and ".join(Program(name).label for name in PROGRAMS[row.type])
            message = (
                f"{row.type} is for {allowed} registrations, "
                f"and registration {row.registration_id} is {Program(program).label}."
            )
            yield Problem(message, "type", row.row, row.file)
