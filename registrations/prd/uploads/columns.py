"""Columns and look-ups that PRD's tables share."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

from prdportal.accounts.actors import Actor
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.imports import cells
from prdportal.imports.grids import Grid
from prdportal.imports.sources import Source
from prdportal.imports.tables import Column, Row, Table, TableKind
from prdportal.market.clock import delivery_year_label
from prdportal.market.models import Zone
from prdportal.wording import counted, quoted
from registrations.prd.services.checks import MOST_MW
from registrations.uploads.columns import CODE
from registrations.uploads.reading import Reader

MW = cells.Number(6, least=0, most=MOST_MW - 1)


class DeliveryYear(cells.CellType):
    wanted = "A delivery year, such as 2025/2026"

    def parse(self, text: str, style: cells.Style) -> str:
        found = re.fullmatch(r"(?:DY)?\s*([0-9]{4})\s*[/\-–]\s*([0-9]{2}|[0-9]{4})", text, re.IGNORECASE)
        if not found or not str(int(found[1]) + 1).endswith(found[2]):
            raise ValueError(f"{quoted(text)} should be a delivery year, such as 2025/2026.")
        return delivery_year_label(int(found[1]))


def year_in(row: Row) -> int:
    return int(row["delivery_year"].partition("/")[0])


ZONE = Column("zone", cells.Zone(), "Zone", ("area",), required=True, example="PECO")
SUB_ZONE = Column("sub_zone", cells.Zone(sub_zone=True), "Sub-zone")
YEAR = Column("delivery_year", DeliveryYear(), "Delivery year", ("year",), required=True, example="2027/2028")
START = Column("start_date", cells.Date(), "From", ("start",), required=True, example="2027-06-01")
END = Column("end_date", cells.Date(), "To", ("end",), required=True, example="2028-05-31")
ACCOUNT = Column("account", cells.Account(), "EDC account number", ("account number",), True, "0012345")


def member_column(name: str, label: str, example: str, *, required: bool = True, help: str = "") -> Column:
    return Column(name, CODE, label, example=example, required=required, help=help)


class Names(Reader):
    def area(self, actor: Actor, row: Row) -> Zone | None:
        zone, known_problems = self.zones[row["zone"]], len(self.problems)
        code = self.sub_zone(actor, row, zone) or zone.code
        return self.zones[code] if len(self.problems) == known_problems else None

    def own(self, actor: Actor, row: Row, column: str) -> int | None:
        """A member's column that only PJM staff may fill with another's code."""
        if actor.is_pjm or actor.organization is None:
            return self.member(row, column)
        if row[column] in (None, actor.organization.code.upper()):
            return actor.organization_id
        self.problems.append(row.problem(f"You can act only for {actor.organization.code}. Give that code.", column))
        return None


@contextmanager
def placed(table: Table, problems: list[Problem]) -> Iterator[None]:
    """Refuse with `problems` and with whatever the block refuses, under the file's own name and headings."""
    try:
        yield
    except NotAllowed:
        raise
    except Refusal as refusal:
        rows = {row.number: row for row in table}
        problems += [
            rows[each.row].problem(each.message, each.field) if each.row else each for each in refusal.problems
        ]
    refuse_any(problems)


class PrdTable(TableKind):
    """`preview_import` prints an optional column only if the file has it."""

    optional: ClassVar[tuple[str, ...]] = ("sub_zone",)
    status_in_force: ClassVar[str] = ""
    """A list's export has rows in every status. Only those in this one are read, or the denied would be revived."""

    def grid(self, file: Source) -> Grid:
        grid = super().grid(file)
        if self.status_in_force and (index := grid.find("status")) is not None:
            in_force = (grid.cells(index).str.to_lowercase() == self.status_in_force).fill_null(True)
            if others := int((~in_force).sum()):
                file.note(f"Skipped {counted(others, 'row')} whose status is not {self.status_in_force}.")
                grid.frame = grid.frame.filter(in_force)
        return grid

    def normalized(self, content: Table) -> Iterator[Sequence[Any]]:
        names = [each.name for each in self.columns if each.name not in self.optional or each.name in content.present]
        yield names
        yield from ([row[name] for name in names] for row in content)


def backwards(table: Table) -> Iterator[Problem]:
    for row in table:
        if row["end_date"] < row["start_date"]:
            yield row.problem(f"It cannot end before it starts on {row['start_date']}.", "end_date")
