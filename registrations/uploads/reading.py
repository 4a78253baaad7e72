"""From a table's rows to filings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from hashlib import sha256
from typing import Any

from django.core.exceptions import ValidationError

from prdportal.accounts.actors import Actor
from prdportal.accounts.selectors import members_by_code
from prdportal.bulk import maker
from prdportal.errors import Problem, refuse_any
from prdportal.imports.matching import spelling_hint
from prdportal.imports.sources import Source
from prdportal.imports.tables import Row, Table, read_table
from prdportal.market.models import Zone
from prdportal.wording import quoted
from registrations.filings import FIGURES, Filing, Listing
from registrations.models import Registration, Version
from registrations.uploads import columns

LONGEST_ID = 15
DEFAULTS = {name: Version._meta.get_field(field).get_default() for name, field in columns.TERM_FIELDS.items()}  # type: ignore[union-attr]
_new_registration, _new_version = maker(Registration), maker(Version)


def groups_of(table: Table) -> list[list[Row]]:
    """The rows of each registration."""
    groups: dict[Any, list[Row]] = defaultdict(list)
    for row in table:
        groups[row["registration_id"] or row].append(row)
    return list(groups.values())


def disagreements(table: Table) -> Iterator[Problem]:
    shared = [
        name for name in (*(column.name for column in columns.IDENTITY), *columns.TERM_FIELDS) if name in table.present
    ]
    for first, *others in groups_of(table):
        for name in shared if others else ():
            expected = _or_default(first, name)
            for row in others:
                if row[name] != first[name] and _or_default(row, name) != expected:
                    message = f"This differs from {first.named_from(row)}, which has the same registration_id."
                    yield row.problem(f"{message} Repeat the value on each row of a registration.", name)


def number_in(text: str | None) -> int | None:
    text = text and text.removesuffix(".0")  # As a spreadsheet may write it.
    return int(text) if text and text.isascii() and text.isdigit() and len(text) <= LONGEST_ID else None


def fingerprint(filing: Filing) -> str:
    """The same for the same registration, whatever the order of its rows and the spelling of its numbers."""
    registration, version = filing.registration, filing.version
    identity = (registration.provider_id, str(registration.program), registration.edc_id, registration.zone_id)
    answers = [getattr(version, field) for field in columns.TERM_FIELDS.values()]
    lines = sorted(_line(listing[:-1]) for listing in filing.listings)
    return sha256("\n".join([_line(identity), _line(answers), *lines]).encode()).hexdigest()


def read_locations(source: Source) -> list[Listing]:
    """A file of locations alone, for a draft."""
    table, reader = read_table(source, columns.LOCATION), Reader()
    listings = [listing for row in table if (listing := reader.listing(row))]
    refuse_any(sorted([*table.problems, *reader.problems], key=lambda problem: problem.row or 0))
    return listings


class Reader:
    """Looks up the members and zones that rows name, and collects what it cannot find."""

    def __init__(self) -> None:
        self.members = {code: member.pk for code, member in members_by_code().items()}
        self.zones = Zone.objects.in_bulk()
        self.problems: list[Problem] = []
        self._hints: dict[str, str] = {}

    def filing(self, actor: Actor, rows: Sequence[Row]) -> Filing | None:
        first, known_problems = rows[0], len(self.problems)
        terms = {field: _or_default(first, name) for name, field in columns.TERM_FIELDS.items()}
        zone = self.zones[first["zone"]]
        terms["sub_zone_id"] = self.sub_zone(actor, first, zone)
        registration = _new_registration(
            {
                "id": self._kept_id(first) if actor.is_system else None,
                "program": first["program"],
                "provider_id": self._provider(actor, first),
                "edc_id": self.member(first, "edc"),
                "zone_id": zone.parent_id or zone.code,
            }
        )
        usable = len(self.problems) == known_problems
        listings = [listing for row in rows if (listing := self.listing(row, row["location_end_date"]))]
        if actor.is_system:
            listings = [each if each.customer_name else each._replace(customer_name=each.account) for each in listings]
        return Filing(registration, _new_version(terms), listings) if usable and listings else None

    def listing(self, row: Row, last_date: Any = None) -> Listing | None:
        if not (lse_id := self.member(row, "lse")):
            return None
        figures = [row[name] for name in FIGURES]
        return Listing._make([row["account"], row["customer_name"] or "", lse_id, *figures, last_date, row.number])

    def member(self, row: Row, column: str) -> Any:
        code = row[column] or ""
        if code not in self.members:
            if code not in self._hints:
                self._hints[code] = spelling_hint(code, self.members)
            message = f"No member has the code {quoted(code)}.{self._hints[code]}" if code else "Give a member's code."
            self.problems.append(row.problem(message, column))
        return self.members.get(code)

    def _provider(self, actor: Actor, row: Row) -> Any:
        if actor.organization is None:
            return self.member(row, "provider")
        if row["provider"] not in (None, actor.organization.code.upper()):
            message = f"You can register customers only for {actor.organization.code}. Give that code, or none."
            self.problems.append(row.problem(message, "provider"))
        return actor.organization_id

    def _kept_id(self, row: Row) -> int | None:
        pk = number_in(row["registration_id"])
        if row["registration_id"] and not pk:
            message = (
                f"{quoted(row['registration_id'])} should be a whole number above 0, of up to {LONGEST_ID} digits."
            )
            self.problems.append(row.problem(message, "registration_id"))
        return pk

    def sub_zone(self, actor: Actor, row: Row, zone: Zone) -> str | None:
        """A market folder has no table of sub-zones, so naming one there adds it."""
        code, parent = row["sub_zone"] or zone.code, zone.parent_id or zone.code
        if code == parent:
            return None
        if actor.is_system and code not in self.zones:
            added = Zone(code=code, parent_id=parent, pnode_id=zone.pnode_id)
            try:
                added.full_clean()
            except ValidationError as error:
                self.problems.append(row.problem(error.messages[0], "sub_zone"))
                return None
            added.save()
            self.zones[code] = added
        if code not in self.zones or self.zones[code].parent_id != parent:
            self.problems.append(row.problem(f"{quoted(code)} is not a sub-zone of {parent}.", "sub_zone"))
        return code


def _or_default(row: Row, name: str) -> Any:
    return DEFAULTS.get(name) if (value := row[name]) is None else value


def _line(values: Sequence[Any]) -> str:
    return "\t".join([_text(value) if value is not None else "" for value in values])


def _text(value: Any) -> str:
    return f"{value.normalize():f}" if isinstance(value, Decimal) else " ".join(str(value).split())
