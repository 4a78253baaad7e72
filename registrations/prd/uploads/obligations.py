from collections.abc import Iterator
from datetime import datetime

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.errors import Problem
from prdportal.imports import cells
from prdportal.imports.grids import Grid
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.imports.rowsets import read_rowset
from prdportal.imports.sources import Source
from prdportal.imports.tables import Column, Table
from registrations.prd.services.obligations import ObligationRow, record_obligations
from registrations.prd.uploads.columns import END, MW, START, ZONE, Names, PrdTable, backwards, member_column, placed
from registrations.spans import Span


class Obligations(PrdTable):
    name = "obligations"
    label = "Obligation peak loads"
    description = (
        "PLCs totalled for each LSE and zone, as a table or as XML. They are due 36 hours before the day starts,"
        " and for a wholesale area by 31 December before the delivery year."
    )
    folder_order = 44
    key = ("lse", "zone", "start_date", "end_date", "edc")
    optional = ("edc", "override_reason")
    columns = (
        member_column("lse", "LSE", "EXLSE"),
        ZONE,
        START,
        END,
        Column("peak_load_mw", MW, "Peak load, MW", ("obligation peak load mw",), required=True, example="300"),
        member_column("edc", "EDC", "", required=False, help="For PJM staff, where a zone has several EDCs."),
        Column("override_reason", cells.Text(2000), help="For PJM staff: why a figure is taken after its deadline."),
    )

    def may_upload(self, actor: Actor) -> bool:
        return actor.is_pjm or actor.has_role(Role.EDC)

    def grid(self, file: Source) -> Grid:
        elements = "lse, zone, start_date, end_date and peak_load_mw"
        return read_rowset(file, elements) if file.format == "xml" else super().grid(file)

    def check(self, table: Table) -> Iterator[Problem]:
        return backwards(table)

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        names, rows = Names(), []
        for row in content:
            lse_id, edc_id = names.member(row, "lse"), names.member(row, "edc") if row["edc"] else None
            if lse_id:
                span, reason = Span(row["start_date"], row["end_date"]), row["override_reason"] or ""
                rows.append(ObligationRow(lse_id, row["zone"], span, row["peak_load_mw"], edc_id, reason, row.number))
        with placed(content, names.problems):
            return record_obligations(actor, rows, now=now, upload=upload)
