"""How a calculation's hours became dollars, spelled out for the settlement page and for a bill's entries."""

from collections.abc import Container, Sequence
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from prdportal.market.clock import INTERVAL, INTERVALS_PER_HOUR
from prdportal.market.money import from_units, round6, to_units
from settlements import subsidy
from settlements.arithmetic import credits
from settlements.models import Calculation, SettledHour, Settlement
from settlements.prices.models import Market

Type = Settlement.Type
ZERO = Decimal(0)


class Interval(NamedTuple):
    beginning_at: datetime
    lmp: Decimal
    credit: Decimal
    make_whole: Decimal | None
    is_hourly_price: bool
    fails_net_benefits: bool


class Part(NamedTuple):
    """An hour in one market under the 2003 rules. `item` is its place in the year's subsidy, once it is confirmed."""

    market: Market
    mwh: Decimal
    lmp: Decimal
    direct: Decimal
    within_cap_credit: Decimal
    item: subsidy.Item | None

    @property
    def credit(self) -> Decimal:
        return self.item.credit if self.item else self.within_cap_credit

    @property
    def subsidy(self) -> Decimal:
        return self.credit - self.direct


class HourSteps(NamedTuple):
    hour: SettledHour
    counted_award_mw: Decimal
    intervals: list[Interval]
    parts: list[Part]

    @property
    def paid_mw(self) -> Decimal:
        return self.hour.distributed_mw - self.counted_award_mw

    @property
    def credit(self) -> Decimal:
        """On every line."""
        if self.parts:
            return sum((part.credit for part in self.parts), ZERO)
        return self.hour.rt_credit + (self.hour.make_whole or 0) + (self.hour.da_credit or 0)


def hour_steps(
    hour: SettledHour,
    calculation: Calculation,
    hourly_prices: Container[str] = (),
    items: dict[tuple[int, str], subsidy.Item] | None = None,
) -> HourSteps:
    nbt_price, counted_mw = calculation.nbt_price, ZERO
    if nbt_price is not None and hour.award_mw and hour.da_lmp is not None:
        counted_w = credits.counted_award_w(to_units(hour.award_mw, 6), to_units(hour.da_lmp, 6), nbt_price)
        counted_mw = from_units(counted_w, 6)
    intervals = [
        Interval(
            moment := hour.hour_beginning_at + INTERVAL * hour.intervals[place],
            lmp,
            hour.interval_credits[place],
            hour.interval_make_wholes[place] if hour.interval_make_wholes else None,
            moment.isoformat() in hourly_prices,
            nbt_price is not None and lmp < nbt_price and hour.distributed_mw > counted_mw,
        )
        for place, lmp in enumerate(hour.interval_lmps)
    ]
    beyond_award = (hour.hourly_mwh or ZERO) - (hour.award_mw or 0)
    parts = [
        Part(market, mwh, lmp, direct, credit, (items or {}).get((hour.pk, market)))
        for market, mwh, lmp, direct, credit in (
            (Market.DA, hour.award_mw, hour.da_lmp, hour.da_direct, hour.da_credit),
            (Market.RT, beyond_award, hour.rt_lmp, hour.rt_direct, hour.rt_credit),
        )
        if mwh is not None and lmp is not None and direct is not None and credit is not None
    ]
    return HourSteps(hour, counted_mw, intervals, parts)


class CreditSteps:
    def __init__(self, settlement: Settlement, calculation: Calculation, hours: Sequence[SettledHour]) -> None:
        self.type, self.calculation = settlement.type, calculation
        self.is_hourly = calculation.rules == credits.RULES_2003
        self.is_subsidized = self.is_hourly and self.type == Type.ECONOMIC
        self.is_in_force = calculation.pk == settlement.confirmed_id
        ledger = subsidy.items_through(settlement.date) if self.is_subsidized and self.is_in_force else ()
        own = {hour.pk for hour in hours}
        items = {(item.hour_id, item.market): item for item in ledger if item.hour_id in own}
        hourly_prices = calculation.trace.get("hourly_prices", ())
        self.hours = [hour_steps(hour, calculation, hourly_prices, items) for hour in hours]

    @property
    def template(self) -> str:
        return f"settlements/credits/{self.type.lower()}{'_2003' * self.is_hourly}.html"

    @cached_property
    def total(self) -> Decimal:
        return sum((steps.credit for steps in self.hours), ZERO)

    @property
    def lines(self) -> str:
        if self.type == Type.ECONOMIC:
            return "lines 2240 and 2241" if self.awarded else "line 2241"
        return "line 2246" if self.type == Type.TEST else "line 2245"

    @property
    def awarded(self) -> list[HourSteps]:
        return [steps for steps in self.hours if steps.hour.award_mw]

    @property
    def day_ahead(self) -> Decimal:
        return sum((steps.hour.da_credit or ZERO for steps in self.hours), ZERO)

    @property
    def real_time(self) -> Decimal:
        return sum((steps.hour.rt_credit for steps in self.hours), ZERO)

    @property
    def make_whole(self) -> Decimal:
        return sum((steps.hour.make_whole or ZERO for steps in self.hours), ZERO)

    @cached_property
    def _summed_w(self) -> int:
        return sum(to_units(steps.hour.distributed_mw, 6) * len(steps.intervals) for steps in self.hours)

    @property
    def delivered_mwh(self) -> Decimal:
        return round6(Fraction(self._summed_w, credits.MILLION * INTERVALS_PER_HOUR))

    @property
    def offer_value(self) -> Decimal:
        price, cost = self.calculation.offer_price or ZERO, self.calculation.shutdown_cost or ZERO
        return from_units(credits.offer_value(price, self._summed_w, cost), 2)
