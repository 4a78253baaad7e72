"""Made-up prices, positions and meter readings. The same day always gives the same figures."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from random import Random

from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.market.clock import DAY, EPT, HOUR, INTERVAL, days_between, hours_of, steps
from prdportal.market.money import from_units
from prdportal.market.zones import PUBLISHED_ZONES
from registrations.models import Enrolment, Registration
from settlements.metering.services import store_meter_days
from settlements.prices.rows import PositionRow, PriceRow
from settlements.prices.services import store_positions, store_prices

# Percent of the day's peak, by hour of the clock.
DAY_SHAPE = (48, 46, 45, 45, 47, 55, 68, 81, 90, 95, 97, 98, 99, 100, 100, 98, 95, 88, 79, 72, 66, 60, 55, 51)
PEAK_LOAD_MWH = {"LSEA": 2600, "LSEB": 1500}
PEAK_PRICE = 140
HISTORY = 30 * DAY
PNODE_OF_ZONE = {zone.code: zone.pnode_id for zone in PUBLISHED_ZONES}


class Figures:
    def __init__(self, pjm: Actor, zones: Sequence[str]) -> None:
        self._pjm, self._zones = pjm, zones
        self._cuts: dict[int, list[tuple[datetime, datetime]]] = defaultdict(list)
        self._metered_through: dict[int, date] = {}

    def publish_market(self, day: date, now: datetime) -> None:
        """PJM loads the day's prices and positions."""
        store_prices(self._pjm, [row for zone in self._zones for row in made_up_prices(zone, day)], now=now)
        store_positions(self._pjm, [row for hour in hours_of(day) for row in _positions(self._zones, hour)], now=now)

    def publish_day_ahead(self, day: date, now: datetime) -> None:
        rows = [row for zone in self._zones for row in made_up_prices(zone, day) if row.market == "DA"]
        store_prices(self._pjm, rows, now=now)

    def reduce(self, registrations: Iterable[Registration], start_at: datetime, end_at: datetime) -> None:
        """These customers shed load then. Say so before their meters are read."""
        for registration in registrations:
            self._cuts[registration.pk].append((start_at, end_at))

    def read_meters(self, registrations: Sequence[Registration], through: date, now: datetime) -> None:
        """Store each location's days since it was last read, or enough history for a baseline."""
        readings = {}
        for enrolment in enrolled(registrations, through):
            first = self._metered_through.get(enrolment.registration_id, through - HISTORY) + DAY
            readings[enrolment.location] = {day: self.load_wh(enrolment, day) for day in days_between(first, through)}
        store_meter_days(SYSTEM, dict(readings.items()), now=now)
        self._metered_through |= {registration.pk: through for registration in registrations}

    def load_wh(self, enrolment: Enrolment, day: date) -> list[int]:
        random = Random(f"{enrolment.location.account} {day}")
        reduction_wh = int((enrolment.reduction_kw or 1) * 1000)
        peak_wh = reduction_wh * random.randint(270, 310) // (100 if day.weekday() < 5 else 145)
        loads = []
        for hour in hours_of(day):
            load = peak_wh * _shape(hour) * random.randint(97, 103) // 10_000
            for start_at, end_at in self._cuts[enrolment.registration_id]:
                if (intervals := (min(end_at, hour + HOUR) - max(start_at, hour)) // INTERVAL) > 0:
                    load -= reduction_wh * intervals * random.randint(85, 105) // 1200
            loads.append(load)
        return loads


def enrolled(registrations: Sequence[Registration], day: date) -> Iterable[Enrolment]:
    on_day = Enrolment.objects.filter(registration__in=registrations, confirmed=True, dates__contains=day)
    return on_day.select_related("location")


def _shape(hour: datetime) -> int:
    return DAY_SHAPE[hour.astimezone(EPT).hour]


def made_up_prices(zone: str, day: date) -> Iterable[PriceRow]:
    random, pnode_id = Random(f"{zone} {day}"), PNODE_OF_ZONE[zone]
    for hour in hours_of(day):
        cents = PEAK_PRICE * _shape(hour) ** 3 // 10_000
        yield PriceRow(pnode_id, "DA", 60, hour, from_units(cents * random.randint(85, 100) // 100, 2))
        for moment in steps(hour, hour + HOUR, INTERVAL):
            yield PriceRow(pnode_id, "RT", 5, moment, from_units(cents * random.randint(80, 130) // 100, 2))


def _positions(zones: Sequence[str], hour: datetime) -> Iterable[PositionRow]:
    random = Random(hour.isoformat())
    for zone in zones:
        for code, peak in PEAK_LOAD_MWH.items():
            load = from_units(peak * _shape(hour) * random.randint(950, 1050) // 100, 3)
            bought_ahead = from_units(peak * _shape(hour) * 10, 3)
            yield PositionRow(code, zone, hour, load, da_net_purchase_mwh=bought_ahead, rt_net_purchase_mwh=load)
    yield PositionRow("TRADE", None, hour, rt_exports_mwh=Decimal(random.randint(300, 700)))
