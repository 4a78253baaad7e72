from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from prdportal.accounts.actors import Actor
from prdportal.imports import cells
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.imports.tables import Column, Table, TableKind
from prdportal.market.clock import EPT
from settlements.models import Event
from settlements.selectors import participations
from settlements.services import derations
from settlements.services.awards import AwardRow, record_awards
from settlements.services.recording import EventRow, record_events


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


def export_events(actor: Actor, events: QuerySet[Event]) -> Iterator[Sequence[Any]]:
    """As the upload reads them. Cancelled ones are left out, since uploading them would call them again."""
    parts = participations(actor).filter(event__in=events.values("pk"), event__cancelled_at=None)
    rows = parts.order_by("-event__start_at", "event", "registration").values_list(
        "registration", "event__type", "event__start_at", "event__end_at", "settled"
    )
    yield [column.name for column in Events.columns]
    for registration_id, kind, *times, settled in rows.iterator(2000):
        yield [registration_id, kind, *(at.astimezone(EPT).isoformat(timespec="minutes") for at in times), settled]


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
