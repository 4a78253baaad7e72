"""Uploads of the reference data that PJM staff keep: members and dated parameters."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import MEMBER_ROLES, Organization
from prdportal.accounts.services import save_organization
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.imports import cells, numbers
from prdportal.imports.grids import Grid
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.imports.sources import Source
from prdportal.imports.tables import Column, Row, Table, TableKind
from prdportal.market.models import LoadArea, Parameter, Zone
from prdportal.market.parameters import DEFINITIONS
from prdportal.market.services import release_load_area, save_load_area, set_parameter
from prdportal.wording import quoted


class Organizations(TableKind):
    name = "organizations"
    label = "Organizations"
    description = "Members, with their roles, zones and load areas. A known customer ID updates that member."
    folder_order = 10
    key = ("customer_id",)
    columns = (
        Column("customer_id", cells.Integer(), "Customer ID", required=True, example="1001"),
        Column("code", cells.Text(12), "Code", ("customer code", "member code"), required=True, example="EXEDC"),
        Column("name", cells.Text(200), "Name", ("organization", "member"), example="Example Electric"),
        Column(
            "roles", cells.ListOf(cells.Choice({role.value: () for role in MEMBER_ROLES})), "Roles",
            ("role",), example="EDC;LSE",
        ),
        Column("zones", cells.ListOf(cells.Zone()), "Zones", ("zone",), example="PECO", help="An EDC's zones."),
        Column(
            "load_areas", cells.ListOf(cells.Text(30, upper=True)), "Load areas", ("load area",), example="PE",
            help="The rows of PJM's metered load file that are this member's load.",
        ),
        Column("membership", cells.Choice(Organization.Standing), "Membership", ("standing",), example="FULL"),
    )  # fmt: skip

    def check(self, table: Table) -> Iterator[Problem]:
        firsts: dict[tuple[str, str], Row] = {}
        for row in table:
            claims = [("code", row["code"].upper()), *(("load_areas", area) for area in row["load_areas"] or ())]
            for column, value in claims:
                first = firsts.setdefault((column, value), row)
                if first["customer_id"] != row["customer_id"]:
                    yield row.problem(f"{value} is also given to another member, on {first.named_from(row)}.", column)

    def normalized(self, content: Table) -> Iterator[Any]:
        rows = super().normalized(content)
        return rows if "membership" in content.present else (row[:-1] for row in rows)

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        actor.require_pjm()
        known = {each.customer_id: each for each in Organization.objects.prefetch_related("zones", "load_areas")}
        zones = Zone.objects.in_bulk()
        listed = {row["customer_id"] for row in content if row.has("load_areas")}
        outcome, problems = Outcome(), list[Problem]()
        for row in content:
            member = known.get(row["customer_id"]) or Organization(customer_id=row["customer_id"], name=row["code"])
            before = _state_of(member)
            # A column that the file lacks changes nothing; a blank list in one that it has clears the list.
            after: dict[str, Any] = before | {
                name: sorted(row[name] or ()) for name in ("roles", "zones", "load_areas") if row.has(name)
            }
            after |= {name: row[name] for name in ("code", "name", "membership") if row[name]}
            if member.pk and after == before:
                outcome.unchanged += 1
                continue
            outcome.new += not member.pk
            outcome.changed += bool(member.pk)
            with row.blamed(problems):
                member.code, member.name, member.standing = after["code"], after["name"], after["membership"]
                member.roles = after["roles"]
                if Organization.objects.filter(code__iexact=member.code).exclude(pk=member.pk).exists():
                    raise Refusal(f"A member with another customer ID has the code {member.code}.", "code")
                member.clean_fields()
                save_organization(actor, member, zones=[zones[code] for code in after["zones"]], now=now)
                _assign_load_areas(actor, member, after["load_areas"], listed, now, outcome.notes)
        refuse_any(problems)
        return outcome


def _state_of(member: Organization) -> dict[str, Any]:
    return {
        "code": member.code,
        "name": member.name,
        "membership": member.standing,
        "roles": sorted(member.roles),
        "zones": sorted(zone.code for zone in member.zones.all()) if member.pk else [],
        "load_areas": sorted(area.code for area in member.load_areas.all()) if member.pk else [],
    }


def _assign_load_areas(
    actor: Actor, member: Organization, codes: list[str], listed: set[int], now: datetime, notes: list[str]
) -> None:
    """An area moves between members only when the file lists them both, so that nobody loses one unseen."""
    for area in LoadArea.objects.filter(member=member).exclude(code__in=codes):
        release_load_area(actor, area, now=now, notes=notes)
    held = LoadArea.objects.select_related("member").in_bulk(codes)
    for code in codes:
        holder = held[code].member if code in held else None
        if holder and holder != member and holder.customer_id not in listed:
            raise Refusal(
                f"{code} belongs to {holder.code}. To move it, list that member too, without it.", "load_areas"
            )
        if holder != member:
            save_load_area(actor, LoadArea(code, member.pk), now=now, notes=notes)


class ParameterValue(cells.CellType):
    """A number or a time in its plain spelling. Words are left for the parameter to judge."""

    wanted = "A number, word or time, as the parameter needs"
    is_numeric = True

    def parse(self, text: str, style: cells.Style) -> str:
        if ":" in text or text.lower().endswith(("am", "pm")):
            minutes = int(cells.TimeOfDay().parse(text, style).total_seconds()) // 60
            return f"{minutes // 60:02d}:{minutes % 60:02d}"
        if any(character.isdigit() for character in text):
            return cells.Text(40).parse(f"{numbers.read_decimal(text, style.decimal_mark).normalize():f}", style)
        with suppress(ValueError):
            return "yes" if cells.YesNo().parse(text, style) else "no"
        return "-".join(cells.Text(40).parse(text, style).lower().replace("_", " ").split())


class Parameters(TableKind):
    name = "parameters"
    label = "Parameters"
    description = "Dated values, such as the Net Benefits Test price. One for the same name, zone and date is replaced."
    folder_order = 20
    key = ("name", "zone", "effective_from")
    columns = (
        Column("name", cells.Choice(dict.fromkeys(DEFINITIONS, ())), "Name", ("parameter",), True, "nbt_price"),
        Column("zone", cells.Zone(all_zones=True), "Zone", help="Blank means all zones."),
        Column("effective_from", cells.Date(), "Effective from", ("effective date", "from"), True, "2025-08-01"),
        Column("value", ParameterValue(), "Value", required=True, example="28.50"),
    )

    def grid(self, file: Source) -> Grid:
        """An export of the Parameters page also lists the defaults, which have no date and are not rows."""
        grid = super().grid(file)
        if {"meaning", "inforcetoday", "from"} <= set(grid.keys):
            grid.frame = grid.frame.filter(grid.cells(grid.keys.index("from")).fill_null("Default") != "Default")
        return grid

    def check(self, table: Table) -> Iterator[Problem]:
        for row in table:
            definition = DEFINITIONS[row["name"]]
            if definition.is_switch:
                row["value"] = {"yes": "1", "no": "0"}.get(row["value"], row["value"])
            try:
                definition.parse(row["value"])
            except ValueError as error:
                yield row.problem(f"For {row['name']}, {error}", "value")

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        current = {(old.name, old.zone_id, old.effective_from): old for old in Parameter.objects.current()}
        outcome, problems = Outcome(), list[Problem]()
        for row in content:
            old, parse = current.get((row["name"], row["zone"], row["effective_from"])), DEFINITIONS[row["name"]].parse
            if old and parse(old.value) == parse(row["value"]):
                outcome.unchanged += 1
                continue
            if old:
                outcome.changed += 1
                outcome.notes.append(f"{old} changes from {quoted(old.value)} to {quoted(row['value'])}.")
            else:
                outcome.new += 1
            with row.blamed(problems):
                set_parameter(actor, **row.values, now=now, upload=upload, notes=outcome.notes)
        refuse_any(problems)
        return outcome
