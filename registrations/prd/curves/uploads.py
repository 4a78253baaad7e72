import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization
from prdportal.accounts.selectors import members
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.imports import cells
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.imports.tables import Column, Row, Table, TableKind
from prdportal.wording import listed, quoted
from registrations.models import Registration
from registrations.prd.curves.arithmetic.clearing import Block
from registrations.prd.curves.arithmetic.curve import HOURS_ENDING, Curve, Segment
from registrations.prd.curves.models import Bid
from registrations.prd.curves.services import bids, reference
from registrations.unknown_pnodes import unknown_pnodes

PRICE, MW = cells.Number(2), cells.Number(6)
TARGET = ("provider", "pnode_id", "registration_id", "date", "price_sensitive")
OF_THE_CURVE = ("min_mw", "max_mw", "response_rate", "available", "real_time")
COLUMN_OF_FIELD = {"first_date": "date", "last_date": "date", "hours": "hour_ending"}


def hours_ending(text: str) -> tuple[int, ...]:
    if text.lower() == "all":
        return tuple(HOURS_ENDING)
    match = re.fullmatch(r"(?:HE)? ?([0-9]{1,2})(?:[.,]0+)?(?: ?(?:-|–|to) ?(?:HE)? ?([0-9]{1,2}))?", text, re.I)
    hours = tuple(range(int(match[1]), int(match[2] or match[1]) + 1)) if match else ()
    if not hours or not set(hours) <= set(HOURS_ENDING):
        raise ValueError(f"{quoted(text)} should be an hour ending from 1 to 24, a run such as HE14-19, or all.")
    return hours


def zip_code(text: str) -> str:
    """A spreadsheet drops the leading zero of New Jersey's."""
    if match := re.fullmatch(r"'?([0-9]{3,5})(?:-[0-9]{4}|[.,]0+)?", text):
        return match[1].zfill(5)
    raise ValueError(f"{quoted(text)} should be a five-digit ZIP code.")


class Curves(TableKind):
    name = "curves"
    label = "PRD curves"
    description = "Price-demand curves and price-sensitive demand bids, a row for each segment."
    folder_order = 75
    columns = (
        Column("provider", cells.Text(12, upper=True), "Provider", help="Blank means your own organization."),
        Column("pnode_id", cells.Integer(1), "Pnode ID", ("pnode",), example="51297"),
        Column(
            "registration_id", cells.Integer(1, 10**18), "Registration ID",
            help="In place of a pnode, for the default of a registration that is not confirmed yet.",
        ),
        Column("date", cells.Date(), "Operating day", ("day",), help="Blank for the default."),
        Column(
            "hour_ending", cells.Parsed(hours_ending), "Hour ending", ("he", "hour", "hours"), True, "all",
            "1 to 24, a run such as HE14-19, or all.",
        ),
        Column("price", PRICE, "Price ($/MWh)", required=True, example="250"),
        Column("mw", MW, "Quantity (MW)", ("quantity",), True, "6", "At this price or above, load is at most this."),
        Column("min_mw", MW, "Minimum (MW)", example="2", help="Blank means 0."),
        Column("max_mw", MW, "Maximum (MW)", example="10", help="Needed on one row of each curve."),
        Column("response_rate", MW, "Response rate (MW/min)", example="0.5", help="Needed on one row of each curve."),
        Column("available", cells.YesNo(), "Available", example="yes", help="Blank means yes."),
        Column("price_sensitive", cells.YesNo(), "Price-sensitive", help="Yes for an ordinary demand bid, not PRD."),
        Column("real_time", cells.YesNo(), "Real time", help="Whether such a bid is usable in real time too."),
    )  # fmt: skip

    def may_upload(self, actor: Actor) -> bool:
        return actor.is_system or actor.can_provide

    def check(self, table: Table) -> list[Problem]:
        problems = []
        for row in table:
            row["price_sensitive"] = bool(row["price_sensitive"])
            if (row["pnode_id"] is None) == (row["registration_id"] is None):
                problems.append(row.problem("Give either a pnode or a registration.", "pnode_id"))
            elif row["registration_id"] and (row["date"] or row["price_sensitive"]):
                problems.append(row.problem("A bid for one day needs a pnode, not a registration.", "registration_id"))
            elif row["price_sensitive"] and not row["date"]:
                problems.append(row.problem("A price-sensitive bid needs its operating day.", "date"))
        for by_hour in _gathered(table).values():
            problems += [problem for rows in by_hour.values() for problem in _disagreements(rows)]
        return list(dict.fromkeys(problems))

    def normalized(self, content: Table) -> Iterator[Sequence[Any]]:
        headings, *rows = super().normalized(content)
        at = headings.index("hour_ending")
        yield headings
        yield from ([*row[:at], hour, *row[at + 1 :]] for row in rows for hour in row[at])

    def template(self) -> Iterable[Sequence[Any]]:
        headings, first = super().template()
        second = dict(zip(headings, first, strict=True)) | {"price": "600", "mw": "2"}
        return [headings, first, list(second.values())]

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        # A curve that lacks its unreadable rows would draw complaints that are not true.
        if content.bad_rows:
            return Outcome()
        outcome, problems, for_pjm = Outcome(), list[Problem](), []
        providers = {member.code.upper(): member for member in members()}
        for by_hour in _gathered(content).values():
            first = next(iter(by_hour.values()))[0]
            curves = {hour: _curve(rows) for hour, rows in by_hour.items()}
            try:
                bid = _file(actor, _provider(actor, first["provider"], providers), first, curves, upload, now)
            except NotAllowed:
                raise
            except Refusal as refusal:
                problems += [_placed(problem, by_hour, first) for problem in refusal.problems]
                continue
            outcome.new += bool(bid)
            outcome.unchanged += not bid
            if bid and bid.status == Bid.Status.PENDING:
                for_pjm += [] if bid.registration_id else [bid]
                outcome.notes.append(
                    f"{bid}: in force once accepted{' with it' if bid.registration_id else ' by PJM'}."
                )
        refuse_any(problems)
        bids.ask_pjm(for_pjm, now)
        return outcome


def _gathered(table: Table) -> dict[tuple[Any, ...], dict[int, list[Row]]]:
    """The rows of each bid, by hour."""
    found: dict[tuple[Any, ...], dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in table:
        for hour in row["hour_ending"]:
            found[tuple(row[name] for name in TARGET)][hour].append(row)
    return found


def _disagreements(rows: Sequence[Row]) -> Iterator[Problem]:
    for name in OF_THE_CURVE:
        given = [row for row in rows if row[name] is not None]
        if not given and name in ("max_mw", "response_rate"):
            yield rows[0].problem("Give this on at least one row of the curve.", name)
        for row in given:
            if row[name] != given[0][name]:
                yield row.problem(f"This differs from {given[0].named_from(row)}, which is of the same curve.", name)


def _curve(rows: Sequence[Row]) -> Curve:
    given = {name: row[name] for row in rows for name in OF_THE_CURVE if row[name] is not None}
    segments = tuple(Segment(row["price"], row["mw"]) for row in rows)
    defaults: dict[str, Any] = {"min_mw": Decimal(0), "real_time": False}
    return Curve(segments, **defaults | given)


def _provider(actor: Actor, code: str | None, known: dict[str, Organization]) -> Organization:
    if actor.organization:
        if code and code != actor.organization.code.upper():
            raise Refusal(f"You can file only the curves of {actor.organization.code}.", "provider")
        return actor.organization
    if code not in known:
        raise Refusal("Give the code of a member.", "provider")
    return known[code]


def _file(
    actor: Actor, provider: Organization, row: Row, curves: dict[int, Curve], upload: Upload, now: datetime
) -> Bid | None:
    if row["registration_id"]:
        if not (registration := Registration.objects.filter(pk=row["registration_id"], provider=provider).first()):
            raise Refusal(f"{provider.code} has no registration {row['registration_id']}.", "registration_id")
        return bids.file_with_registration(actor, registration, curves, now=now, upload=upload)
    if not row["date"]:
        return bids.file_default(actor, provider, row["pnode_id"], curves, now=now, upload=upload, ask=False)
    terms = {"first_date": row["date"], "price_sensitive": row["price_sensitive"]}
    return next(
        iter(bids.file_for_days(actor, provider, row["pnode_id"], curves, **terms, now=now, upload=upload)), None
    )


def _placed(problem: Problem, by_hour: dict[int, list[Row]], first: Row) -> Problem:
    row = by_hour[problem.hour][(problem.segment or 1) - 1] if isinstance(problem, bids.CurveProblem) else first
    return row.problem(problem.message, COLUMN_OF_FIELD.get(problem.field, problem.field))


class ZipMapping(TableKind):
    name = "zip_pnodes"
    label = "ZIP codes to pnodes"
    description = "PJM's mapping, which suggests pnodes to EDCs. Each ZIP code in the file gets just the pnodes given."
    folder_order = 6
    key = ("zip_code", "pnode_id")
    columns = (
        Column("zip_code", cells.Parsed(zip_code), "ZIP code", ("zip", "postal code"), True, "19103"),
        Column("pnode_id", cells.Integer(1), "Pnode ID", ("pnode",), True, "51297"),
    )

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        pnodes = defaultdict(list)
        for row in content:
            pnodes[row["zip_code"]].append(row["pnode_id"])
        outcome = reference.store_zip_mapping(actor, pnodes, now=now, upload=upload)
        if not actor.is_system and (unknown := unknown_pnodes(row["pnode_id"] for row in content)):
            outcome.notes.append(f"Not in PJM's pnode list, so check these IDs: {listed(sorted(unknown))}.")
        return outcome


class SupplyStacks(TableKind):
    name = "supply_stack"
    label = "Supply stack"
    description = "Blocks of supply for the what-if page, each with its price and its own MW. It moves no money."
    columns = (
        Column("price", cells.Number(2, rounds=True), "Price ($/MWh)", ("offer price",), True, "35.50"),
        Column("mw", cells.Number(3, above=0, rounds=True), "MW", ("quantity", "capacity"), True, "1200"),
    )

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        blocks = [Block(row["price"], row["mw"]) for row in content]
        if reference.is_latest_stack(blocks):
            return Outcome(unchanged=len(blocks))
        reference.add_supply_stack(actor, upload.file_name, blocks, now=now, upload=upload)
        return Outcome(new=len(blocks))
