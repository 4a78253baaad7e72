from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from prdportal.accounts.actors import Actor
from prdportal.imports import cells
from prdportal.imports.grids import Grid
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.imports.sources import Source
from prdportal.imports.tables import Column, Table, TableKind
from prdportal.market.clock import EPT
from prdportal.wording import counted
from settlements.models import Event
from settlements.selectors import participations
from settlements.services import derations
from settlements.services.awards import AwardRow, record_awards
from settlements.services.recording import EventRow, record_events
from settlements.tables import event_standing

EVENTS_PER_QUERY = 100


class Events(TableKind):
    name = "events"
    label = "Events"
    description = "Tests, other events and ALM windows, a row for each registration."
    folder_order = 50
    key = ("registration_id", "type", "start", "end")
    columns = (
        Column("registration_id", cells.Integer(most=10**18), "Registration ID", required=True, example="1"),
        Column("type", cells.Choice(Event.Type), required=True, example="TEST"),
        Column("start", cells.Moment(), required=True, example="2025-08-12T14:00-04:00"),
        Column("end", cells.Moment(), required=True, example="2025-08-12T16:00-04:00"),
        Column("settled", cells.YesNo(), example="yes", help="With no, it shapes baselines but earns nothing."),
    )

    def grid(self, file: Source) -> Grid:
        """The list's export has cancelled events too, and reading those would call them again."""
        grid = super().grid(file)
        if (index := grid.find("status")) is not None:
            cancelled = (grid.cells(index).str.to_lowercase() == "cancelled").fill_null(False)
            if count := int(cancelled.sum()):
                file.note(f"Skipped {counted(count, 'row')} whose status is cancelled.")
                grid.frame = grid.frame.filter(~cancelled)
        return grid

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        rows = [
            EventRow(
                row["registration_id"],
                row["type"],
                row["start"],
                row["end"],
                row["settled"] is not False,
                row.number,
                row.file,
            )
            for row in content
        ]
        return record_events(actor, rows, now=now, upload=upload)


def export_events(actor: Actor, events: QuerySet[Event], now: datetime | None = None) -> Iterator[Sequence[Any]]:
    """Give these events in their order, a row for each registration: the upload's columns, and the list's status."""
    yield [*(column.name for column in Events.columns), "status"]
    remaining, now = events.iterator(EVENTS_PER_QUERY), now or timezone.now()
    while batch := list(islice(remaining, EVENTS_PER_QUERY)):
        called = defaultdict(list)
        parts = participations(actor).filter(event__in=[event.pk for event in batch]).order_by("registration")
        for event_id, registration_id, settled in parts.values_list("event", "registration", "settled"):
            called[event_id].append((registration_id, settled))
        for event in batch:
            times = [at.astimezone(EPT).isoformat(timespec="minutes") for at in (event.start_at, event.end_at)]
            status = event_standing(event, now)
            for registration_id, settled in called[event.pk]:
                yield [registration_id, event.type, *times, settled and not event.cancelled_at, status]


class Awards(TableKind):
    name = "awards"
    label = "Day-ahead awards"
    description = "The MW that cleared day-ahead, a row for each Economic registration and hour."
    folder_order = 51
    key = ("registration_id", "hour_beginning")
    columns = (
        Column("registration_id", cells.Integer(most=10**18), "Registration ID", required=True, example="1"),
        Column("hour_beginning", cells.Moment(), "Hour beginning (EPT)", required=True, example="2025-08-12 14:00"),
        Column(
            "mw",
            cells.Number(6, least=0, most=100_000),
            "Award (MW)",
            required=True,
            example="1.5",
            help="0 takes an award away.",
        ),
    )

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        rows = [
            AwardRow(row["registration_id"], row["hour_beginning"], row["mw"], row.number, row.file) for row in content
        ]
        return record_awards(actor, rows, now=now, upload=upload)


class Derations(TableKind):
    name = "loss_derations"
    label = "Loss de-ration factors"
    description = "An EDC's hourly factors. Each overrides the zone's dated parameter for its hour."
    folder_order = 52
    key = ("edc", "zone", "hour_beginning")
    columns = (
        Column("edc", cells.Text(max_length=12), "EDC", help="Needed only from PJM, for a zone with several EDCs."),
        Column("zone", cells.Zone(), "Zone", required=True, example="PECO"),
        Column("hour_beginning", cells.Moment(), "Hour beginning (EPT)", required=True, example="2025-08-12 14:00"),
        Column(
            "factor",
            cells.Number(12, least=0, most=1, rounds=True),
            "Factor",
            ("loss_deration_factor", "EDC Loss De-ration Factor"),
            required=True,
            example="0.0213",
        ),
    )

    def may_upload(self, actor: Actor) -> bool:
        return derations.may_store(actor)

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        rows = [
            derations.DerationRow(row["zone"], row["hour_beginning"], row["factor"], row["edc"], row.number, row.file)
            for row in content
        ]
        return derations.store_derations(actor, rows, now=now, upload=upload)
