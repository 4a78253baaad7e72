"""Emergency and Economic sites that draw a flat 20 MW, so that every baseline is 20,000 kWh."""

from datetime import date
from decimal import Decimal

from prdportal.accounts.actors import SYSTEM
from prdportal.market.clock import DAY, HOUR, INTERVAL, at_ept, days_between, hours_of, operating_day, steps
from prdportal.market.models import Zone
from prdportal.market.services import set_parameter
from settlements.metering.services import store_meter_days
from settlements.prices.rows import PriceRow
from settlements.prices.services import store_prices
from settlements.services.awards import AwardRow, record_awards
from settlements.services.recording import EventRow, record_events
from tests.registrations.builders import confirmed_registration
from tests.settlements.builders import NEXT_MORNING, TUESDAY

HE15, HE16, HE17 = (at_ept(TUESDAY, hour) for hour in (14, 15, 16))
MONDAY_MORNING, MONDAY_AFTERNOON = at_ept(TUESDAY - DAY, 9), at_ept(TUESDAY - DAY, 14)
AUGUST = date(2025, 8, 1)
LOAD_WH = 20_000_000


def site(provider, edc, lse, cuts=None, **details):
    """`cuts` gives the MWh that each of its locations sheds, by hour."""
    registration, cuts = confirmed_registration(provider, edc, lse, **details), cuts or {}
    days = days_between(TUESDAY - 20 * DAY, operating_day(max([HE15, *cuts])))
    readings = {day: [LOAD_WH - int(Decimal(cuts.get(at, 0)) * 10**6) for at in hours_of(day)] for day in days}
    store_meter_days(SYSTEM, {one.location: readings for one in registration.enrolments.all()}, now=NEXT_MORNING)
    return registration


def prices(hour=HE15, *, rt=None, da=None, zone="PECO"):
    """`rt` is one price, or the hour's twelve."""
    pnode = Zone.objects.get(code=zone).pnode_id
    rows = [PriceRow(pnode, "DA", 60, hour, Decimal(da))] if da is not None else []
    twelve = rt if isinstance(rt, list) else [rt] * 12 if rt is not None else []
    rows += [
        PriceRow(pnode, "RT", 5, at, Decimal(lmp))
        for at, lmp in zip(steps(hour, hour + HOUR, INTERVAL), twelve, strict=False)
    ]
    store_prices(SYSTEM, rows, now=NEXT_MORNING)


def parameters(day=AUGUST, **values):
    for name, value in values.items():
        set_parameter(SYSTEM, name=name, zone=None, effective_from=day, value=str(value), now=NEXT_MORNING)


def event(registration, kind, start_at=HE15, end_at=None, settled=True):
    row = EventRow(registration.pk, kind, start_at, end_at or start_at + HOUR, settled)
    record_events(SYSTEM, [row], now=NEXT_MORNING)


def award(registration, mw, hour=HE15, actor=SYSTEM):
    return record_awards(actor, [AwardRow(registration.pk, hour, Decimal(mw))], now=NEXT_MORNING)
