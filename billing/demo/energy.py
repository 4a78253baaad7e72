"""An emergency and day-ahead bids that were billed, more that wait to be, and bids that are still open."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import Any

from billing.demo.load_tests import accept_settlements, submit_settlements
from billing.demo.stage import Scene, Stage
from prdportal.market.bidding import first_open_day
from prdportal.market.clock import DAY, HOUR, at_ept, hours_of, next_month, operating_day
from prdportal.market.selectors import parameter_book
from prdportal.market.services import set_parameter
from registrations.directory.services import save_profile
from registrations.models import Registration
from registrations.services.history import load_history
from settlements.models import Award
from settlements.services import bids, clearing, emergencies, events, real_time
from settlements.services.derations import DerationRow, store_derations

NBT_PRICES = ("31.42", "28.90", "33.15", "30.60")
# The last asks more than the day-ahead price ever pays.
BID_PRICES = (60, 110, 400)
ALM: dict[str, Any] = {
    "in_alm": True,
    "alm_provider": "Example Wires East",
    "alm_kw": Decimal(40),
    "alm_excludes_energy": True,
}


def scenes(stage: Stage) -> Iterator[Scene]:
    start = operating_day(stage.opening_at) + 20 * DAY
    costs: dict[str, Any] = {"shutdown_cost_summer": Decimal(25), "shutdown_cost_winter": Decimal(15)}
    on_call = [
        stage.filing("CSPA", "PECO", start, offer_price=Decimal(500), **costs),
        stage.filing("CSPA", "PECO", start, offer_price=Decimal(90), **ALM),
        stage.filing("CSPB", "PECO", start, lses=["LSEA", "LSEB"], offer_price=Decimal(250), **costs),
    ]
    terms: dict[str, Any] = {
        "dispatchable": True,
        "minimum_down_hours": Decimal(2),
        "retail_rate_cents_kwh": Decimal("7.5"),
        **costs,
    }
    bidders = [
        stage.filing(provider, zone, start, program="ECONOMIC", offer_price=Decimal(price), **terms)
        for provider, zone, price in zip(("CSPA", "CSPA", "CSPB"), ("PECO", "BGE", "PECO"), BID_PRICES, strict=True)
    ]
    called, economic = ([filing.registration for filing in filings] for filings in (on_call, bidders))
    yield Scene(stage.opening_at, lambda now: load_history([*on_call, *bidders], now=now))
    yield Scene(stage.opening_at, partial(_set_the_scene, stage))

    hot_day, last_day = stage.day_in(stage.billed_month, 8), stage.day_in(stage.last_month, 7)
    yield Scene(at_ept(hot_day, 13), partial(_emergency, stage, called))
    yield Scene(at_ept(hot_day + DAY, 8), partial(_derate, stage, hot_day))
    yield Scene(at_ept(last_day, 10), partial(_in_real_time, stage, economic))
    for day, settled in ((hot_day, [*called, *economic[:2]]), (last_day, economic)):
        yield Scene(at_ept(day - DAY, 9), partial(_bid, stage, day, economic))
        yield Scene(at_ept(day - DAY, 14), partial(_clear, stage, day))
        yield Scene(at_ept(day + DAY, 8), partial(stage.figures.publish_market, day))
        yield Scene(at_ept(day + DAY, 9), partial(stage.figures.read_meters, settled, day))
        yield Scene(at_ept(day + DAY, 11), partial(submit_settlements, stage, day, settled))
        yield Scene(at_ept(day + 2 * DAY, 11), partial(accept_settlements, stage, day, settled))
    yield Scene(at_ept(stage.today - DAY, 9), partial(_bid, stage, stage.today + DAY, economic))
    yield Scene(stage.now, partial(stage.figures.publish_day_ahead, stage.today + DAY))
    if (open_day := first_open_day(parameter_book(), None, stage.now)) > stage.today + DAY:
        yield Scene(at_ept(stage.today - DAY, 9), partial(_bid, stage, open_day, economic[:1]))


def _set_the_scene(stage: Stage, now: datetime) -> None:
    month = stage.billed_month
    for price in NBT_PRICES:
        set_parameter(stage.analyst, name="nbt_price", zone=None, effective_from=month, value=price, now=now)
        month = next_month(month)
    save_profile(
        stage.staff["CSPA"],
        listed=True,
        description="A made-up CSP for cold stores, foundries and campuses.",
        programs=["EMERGENCY", "ECONOMIC"],
        zones=["BGE", "PECO"],
        website="https://cspa.example",
        email="hello@cspa.example",
        now=now,
    )


def _emergency(stage: Stage, called: Sequence[Registration], now: datetime) -> None:
    """Called for two hours and extended by one, with an ALM window over its first."""
    start_at, ids = now + HOUR, [registration.pk for registration in called]
    note = "A made-up heat wave: reserves are short in the east."
    event = emergencies.call_emergency(
        stage.analyst, start_at=start_at, end_at=start_at + 2 * HOUR, registration_ids=ids, note=note, now=now
    )
    real_time.record_alm_window(stage.analyst, start_at=start_at, end_at=start_at + HOUR, zones=["PECO"], now=now)
    event = emergencies.extend_emergency(stage.analyst, event, end_at=event.end_at + HOUR, now=now + 2 * HOUR)
    for provider in dict.fromkeys(map(stage.provider_of, called)):
        events.acknowledge(provider, event, now=now + 2 * HOUR)
    stage.figures.reduce(called, event.start_at, event.end_at)


def _derate(stage: Stage, day: date, now: datetime) -> None:
    rows = [DerationRow("BGE", hour, Decimal(170 + place) / 10_000) for place, hour in enumerate(hours_of(day))]
    store_derations(stage.staff["EDCB"], rows, now=now)


def _bid(stage: Stage, day: date, bidders: Sequence[Registration], now: datetime) -> None:
    for registration in bidders:
        mw = sum(kw or 0 for kw in registration.enrolments.values_list("reduction_kw", flat=True)) / Decimal(1000)
        bids.submit_bid(
            stage.provider_of(registration), registration, date=day, first_hour=14, last_hour=18, mw=mw, now=now
        )


def _clear(stage: Stage, day: date, now: datetime) -> None:
    stage.figures.publish_day_ahead(day, now)
    clearing.clear_bids(stage.analyst, date=day, now=now)
    for award in Award.objects.filter(hour_beginning_at__in=hours_of(day)).select_related("registration"):
        stage.figures.reduce([award.registration], award.hour_beginning_at, award.hour_beginning_at + HOUR)


def _in_real_time(stage: Stage, economic: Sequence[Registration], now: datetime) -> None:
    """The bidder that did not clear gives notice, and PJM dispatches another in the morning."""
    dispatched, _, noticing = economic
    notice = real_time.give_notice(
        stage.provider_of(noticing),
        start_at=now + 4 * HOUR,
        end_at=now + 6 * HOUR,
        registration_ids=[noticing.pk],
        now=now,
    )
    dispatch = real_time.dispatch(
        stage.analyst, start_at=now + HOUR, end_at=now + 2 * HOUR, registration_ids=[dispatched.pk], now=now
    )
    events.acknowledge(stage.provider_of(dispatched), dispatch, now=now)
    for registration, event in ((noticing, notice), (dispatched, dispatch)):
        stage.figures.reduce([registration], event.start_at, event.end_at)
