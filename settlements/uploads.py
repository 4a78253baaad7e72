from datetime import datetime

from prdportal.accounts.actors import Actor
from prdportal.imports import cells
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.imports.tables import Column, Table, TableKind
from settlements.models import Event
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
