"""Charging an hour's pool to real-time load in some zones, and to exports."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date, datetime
from functools import cache

from django.urls import reverse

from billing.arithmetic import Bearer, allocate
from billing.groups.base import Finding, Owed, OwedPool, digest
from billing.groups.positions import hourly_positions
from prdportal.accounts.models import Organization
from prdportal.market.clock import DAY, describe_hour, hours_of, operating_day
from prdportal.market.money import NobodyToBear
from settlements.prices.selectors import HourPositions


def positions_stamp(hours: Iterable[HourPositions]) -> str:
    """Covers who claims each load area too, which can change with no new version of the load."""
    return digest(
        (
            sorted(hour.position_ids),
            sorted(hour.area_load_ids),
            sorted((zone, sorted(loads.items())) for zone, loads in hour.load.items()),
            sorted((zone, sorted(areas)) for zone, areas in hour.unclaimed.items()),
        )
        for hour in hours
    )


def charge_by_load(
    pool: OwedPool,
    line_item: int,
    zones: Collection[str],
    positions: HourPositions,
    members: Mapping[int, Organization],
    *,
    with_exports: bool = True,
) -> None:
    """Add the pool's charges, or say what blocks them."""
    pool.inputs |= {
        "zones": sorted(zones),
        "position_ids": sorted(positions.position_ids),
        "area_load_ids": sorted(positions.area_load_ids),
        "load_areas": positions.claims,
    }
    weights = [(member, zone, mwh) for zone in zones for member, mwh in positions.load.get(zone, {}).items()]
    weights += [(member, "", mwh) for member, mwh in positions.exports.items() if with_exports]
    bearers = [Bearer(member, members[member].customer_id, zone, mwh) for member, zone, mwh in weights]
    for zone in sorted(zones):
        pool.blocks += _zone_blocks(zone, pool.beginning_at, positions, members)
    try:
        shares = allocate(pool.amount, bearers)
    except NobodyToBear:
        pool.blocks.append(
            Finding(
                f"Nobody has load{' or exports' * with_exports} to bear these credits.",
                "Upload the hour's metered load or positions, then draft again.",
                positions_url(pool.beginning_at),
            )
        )
        return
    pool.entries += [
        Owed(line_item, b.member_id, f"load in {b.zone}" if b.zone else "exports", share, b.zone, b.weight)
        for b, share in shares.items()
    ]


def _zone_blocks(
    zone: str, hour: datetime, positions: HourPositions, members: Mapping[int, Organization]
) -> Iterator[Finding]:
    for area in sorted(positions.unclaimed.get(zone, ())):
        yield Finding(
            f"No member claims load area {area} of zone {zone}.",
            "Assign the load area to a member, then draft again.",
            reverse("admin:market_loadarea_changelist"),
        )
    for member in sorted(positions.doubled.get(zone, ())):
        yield Finding(
            f"{members[member].code} has load in {zone} both in its positions and through a load area.",
            "Blank the load in its positions or reassign the load area, then draft again.",
            positions_url(hour),
        )


def require_load(pool: OwedPool, zones: Collection[str], positions: HourPositions) -> None:
    pool.blocks += [
        Finding(
            f"Zone {zone} has no load in this hour.",
            "Upload the zone's metered load or its members' positions, then draft again.",
            reverse("prices:load"),
        )
        for zone in sorted(zones)
        if not positions.unclaimed.get(zone) and not _with_load(zone, [positions])
    ]


def missing_load_warnings(pools: Collection[OwedPool]) -> Iterator[Finding]:
    """One member's missing load would move its share onto the others unseen."""
    pools = [pool for pool in pools if "zones" in pool.inputs]
    days_before = {operating_day(pool.beginning_at) - DAY for pool in pools}
    hours = {pool.beginning_at for pool in pools}.union(*map(hours_of, days_before))
    positions = hourly_positions(hours)
    codes = dict(Organization.objects.values_list("pk", "code"))

    @cache
    def with_load_on(day: date, zone: str) -> set[int]:
        return _with_load(zone, (positions[hour] for hour in hours_of(day)))

    for pool in pools:
        day_before = operating_day(pool.beginning_at) - DAY
        for zone in pool.inputs.get("zones", ()):
            before = with_load_on(day_before, zone)
            if missing := sorted(codes[member] for member in before - _with_load(zone, [positions[pool.beginning_at]])):
                yield Finding(
                    f"{', '.join(missing)} had load in {zone} on {day_before} "
                    f"but none in {describe_hour(pool.beginning_at)}.",
                    "If that load is missing, the others bear its share: upload it, then draft again.",
                    positions_url(pool.beginning_at),
                )


def _with_load(zone: str, hours: Iterable[HourPositions]) -> set[int]:
    return {member for hour in hours for member, mwh in hour.load.get(zone, {}).items() if mwh > 0}


def positions_url(hour: datetime) -> str:
    day = operating_day(hour)
    return f"{reverse('prices:positions')}?day_after={day - DAY}&day_before={day}"
