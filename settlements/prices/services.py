"""Storing prices, zonal load, positions and pnodes. Only PJM does."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import NamedTuple

import polars as pl
from django.db import transaction
from django.db.models import QuerySet

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.accounts.selectors import members, members_by_code
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.imports.frames import MOMENT
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.market import clock
from prdportal.market.models import LoadArea, Pnode
from prdportal.market.selectors import zones_by_spelling
from prdportal.market.services import check_pnode_moves
from prdportal.wording import counted, listed
from settlements import horizon
from settlements.prices import checks, selectors
from settlements.prices.models import AreaLoad, Position, Price
from settlements.prices.rows import AreaLoadRow, PnodeRow, PositionRow, PriceRow, as_frame
from settlements.prices.versions import take_turn, write_versions


class PriceChange(NamedTuple):
    """The beginnings of the first and last intervals written at a pnode."""

    pnode_id: int
    first_at: datetime
    last_at: datetime


# Called inside the write's transaction. What they return is shown to whoever uploaded.
AFTER_PRICE_CHANGE: list[Callable[[Actor, list[PriceChange], datetime], Iterable[str]]] = []
AFTER_LOAD_CHANGE: list[Callable[[Actor, set[datetime], datetime], Iterable[str]]] = []


@transaction.atomic
def store_prices(
    actor: Actor, rows: Iterable[PriceRow] | pl.DataFrame, *, now: datetime, upload: Upload | None = None
) -> Outcome:
    actor.require_pjm()
    prices = checks.distinct_prices(as_frame(rows, PriceRow))
    if prices.is_empty():
        return Outcome()
    if horizon.has_clock(actor, upload):
        refuse_any(horizon.early_prices(prices, now))
    take_turn("prices")
    names = dict(prices.group_by("pnode_id").agg(pl.last("pnode_name")).iter_rows())
    unlisted = sorted(names.keys() - set(Pnode.objects.filter(pk__in=names).values_list("pk", flat=True)))
    Pnode.objects.bulk_create([Pnode(pk, names[pk][:100]) for pk in unlisted], batch_size=5000, ignore_conflicts=True)
    span = prices["beginning_at"].min(), prices["beginning_at"].max()
    stored = Price.objects.current().filter(pnode__in=names, beginning_at__range=span)
    outcome, written = write_versions(stored, checks.PRICE_KEY, ["lmp"], prices, upload, now)
    if unlisted:
        outcome.notes.append(f"Added to the pnode list: {listed(unlisted)}.")
    outcome.notes += _announce_prices(actor, written, now)
    return outcome


@transaction.atomic
def store_area_loads(
    actor: Actor, rows: Iterable[AreaLoadRow] | pl.DataFrame, *, now: datetime, upload: Upload | None = None
) -> Outcome:
    actor.require_pjm()
    loads, problems = with_zone_codes(as_frame(rows, AreaLoadRow))
    if horizon.has_clock(actor, upload):
        problems += horizon.early_actuals(loads, ["load_mwh"], "Load", now)
    refuse_any(problems)
    loads = checks.distinct_area_loads(loads).rename({"zone": "zone_id"})
    take_turn("load")
    stored = AreaLoad.objects.current().filter(hour_beginning_at__in=hours_in(loads))
    keys = ["zone_id", "load_area", "hour_beginning_at"]
    outcome, written = write_versions(stored, keys, ["load_mwh"], loads, upload, now)
    claims = dict(LoadArea.objects.values_list("code", "member"))
    _refuse_two_sources(loads.with_columns(member_id=looked_up("load_area", claims)).drop_nulls("member_id"), Position)
    if unclaimed := sorted(set(loads["load_area"].unique()) - claims.keys()):
        outcome.notes.append(
            f"No member claims {counted(len(unclaimed), 'load area')}: {listed(unclaimed)}."
            " Each blocks a bill that charges its zone, until PJM assigns it to a member."
        )
    outcome.notes += _announce_load(actor, hours_in(written), now)
    return outcome


@transaction.atomic
def store_positions(
    actor: Actor, rows: Iterable[PositionRow] | pl.DataFrame, *, now: datetime, upload: Upload | None = None
) -> Outcome:
    """A figure replaces the stored one of its member, zone and hour. A blank leaves it as it is."""
    actor.require_pjm()
    known = {code: member.pk for code, member in members_by_code().items()}
    positions, problems = with_zone_codes(as_frame(rows, PositionRow))
    problems += checks.faults(
        positions.unique("customer_code", keep="first", maintain_order=True),
        looked_up("customer_code", known).is_null(),
        lambda row: f"No member has the code '{row['customer_code']}'. Add the member first.",
        "customer_code",
    )
    if horizon.has_clock(actor, upload):
        real_time = ["rt_load_mwh", "rt_exports_mwh", "rt_net_purchase_mwh"]
        problems += horizon.early_actuals(positions, real_time, "A real-time position", now)
        problems += horizon.early_day_ahead(positions, ["da_net_purchase_mwh"], "A purchase", now)
    try:
        positions = checks.combined_positions(positions)
    except Refusal as refusal:
        problems += refusal.problems
    refuse_any(problems)
    take_turn("load")
    positions = positions.with_columns(member_id=looked_up("customer_code", known), zone_id="zone")
    stored = Position.objects.current().filter(hour_beginning_at__in=hours_in(positions))
    keys = ["member_id", "zone_id", "hour_beginning_at"]
    outcome, written = write_versions(stored, keys, Position.FIGURES, positions, upload, now)
    _refuse_two_sources(positions.drop_nulls("rt_load_mwh"), AreaLoad)
    outcome.notes += _announce_load(actor, hours_in(written), now)
    return outcome


@transaction.atomic
def store_pnodes(actor: Actor, rows: Iterable[PnodeRow], *, now: datetime) -> Outcome:
    """Add and rename pnodes. PJM's list has buses outside its zones, so an unknown zone is a note and no error."""
    actor.require_pjm()
    take_turn("prices")
    zones, given = zones_by_spelling(), {row.pnode_id: row for row in rows}
    stored = Pnode.objects.in_bulk(given)
    fresh, entries = [], []
    for pk, row in given.items():
        old = stored.get(pk, Pnode())
        zone = zones.get(row.zone.upper())
        new = Pnode(pk, row.name[:100] or old.name, row.kind[:40] or old.kind, zone.code if zone else old.zone_id)
        pairs = {"name": (old.name, new.name), "kind": (old.kind, new.kind), "zone": (old.zone_id, new.zone_id)}
        changes = {label: pair for label, pair in pairs.items() if pair[0] != pair[1]}
        if changes or pk not in stored:
            fresh.append(new)
        if changes and pk in stored:
            entries.append(audit.entry(actor, new, "Changed", now, changes=changes))
    moves = {new.pk: (stored[new.pk].zone_id, new.zone_id) for new in fresh if new.pk in stored}
    cautions = check_pnode_moves(moves, now=now)
    Pnode.objects.bulk_create(
        fresh, batch_size=5000, update_conflicts=True, unique_fields=["id"], update_fields=["name", "kind", "zone"]
    )
    audit.record_all(entries)
    outcome = Outcome(len(fresh) - len(entries), len(entries), len(given) - len(fresh), cautions)
    if unknown := sorted({row.zone for row in given.values() if row.zone and row.zone.upper() not in zones}):
        outcome.notes.append(f"These are not zones here, so their pnodes are given none: {listed(unknown)}.")
    return outcome


@transaction.atomic
def withdraw_rows(actor: Actor, rows: QuerySet, *, now: datetime) -> int:
    """Supersede prices, load or positions that should never have been loaded, with nothing in their place."""
    actor.require_pjm()
    take_turn("prices" if rows.model is Price else "load")
    found = list(rows.model.objects.filter(pk__in=rows.values("pk"), superseded_at=None))
    rows.model.objects.filter(pk__in=[row.pk for row in found]).update(superseded_at=now)
    audit.record_all(audit.entry(actor, row, "Withdrawn", now) for row in found)
    if rows.model is Price:
        schema = {"pnode_id": pl.Int64(), "beginning_at": MOMENT}
        withdrawn = pl.DataFrame([(row.pnode_id, row.beginning_at) for row in found], schema, orient="row")
        _announce_prices(actor, withdrawn, now)
    else:
        _announce_load(actor, {row.hour_beginning_at for row in found}, now)
    return len(found)


def with_zone_codes(rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Problem]]:
    """With each spelling of a zone turned into its code, and a problem for each that is none."""
    codes = {spelling: zone.code for spelling, zone in zones_by_spelling().items()}
    code = pl.col("zone").str.to_uppercase().replace_strict(codes, default=None, return_dtype=pl.String)
    problems = checks.faults(
        rows.unique("zone", keep="first", maintain_order=True),
        code.is_null() & (pl.col("zone") != ""),
        lambda row: f"'{row['zone']}' is not a zone. Correct it, or have PJM staff add the zone or this spelling.",
        "zone",
    )
    return rows.with_columns(zone=code.fill_null(pl.col("zone")).replace("", None)), list(problems)


def looked_up(column: str, ids: Mapping[str, int]) -> pl.Expr:
    codes, values = pl.Series(list(ids), dtype=pl.String), pl.Series(list(ids.values()), dtype=pl.Int64)
    return pl.col(column).str.to_uppercase().replace_strict(codes, values, default=None, return_dtype=pl.Int64)


def hours_in(rows: pl.DataFrame) -> set[datetime]:
    return set(rows["hour_beginning_at"].unique())


def _refuse_two_sources(given: pl.DataFrame, other: type[AreaLoad | Position]) -> None:
    """`given` has each member, zone and hour whose load was just written, and `other` is where else it may be."""
    shared = other.objects.current().filter(hour_beginning_at__in=hours_in(given))
    if not (LoadArea.objects.exists() and shared.exists()):
        return
    hours, zones = selectors.hourly_positions(hours_in(given)), zones_by_spelling()
    clashes: dict[tuple[int, str], list[tuple[datetime, int | None]]] = {}
    places = given.unique(["member_id", "zone_id", "hour_beginning_at"], keep="last", maintain_order=True)
    for member, zone, hour, row in places.select("member_id", "zone_id", "hour_beginning_at", "row").iter_rows():
        if member in hours[hour].doubled.get(zones[zone].parent_id or zone, ()):
            clashes.setdefault((member, zone), []).append((hour, row))
    codes = dict(members().values_list("pk", "code")) if clashes else {}
    refuse_any(
        Problem(
            f"The load of {codes[member]} in {zone} would come both from positions and from the metered load file, in"
            f" {counted(len(found), 'hour')} from {clock.describe_hour(found[0][0])}. Give it in one of them only;"
            " PJM staff can withdraw stored rows in the admin.",
            row=found[0][1],
        )
        for (member, zone), found in clashes.items()
    )


def _announce_prices(actor: Actor, written: pl.DataFrame, now: datetime) -> list[str]:
    spans = written.group_by("pnode_id").agg(first=pl.min("beginning_at"), last=pl.max("beginning_at"))
    changes = list(map(PriceChange._make, spans.sort("pnode_id").iter_rows()))
    return [note for react in AFTER_PRICE_CHANGE for note in react(actor, changes, now)] if changes else []


def _announce_load(actor: Actor, hours: set[datetime], now: datetime) -> list[str]:
    return [note for react in AFTER_LOAD_CHANGE for note in react(actor, hours, now)] if hours else []
