"""Confirmed customers and their tests: one billed, one waiting to be, one in hand, and one to come."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import partial

from billing.demo.figures import PNODE_OF_ZONE, enrolled
from billing.demo.stage import Scene, Stage
from prdportal.market.clock import DAY, HOUR, at_ept, operating_day
from prdportal.market.money import from_units
from prdportal.market.services import set_parameter
from registrations.models import Registration
from registrations.reviews.selectors import queue
from registrations.reviews.services import deny_reviews
from settlements.models import Event, Settlement
from settlements.prices.rows import PriceRow
from settlements.prices.services import store_prices
from settlements.services import events, submission
from settlements.services.refresh import bring_up_to_date

PORTFOLIOS = (("CSPA", "PECO", 24), ("CSPA", "BGE", 10), ("CSPB", "PECO", 10), ("CSPB", "BGE", 6))
SUPPLIERS = (["LSEA"], ["LSEB"], ["LSEA"] * 3, ["LSEA", "LSEB", "LSEB", "LSEA"], ["LSEB"] * 9)
START_HOUR = 14
METER_FILE = "meter-data.csv"


def scenes(stage: Stage) -> Iterator[Scene]:
    start = operating_day(stage.opening_at) + 20 * DAY
    filings = [
        stage.filing(provider, zone, start, lses=SUPPLIERS[number % len(SUPPLIERS)])
        for provider, zone, count in PORTFOLIOS
        for number in range(count)
    ]
    everyone = [filing.registration for filing in filings]
    in_peco = [registration for registration in everyone if registration.zone_id == "PECO"]
    yield Scene(stage.opening_at, partial(_set_losses, stage))
    yield Scene(stage.opening_at, partial(stage.submit, filings))
    yield Scene(stage.opening_at + 2 * DAY, partial(stage.accept, "registration", everyone))

    billed_day, unbilled_day = stage.day_in(stage.billed_month, 8), stage.day_in(stage.last_month, 7)
    for day, tested in ((billed_day, everyone), (unbilled_day, in_peco)):
        yield from _test(stage, "TEST", day, tested)
        yield Scene(at_ept(day + DAY, 9), partial(stage.figures.read_meters, tested, day))
        yield Scene(at_ept(day + DAY, 11), partial(submit_settlements, stage, day, tested))
        yield Scene(at_ept(day + 2 * DAY, 11), partial(accept_settlements, stage, day, tested))
    yield Scene(at_ept(unbilled_day + 3 * DAY, 11), partial(_correct_a_price, stage, billed_day))

    retest_day, retested = operating_day(stage.business_day(-3)), in_peco[:7]
    yield from _test(stage, "RETEST", retest_day, retested)
    yield Scene(stage.business_day(-2), partial(_leave_in_hand, stage, retest_day, retested))
    upcoming_day = operating_day(stage.business_day(3))
    yield Scene(stage.business_day(-1), partial(_schedule, stage, "TEST", upcoming_day, everyone[20:28]))


def _set_losses(stage: Stage, now: datetime) -> None:
    for zone, value in (("PECO", "0.021"), ("BGE", "0.018")):
        set_parameter(
            stage.analyst,
            name="loss_deration_factor",
            zone=zone,
            effective_from=operating_day(now),
            value=value,
            now=now,
        )


def _test(stage: Stage, kind: str, day: date, tested: Sequence[Registration]) -> Iterator[Scene]:
    def call(now: datetime) -> None:
        event = _schedule(stage, kind, day, tested, now)
        stage.figures.reduce(tested, event.start_at, event.end_at)
        for provider in {stage.provider_of(registration) for registration in tested}:
            events.acknowledge(provider, event, now=now + HOUR)

    yield Scene(at_ept(day - DAY, 10), call)
    yield Scene(at_ept(day + DAY, 8), partial(stage.figures.publish_market, day))


def _schedule(stage: Stage, kind: str, day: date, tested: Sequence[Registration], now: datetime) -> Event:
    start_at, ids = at_ept(day, START_HOUR), [registration.pk for registration in tested]
    return events.schedule_test(
        stage.analyst, type=kind, start_at=start_at, end_at=start_at + 2 * HOUR, registration_ids=ids, now=now
    )


def _settlements(day: date, registrations: Sequence[Registration]) -> list[Settlement]:
    return list(Settlement.objects.filter(date=day, registration__in=registrations).order_by("registration"))


def submit_settlements(stage: Stage, day: date, registrations: Sequence[Registration], now: datetime) -> None:
    bring_up_to_date(now=now)
    for provider in dict.fromkeys(map(stage.provider_of, registrations)):
        theirs = [registration for registration in registrations if stage.provider_of(registration) == provider]
        submission.submit(provider, _settlements(day, theirs), now=now)


def accept_settlements(stage: Stage, day: date, registrations: Sequence[Registration], now: datetime) -> None:
    stage.accept("settlement", _settlements(day, registrations), now)


def _correct_a_price(stage: Stage, day: date, now: datetime) -> None:
    """After that day was billed, so the next bill carries an adjustment."""
    revised = PriceRow(PNODE_OF_ZONE["BGE"], "RT", 5, at_ept(day, START_HOUR, 30), Decimal("310.50"))
    store_prices(stage.analyst, [revised], now=now)


def _leave_in_hand(stage: Stage, day: date, retested: Sequence[Registration], now: datetime) -> None:
    """One settlement waits for a file, one is denied, three are in review, and the rest are ready to submit."""
    waiting, *metered = retested
    stage.figures.read_meters(metered, day, now)
    stage.figures.read_meters([waiting], day - DAY, now)
    stage.files[METER_FILE] = [
        ["Account", "Date", "UOM", *(f"HE{hour}" for hour in range(1, 25))],
        *(
            [each.location.account, day, "KWH", *(from_units(wh, 3) for wh in stage.figures.load_wh(each, day))]
            for each in enrolled([waiting], day)
        ),
    ]
    submit_settlements(stage, day, metered[:4], now)
    edc, denied = stage.staff["EDCA"], _settlements(day, metered)[0]
    review = queue(edc).get(kind="settlement", subject_id=denied.pk)
    deny_reviews(edc, [review], reason="Our meter shows estimated readings in HE15. Please check.", now=now + HOUR)
