"""Recording a zone's actual peak. What PJM staff leave blank is worked out from loaded load, meters and curves."""

from datetime import UTC, datetime
from decimal import Decimal

from django.db import transaction
from django.db.models import Q, Sum

from prdportal.accounts import audit
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.errors import Refusal
from prdportal.market import clock
from prdportal.market.money import from_units
from prdportal.market.selectors import whole_zones
from prdportal.wording import counted, listed
from registrations.prd.arithmetic.seasons import WINTER
from settlements.compliance.arithmetic import season_of
from settlements.compliance.loads import loads_on, resources_on
from settlements.compliance.models import ZonalPeak
from settlements.compliance.services.assessments import mark_out_of_date
from settlements.compliance.winter import winter_add_backs
from settlements.prices.models import AreaLoad
from settlements.prices.versions import take_turn


@transaction.atomic
def record_peak(
    actor: Actor,
    *,
    zone: str,
    delivery_year: int,
    season: str,
    hour_beginning_at: datetime | None = None,
    peak_mw: Decimal | None = None,
    prd_load_mw: Decimal | None = None,
    now: datetime,
) -> ZonalPeak:
    """Winter figures are unrestricted: typed ones include their add-backs, and worked-out ones get the curves'."""
    actor.require_pjm()
    if not whole_zones().filter(pk=zone).exists() or season not in ZonalPeak.Season.values:
        raise Refusal("Choose a whole zone, and summer or winter.")
    origin = []
    if hour_beginning_at is None:
        hour_beginning_at, count = _highest_hour(zone, delivery_year, season)
        origin.append(f"The hour is the highest of {counted(count, 'loaded hour')}.")
    hour = _checked_hour(hour_beginning_at, delivery_year, season, now)
    shed_mw = _shed_mw(zone, hour) if season == WINTER and None in (peak_mw, prd_load_mw) else Decimal(0)
    plus = f", plus add-backs of {shed_mw.normalize():,f} MW" if season == WINTER else ""
    if peak_mw is None:
        peak_mw = _zone_load_mw(zone, hour) + shed_mw
        origin.append(f"The zone's load is its metered load{plus}.")
    if prd_load_mw is None:
        prd_load_mw = _prd_load_mw(zone, hour) + shed_mw
        origin.append(f"PRD load is from its meters{plus}.")
    if not 0 <= prd_load_mw < peak_mw:
        raise Refusal(
            f"PRD load must be from 0 to below the zone's load of {peak_mw.normalize():,f} MW.", "prd_load_mw"
        )
    take_turn("zonal peaks")
    key = {"zone_id": zone, "delivery_year": delivery_year, "season": season}
    old = ZonalPeak.objects.current().filter(**key).first()
    ZonalPeak.objects.current().filter(**key).update(superseded_at=now)
    figures = {"hour_beginning_at": hour, "peak_mw": peak_mw, "prd_load_mw": prd_load_mw}
    peak = ZonalPeak.objects.create(**key, **figures, origin=" ".join(origin) or "Given by PJM.", received_at=now)
    audit.record(actor, peak, "Recorded", now, changes=audit.differences(old, peak, figures))
    mark_out_of_date(*clock.delivery_year_dates(delivery_year))
    return peak


def _in_zone(zone: str) -> Q:
    return Q(zone=zone) | Q(zone__parent=zone)


def _highest_hour(zone: str, year: int, season: str) -> tuple[datetime, int]:
    """The zone's own in summer, and the whole region's in winter."""
    first, last = clock.delivery_year_dates(year)
    rows = AreaLoad.objects.current().filter(
        Q() if season == WINTER else _in_zone(zone),
        hour_beginning_at__gte=clock.day_start(first),
        hour_beginning_at__lt=clock.day_end(last),
    )
    sums = rows.values_list("hour_beginning_at").annotate(mw=Sum("load_mwh")).order_by("hour_beginning_at")
    if not (loads := {hour: mw for hour, mw in sums if season_of(clock.operating_day(hour)) == season}):
        raise Refusal(f"No zonal load is loaded for that {season}. Upload it, or give the hour.", "hour_beginning_at")
    return max(loads, key=loads.__getitem__), len(loads)


def _checked_hour(hour: datetime, year: int, season: str, now: datetime) -> datetime:
    if not 2000 <= hour.year <= now.year or hour > now or hour != clock.floor_hour(hour):
        raise Refusal("Give the beginning of a clock hour that has come.", "hour_beginning_at")
    day = clock.operating_day(hour)
    if clock.delivery_year(day) != year or season_of(day) != season:
        raise Refusal(f"{day} is not in the {season} of {clock.delivery_year_label(year)}.", "hour_beginning_at")
    return hour.astimezone(UTC)


def _zone_load_mw(zone: str, hour: datetime) -> Decimal:
    rows = AreaLoad.objects.current().filter(_in_zone(zone), hour_beginning_at=hour)
    if (load_mw := rows.aggregate(mw=Sum("load_mwh"))["mw"]) is None:
        raise Refusal(f"{zone} has no load for {clock.describe_hour(hour)}. Upload it, or give the MW.", "peak_mw")
    return load_mw


def _prd_load_mw(zone: str, hour: datetime) -> Decimal:
    day = clock.operating_day(hour)
    position = clock.hours_of(day).index(hour)
    loads_wh = {one.registration_id: loads_on(one, day)[day][position] for one in resources_on(day, [zone])}
    if unread := [pk for pk, load_wh in loads_wh.items() if load_wh is None]:
        lacking = f"Registration {listed(unread)} lacks a meter reading in {clock.describe_hour(hour)}."
        raise Refusal(f"{lacking} Upload it, or give the MW.", "prd_load_mw")
    return from_units(sum(filter(None, loads_wh.values())), 6)


def _shed_mw(zone: str, hour: datetime) -> Decimal:
    rows = winter_add_backs(SYSTEM, [hour], zone)
    if unpriced := [row.standing.pnode_id for row in rows if row.add_back_mw is None]:
        raise Refusal(f"Add-backs need the real-time price of pnode {listed(unpriced)} in {clock.describe_hour(hour)}.")
    return sum((row.add_back_mw for row in rows if row.add_back_mw), Decimal(0))
