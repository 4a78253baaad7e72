"""Curves of every kind, a PRD emergency whose penalty is on the draft bill, and another that is in effect now."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial
from random import Random
from typing import Any

from billing.demo.figures import DAY_SHAPE, HISTORY, PNODE_OF_ZONE
from billing.demo.prd import ZONE
from billing.demo.stage import Scene, Stage
from prdportal.accounts.actors import SYSTEM
from prdportal.market import clock
from prdportal.market.clock import DAY, HOUR, at_ept
from prdportal.market.services import set_parameter
from registrations.models import Registration
from registrations.prd.curves.arithmetic.clearing import Block
from registrations.prd.curves.arithmetic.curve import HOURS_ENDING, Curve, Segment
from registrations.prd.curves.services import bids, reference
from registrations.services.history import load_history
from settlements.compliance.arithmetic import season_of
from settlements.compliance.models import Declaration
from settlements.compliance.services import assessments, declarations, peaks
from settlements.metering.services import store_meter_days
from settlements.prices.rows import PriceRow
from settlements.prices.services import store_prices

PNODE = PNODE_OF_ZONE[ZONE]
LMP_BY_HOUR = {16: 380, 17: 640, 18: 720}
# Each provider's usual peak in kW, and what it draws in the emergency's hours.
LOADS_KW = {"LSEA": (3000, {16: 2500, 17: 2040, 18: 1980}), "CSPB": (1800, {16: 1390, 17: 1620, 18: 1540})}


def _curve(max_mw: str, *segments: tuple[int, str], real_time: bool = True) -> Curve:
    steps = tuple(Segment(Decimal(price), Decimal(mw)) for price, mw in segments)
    return Curve(steps, steps[-1].mw, Decimal(max_mw), Decimal("0.1"), real_time=real_time)


HOMES = _curve("3", (150, "2.8"), (300, "2.5"), (500, "2"))
HOMES_AT_NIGHT = _curve("2.2", (500, "2"))
STORES = _curve("1.8", (200, "1.6"), (350, "1.35"))


def scenes(stage: Stage) -> Iterator[Scene]:
    day = stage.day_in(stage.last_month, 15)
    yield Scene(at_ept(day - 2 * DAY, 9), partial(_bid, stage, day))
    yield Scene(at_ept(day, min(LMP_BY_HOUR)), partial(_go_through_an_emergency, stage, day))
    yield Scene(at_ept(day + DAY, 9), partial(_assess, stage, day))
    yield Scene(at_ept(stage.today - DAY, 9), partial(_bid_for_tomorrow, stage))
    yield Scene(stage.now - timedelta(minutes=20), partial(_declare_another, stage))


def _bid(stage: Stage, day: date, now: datetime) -> None:
    curves = dict.fromkeys(HOURS_ENDING, HOMES_AT_NIGHT) | dict.fromkeys(range(8, 23), HOMES)
    bids.file_default(SYSTEM, stage.members["LSEA"], PNODE, curves, now=now)
    all_day = dict.fromkeys(HOURS_ENDING, STORES)
    bids.file_for_days(stage.staff["CSPB"], stage.members["CSPB"], PNODE, all_day, first_date=day, now=now)
    first = clock.month_of(day)
    set_parameter(stage.analyst, name="prd_event_penalty_rate", zone=None, effective_from=first, value="1200", now=now)


def _declare(stage: Stage, condition: str, now: datetime) -> Declaration:
    start_at = now.replace(second=0, microsecond=0)
    emergency = declarations.declare_emergency(
        stage.analyst, condition=condition, zones=[ZONE], start_at=start_at, now=now
    )
    call = emergency.calls.get(provider=stage.members["LSEA"])
    figures = {"available_mw": Decimal(1), "shed_mw": Decimal("0.5")}
    note = "The rest follows when the price reaches $500."
    declarations.report_response(stage.staff["LSEA"], call, **figures, note=note, now=now + timedelta(minutes=10))
    return emergency


def _go_through_an_emergency(stage: Stage, day: date, now: datetime) -> None:
    end_at = at_ept(day, max(LMP_BY_HOUR) + 1)
    declarations.end_emergency(stage.analyst, _declare(stage, "GENERATION", now), end_at=end_at, now=end_at)


def _declare_another(stage: Stage, now: datetime) -> None:
    _declare(stage, "VOLTAGE", now)


def _assess(stage: Stage, day: date, now: datetime) -> None:
    prices = [
        PriceRow(PNODE, "RT", 5, moment, Decimal(lmp))
        for hour, lmp in LMP_BY_HOUR.items()
        for moment in clock.steps(at_ept(day, hour), at_ept(day, hour + 1), clock.INTERVAL)
    ]
    store_prices(stage.analyst, prices, now=now)
    for code in LOADS_KW:
        registration = Registration.objects.get(program="PRD", provider=stage.members[code])
        days = {other: _load_wh(code, other, other == day) for other in clock.days_between(day - HISTORY, day)}
        store_meter_days(stage.staff[code], {registration: days}, now=now)
    peak: dict[str, Any] = {"zone": ZONE, "delivery_year": clock.delivery_year(day), "season": "summer"}
    if season_of(day) == "summer":
        peak["hour_beginning_at"] = at_ept(day, 15)
    else:
        # The summer's peak came before any of the demo's customers had enrolled.
        peak |= {"hour_beginning_at": at_ept(date(peak["delivery_year"], 7, 15), 15), "prd_load_mw": Decimal(0)}
    peaks.record_peak(stage.analyst, **peak, peak_mw=Decimal(8800), now=now)
    emergency = assessments.assess_emergency(SYSTEM, Declaration.objects.get(), now=now)
    assessments.confirm_assessment(stage.analyst, emergency, now=now + HOUR)


def _load_wh(code: str, day: date, in_emergency: bool) -> list[int]:
    (peak_kw, reduced_kw), random = LOADS_KW[code], Random(f"{code} {day}")
    hours = [hour.astimezone(clock.EPT).hour for hour in clock.hours_of(day)]
    usual = {hour: peak_kw * DAY_SHAPE[hour - 3] * random.randint(970, 1030) // 100 for hour in hours}
    return [reduced_kw[hour] * 1000 if in_emergency and hour in reduced_kw else usual[hour] for hour in hours]


def _bid_for_tomorrow(stage: Stage, now: datetime) -> None:
    """CSPB has no default, so its nights are flagged until PJM accepts the one that it has just filed."""
    filing = stage.filing("LSEB", ZONE, stage.today, lses=["LSEB"], program="PRD", name="Example Pumping Station")
    filing.listings = [filing.listings[0]._replace(reduction_kw=None, plc_kw=Decimal(900), mesl_kw=Decimal(300))]
    load_history([filing], now=now)
    pumps = dict.fromkeys(HOURS_ENDING, _curve("0.9", (120, "0.6"), (1000, "0.3")))
    bids.file_default(SYSTEM, stage.members["LSEB"], PNODE, pumps, now=now)

    def file(code: str, hours: range, curve: Curve, price_sensitive: bool = False) -> None:
        terms = stage.members[code], PNODE, dict.fromkeys(hours, curve)
        days: dict[str, Any] = {"first_date": stage.today + DAY, "last_date": stage.today + 2 * DAY}
        bids.file_for_days(stage.staff[code], *terms, **days, price_sensitive=price_sensitive, now=now)

    file("CSPB", range(7, 23), STORES)
    file("LSEA", range(19, 21), HOMES._replace(available=False))
    file("LSEB", range(14, 20), _curve("5", (90, "2"), real_time=False), price_sensitive=True)
    bids.file_default(stage.staff["CSPB"], stage.members["CSPB"], PNODE, dict.fromkeys(HOURS_ENDING, STORES), now=now)

    stack = [Block(Decimal(price), Decimal(mw)) for price, mw in ((25, 5000), (60, 3000), (140, 1004), (850, 996))]
    reference.add_supply_stack(stage.analyst, "Example stack for a hot afternoon", stack, now=now)
    zip_codes = {"19103": [PNODE], "19104": [PNODE], "21201": [PNODE_OF_ZONE["BGE"]]}
    reference.store_zip_mapping(stage.analyst, zip_codes, now=now)
