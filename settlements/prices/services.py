"""Storing prices, zonal load, positions and pnodes. Only PJM does."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.accounts.selectors import members, members_by_code
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.market import clock
from prdportal.market.models import LoadArea, Pnode, Zone
from prdportal.market.selectors import zones_by_spelling
from prdportal.wording import counted, listed
from settlements.prices import checks, selectors
from settlements.prices.models import AreaLoad, Position, Price
from settlements.prices.rows import AreaLoadRow, PnodeRow, PositionRow, PriceRow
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
def store_prices(actor: Actor, rows: Iterable[PriceRow], *, now: datetime, upload: Upload | None = None) -> Outcome:
    actor.require_pjm()
    if not (prices := checks.distinct_prices(rows)):
        return Outcome()
    take_turn("prices")
    names = {price.pnode_id: price.pnode_name for price in prices}
    unlisted = sorted(names.keys() - set(Pnode.objects.filter(pk__in=names).values_list("pk", flat=True)))
    Pnode.objects.bulk_create([Pnode(pk, names[pk][:100]) for pk in unlisted], batch_size=5000, ignore_conflicts=True)
    times = [price.beginning_at for price in prices]
    outcome, written = write_versions(
        Price.objects.current().filter(pnode__in=names, beginning_at__range=(min(times), max(times))),
        ["pnode_id", "market", "minutes", "beginning_at"],
        ["lmp"],
        {price[:4]: (price.lmp,) for price in prices},
        upload,
        now,
    )
    if unlisted:
        outcome.notes.append(f"Added to the pnode list: {listed(unlisted)}.")
    outcome.notes += _announce_prices(actor, [(key[0], key[3]) for key in written], now)
    return outcome


@transaction.atomic
def store_area_loads(
    actor: Actor, rows: Iterable[AreaLoadRow], *, now: datetime, upload: Upload | None = None
) -> Outcome:
    actor.require_pjm()
    rows, zones = list(rows), zones_by_spelling()
    refuse_any(_unknown_zones(rows, zones))
    loads = checks.distinct_area_loads(row._replace(zone=zones[row.zone.upper()].code) for row in rows)
    take_turn("load")
    hours = {load.hour_beginning_at for load in loads}
    outcome, written = write_versions(
        AreaLoad.objects.current().filter(hour_beginning_at__in=hours),
        ["zone_id", "load_area", "hour_beginning_at"],
        ["load_mwh"],
        {load[:3]: (load.load_mwh,) for load in loads},
        upload,
        now,
    )
    claims = dict(LoadArea.objects.values_list("code", "member"))
    _refuse_two_sources(
        {
            (claims[load.load_area], load.zone, load.hour_beginning_at): load.row
            for load in loads
            if load.load_area in claims
        },
        zones,
    )
    if unclaimed := sorted({load.load_area for load in loads} - claims.keys()):
        outcome.notes.append(
            f"No member claims {counted(len(unclaimed), 'load area')}: {listed(unclaimed)}."
            " Each blocks a bill that charges its zone, until PJM assigns it to a member."
        )
    outcome.notes += _announce_load(actor, {key[2] for key in written}, now)
    return outcome


@transaction.atomic
def store_positions(
    actor: Actor, rows: Iterable[PositionRow], *, now: datetime, upload: Upload | None = None
) -> Outcome:
    """A figure replaces the stored one of its member, zone and hour. A blank leaves it as it is."""
    actor.require_pjm()
    rows, zones, known = list(rows), zones_by_spelling(), members_by_code()
    strangers = {row.customer_code: row.row for row in reversed(rows) if row.customer_code.upper() not in known}
    problems = _unknown_zones(rows, zones) + [
        Problem(f"No member has the code '{code}'. Add the member first.", "customer_code", row)
        for code, row in strangers.items()
    ]
    codes = {spelling: zone.code for spelling, zone in zones.items()}
    try:
        positions = checks.combined_positions(
            row._replace(zone=codes.get(row.zone.upper(), row.zone) if row.zone else None) for row in rows
        )
    except Refusal as refusal:
        problems += refusal.problems
    refuse_any(problems)
    take_turn("load")
    keyed = {(known[row.customer_code.upper()].pk, row.zone, row.hour_beginning_at): row for row in positions}
    outcome, written = write_versions(
        Position.objects.current().filter(hour_beginning_at__in={row.hour_beginning_at for row in positions}),
        ["member_id", "zone_id", "hour_beginning_at"],
        Position.FIGURES,
        {key: tuple(getattr(row, name) for name in Position.FIGURES) for key, row in keyed.items()},
        upload,
        now,
    )
    _refuse_two_sources(
        {
            (member, zone, hour): row.row
            for (member, zone, hour), row in keyed.items()
            if zone and row.rt_load_mwh is not None
        },
        zones,
    )
    outcome.notes += _announce_load(actor, {key[2] for key in written}, now)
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
    Pnode.objects.bulk_create(
        fresh, batch_size=5000, update_conflicts=True, unique_fields=["id"], update_fields=["name", "kind", "zone"]
    )
    audit.record_all(entries)
    outcome = Outcome(len(fresh) - len(entries), len(entries), len(given) - len(fresh))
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
        _announce_prices(actor, [(row.pnode_id, row.beginning_at) for row in found], now)
    else:
        _announce_load(actor, {row.hour_beginning_at for row in found}, now)
    return len(found)


def _unknown_zones(rows: Sequence[AreaLoadRow | PositionRow], zones: Collection[str]) -> list[Problem]:
    first_rows = {row.zone: row.row for row in reversed(rows) if row.zone and row.zone.upper() not in zones}
    return [
        Problem(f"'{zone}' is not a zone. Correct it, or have PJM staff add the zone or this spelling.", "zone", row)
        for zone, row in first_rows.items()
    ]


def _refuse_two_sources(given: Mapping[tuple[int, str, datetime], int | None], zones: Mapping[str, Zone]) -> None:
    """`given` has the row of each member, zone and hour whose load was just written."""
    if not (given and LoadArea.objects.exists()):
        return
    hours = selectors.hourly_positions({hour for _, _, hour in given})
    clashes: dict[tuple[int, str], list[tuple[datetime, int | None]]] = {}
    for (member, zone, hour), row in given.items():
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


def _announce_prices(actor: Actor, written: Iterable[tuple[int, datetime]], now: datetime) -> list[str]:
    times: dict[int, list[datetime]] = {}
    for pnode_id, moment in written:
        times.setdefault(pnode_id, []).append(moment)
    changes = [PriceChange(pnode_id, min(moments), max(moments)) for pnode_id, moments in times.items()]
    return [note for react in AFTER_PRICE_CHANGE for note in react(actor, changes, now)] if changes else []


def _announce_load(actor: Actor, hours: set[datetime], now: datetime) -> list[str]:
    return [note for react in AFTER_LOAD_CHANGE for note in react(actor, hours, now)] if hours else []
