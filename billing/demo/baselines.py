"""A site on each baseline method, one flagged settlement, and Economic applicants that pass, fail or are waived."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from random import Random
from typing import Any

from billing.demo.applications import GENERATOR
from billing.demo.figures import DAY_SHAPE
from billing.demo.stage import Scene, Stage
from prdportal.accounts.actors import SYSTEM
from prdportal.market.clock import DAY, EPT, HOUR, at_ept, days_between, hours_of, operating_day
from registrations.filings import Filing
from registrations.models import Location
from registrations.services.history import load_history
from settlements.baselines.arithmetic import METHODS, WEATHER
from settlements.baselines.services import certification, runs, weather
from settlements.metering.services import store_meter_days
from settlements.models import Settlement
from settlements.services import events, submission

STATION, TEST_HOURS, HISTORY = "KPHL", range(14, 16), DAY * 90
PUSHES_UP, ERRATIC, WAIVED = "Example Ice Rink (flagged)", "Example Batch Plant (fails)", "Example Quarry (waived)"
BY_WEATHER: dict[str, Any] = {"weather_sensitive": True, "weather_station": STATION}


def scenes(stage: Stage) -> Iterator[Scene]:
    day, start = operating_day(stage.business_day(-5)), stage.today - 30 * DAY
    extras = {WEATHER: BY_WEATHER, "generator": GENERATOR}
    tested = [
        stage.filing("CSPA", "PECO", start, name=f"Example Site on {name}", baseline=name, **extras.get(name, {}))
        for name in list(METHODS)[1:]
    ]
    tested.append(stage.filing("CSPA", "PECO", start, name=PUSHES_UP))
    yield Scene(at_ept(day + DAY, 8), partial(_test, stage, day, tested))

    economic = partial(
        stage.filing, "CSPA", "PECO", stage.today + 14 * DAY, program="ECONOMIC", retail_rate_cents_kwh=Decimal(9)
    )
    applicants = [
        economic(name="Example Office Tower (certified)", **BY_WEATHER),
        economic(name=ERRATIC, baseline="max-base-load"),
        economic(name=WAIVED),
    ]
    yield Scene(stage.business_day(-3), partial(_apply, stage, applicants))


def _test(stage: Stage, day: date, filings: list[Filing], now: datetime) -> None:
    load_history(filings, now=now)
    _read_meters(filings, day, now, tested=True)
    hours = [hour for other in days_between(day - HISTORY, stage.today - DAY) for hour in hours_of(other) if hour < now]
    weather.store_temperatures(stage.analyst, {(STATION, hour): Decimal(_degrees(hour)) for hour in hours}, now=now)
    by_weather = next(filing for filing in filings if filing.version.baseline == WEATHER)
    stage.accept(weather.REVIEW_KIND, [_fit(stage, by_weather, day - DAY, now)], now)
    stage.figures.publish_market(day, now)
    ids = [filing.registration.pk for filing in filings]
    start_at, end_at = at_ept(day, TEST_HOURS.start), at_ept(day, TEST_HOURS.stop)
    test = events.schedule_test(stage.analyst, start_at=start_at, end_at=end_at, registration_ids=ids, now=now)
    events.acknowledge(stage.staff["CSPA"], test, now=now)
    submission.submit(stage.staff["CSPA"], list(Settlement.objects.filter(registration__in=ids)), now=now + HOUR)


def _apply(stage: Stage, filings: list[Filing], now: datetime) -> None:
    last = operating_day(stage.business_day(-6))
    *_, waived = registrations = stage.submit(filings, now)
    _read_meters(filings, last, now)
    stage.accept("registration", registrations, now + HOUR)
    reason = "It blasts on days of its own choosing, and its meter is new."
    certification.waive_certification(stage.analyst, waived, reason=reason, now=now + 2 * HOUR)
    _fit(stage, filings[0], last, now + 2 * HOUR)
    runs.start_run(stage.staff["CSPA"], now=now + 3 * HOUR)
    while runs.advance_a_run(now=now + 3 * HOUR):
        pass


def _fit(stage: Stage, filing: Filing, last: date, now: datetime) -> object:
    return weather.propose_factor(
        stage.staff["CSPA"],
        filing.registration,
        first_date=last - 59 * DAY,
        last_date=last,
        first_hour_ending=14,
        last_hour_ending=19,
        effective_date=filing.version.effective_date,
        now=now,
    )


def _read_meters(filings: list[Filing], last: date, now: datetime, tested: bool = False) -> None:
    readings = {
        Location.objects.get(edc=filing.registration.edc, account=filing.listings[0].account): {
            day: _load_wh(filing, day, tested and day == last) for day in days_between(last - HISTORY, last)
        }
        for filing in filings
    }
    store_meter_days(SYSTEM, dict(readings.items()), now=now)


def _degrees(hour: datetime) -> int:
    local = hour.astimezone(EPT)
    return 40 + Random(str(local.date())).randint(0, 24) + DAY_SHAPE[local.hour] // 5


def _load_wh(filing: Filing, day: date, tested: bool) -> list[int]:
    version, listing = filing.version, filing.listings[0]
    random, reduction_wh = Random(f"{listing.account} {day}"), int((listing.reduction_kw or 0) * 1000)
    loads = []
    for hour in hours_of(day):
        clock = hour.astimezone(EPT).hour
        in_test = tested and clock in TEST_HOURS
        percent = DAY_SHAPE[clock] * (3 if day.weekday() < 5 else 2) + random.randint(-6, 6)
        if version.weather_sensitive:
            percent += 5 * (_degrees(hour) - 60)
        if version.name in (ERRATIC, WAIVED):
            percent = percent * random.randint(45, 155) // 100
        if version.name == PUSHES_UP and tested and 10 <= clock < 13:
            percent += 130
        if version.baseline == "generator":
            percent = random.randint(95, 100) if in_test else 0
        elif in_test:
            percent -= random.randint(85, 100)
        loads.append(reduction_wh * percent // 100 + (random.randint(0, 999) if percent else 0))
    return loads
