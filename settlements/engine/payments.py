"""What a settlement's hours earn, by its type and rule set.

Each reads its inputs when it is made, so that a settlement with no baseline still names the prices that it lacks.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from decimal import Decimal

from settlements.arithmetic import credits, rules_2003
from settlements.arithmetic.credits import NET_BENEFITS, RULES_2003
from settlements.arithmetic.timetable import ECONOMIC, EMERGENCY, TEST, Intervals
from settlements.engine.batch import Enrolled
from settlements.engine.inputs import Inputs
from settlements.engine.results import Code, Finding, Hour, Rates

NOTHING = Decimal("0.00")


class Payment(ABC):
    def __init__(self, inputs: Inputs, enrolled: list[Enrolled], intervals: Intervals) -> None:
        self.inputs, self.enrolled, self.intervals = inputs, enrolled, intervals
        self.terms, self.registration_id = inputs.terms, enrolled[0].registration_id
        self.read()

    @abstractmethod
    def read(self) -> None: ...

    @abstractmethod
    def pay(self, hours: list[Hour]) -> Rates:
        """Fill in the hours' prices and credits."""


class TestPayment(Payment):
    def read(self) -> None:
        self.lmps = self.inputs.five_minute_lmps(self.terms.pnode_id, self.intervals)

    def pay(self, hours: list[Hour]) -> Rates:
        for hour in hours:
            hour.interval_lmps = self.lmps[hour.beginning_at]
            hour.interval_credits = credits.interval_credits(hour.interval_lmps, hour.distributed_w)
            hour.rt_credit = sum(hour.interval_credits)
        return Rates()


class EmergencyPayment(TestPayment):
    """Paid as a test is, and then made whole to its offer."""

    def pay(self, hours: list[Hour]) -> Rates:
        super().pay(hours)
        summed_w = sum(hour.distributed_w * len(hour.intervals) for hour in hours)
        offer_price, shutdown_cost = self.terms.offer_price or NOTHING, self._shutdown_cost(summed_w)
        shares = credits.make_whole_shares(
            credits.offer_value(offer_price, summed_w, shutdown_cost),
            sum(hour.rt_credit for hour in hours),
            sum(len(hour.intervals) for hour in hours),
        )
        for hour in hours:
            hour.interval_make_wholes, shares = shares[: len(hour.intervals)], shares[len(hour.intervals) :]
            hour.make_whole = sum(hour.interval_make_wholes)
        return Rates(NET_BENEFITS, offer_price=offer_price, shutdown_cost=shutdown_cost)

    def _shutdown_cost(self, summed_w: int) -> Decimal:
        day, terms = self.inputs.day, self.terms
        if not summed_w or not self.inputs.batch.timetables[self.registration_id].starts_on(day, EMERGENCY):
            return NOTHING
        is_summer = day.month in credits.SUMMER_MONTHS
        return (terms.shutdown_cost_summer if is_summer else terms.shutdown_cost_winter) or NOTHING


class EconomicPayment(Payment):
    def read(self) -> None:
        inputs, pnode_id = self.inputs, self.terms.pnode_id
        self.nbt_price = inputs.parameter("nbt_price")
        self.lmps = inputs.five_minute_lmps(pnode_id, self.intervals)
        self.awards_w = inputs.awards_w(self.registration_id, self.intervals)
        self.da_lmps = inputs.day_ahead_lmps(pnode_id, self.awards_w)

    def pay(self, hours: list[Hour]) -> Rates:
        for hour in hours:
            at, counted_w = hour.beginning_at, 0
            if at in self.awards_w:
                hour.award_w, hour.da_lmp = self.awards_w[at], self.da_lmps[at]
                counted_w = credits.counted_award_w(hour.award_w, hour.da_lmp, self.nbt_price)
                hour.da_credit = credits.day_ahead_credit(counted_w, hour.da_lmp)
            hour.interval_lmps = self.lmps[at]
            beyond_w = hour.distributed_w - counted_w
            hour.interval_credits = credits.economic_interval_credits(hour.interval_lmps, beyond_w, self.nbt_price)
            hour.rt_credit = sum(hour.interval_credits)
        return Rates(NET_BENEFITS, nbt_price=self.nbt_price)


class EmergencyPayment2003(Payment):
    def read(self) -> None:
        self.floor_price = self.inputs.parameter("emergency_floor_price")
        self.lmps = self.inputs.hourly_lmps(self.terms.zone_pnode_id, self.intervals)

    def pay(self, hours: list[Hour]) -> Rates:
        for hour in hours:
            hour.rt_lmp = self.lmps[hour.beginning_at]
            hour.rt_credit = rules_2003.emergency_credit(hour.relief_wh, hour.rt_lmp, self.floor_price)
        return Rates(RULES_2003, floor_price=self.floor_price)


class EconomicPayment2003(Payment):
    """Whether the year's subsidy is spent depends on everyone's settlements, so the bill applies the cap."""

    def read(self) -> None:
        inputs, pnode_id = self.inputs, self.terms.zone_pnode_id
        self.threshold_price = inputs.parameter("subsidy_threshold_price")
        self.lmps = inputs.hourly_lmps(pnode_id, self.intervals)
        self.awards_w = inputs.awards_w(self.registration_id, self.intervals)
        self.da_lmps = inputs.day_ahead_lmps(pnode_id, self.awards_w)
        self.lse_kw = self._lse_kw()
        if self.terms.retail_rate_cents_kwh is None:
            message = "The registration has no retail rate (retail_rate_cents_kwh), which the 2003 rules need."
            inputs.findings.append(Finding(Code.TERMS, message))

    def pay(self, hours: list[Hour]) -> Rates:
        assert self.terms.retail_rate_cents_kwh is not None
        rates = (self.terms.retail_rate_cents_kwh * 10, self.threshold_price)
        for hour in hours:
            at = hour.beginning_at
            if at in self.awards_w:
                hour.award_w, hour.da_lmp = self.awards_w[at], self.da_lmps[at]
                hour.da_credit, hour.da_direct = rules_2003.economic_item(hour.award_w, hour.da_lmp, *rates)
            hour.rt_lmp, beyond_wh = self.lmps[at], hour.relief_wh - (hour.award_w or 0)
            hour.rt_credit, hour.rt_direct = rules_2003.economic_item(beyond_wh, hour.rt_lmp, *rates)
        return Rates(RULES_2003, retail_rate=rates[0], threshold_price=rates[1], lse_kw=self.lse_kw)

    def _lse_kw(self) -> dict[int, str]:
        """A lone LSE pays all of the direct part, whatever its kW."""
        totals: dict[int, Decimal] = defaultdict(Decimal)
        for row in self.enrolled:
            totals[row.lse_id] += row.reduction_kw or 0
        if len(totals) > 1 and (any(row.reduction_kw is None for row in self.enrolled) or not any(totals.values())):
            message = "Several LSEs share the direct part by their customers' kW, so each location needs reduction_kw."
            self.inputs.findings.append(Finding(Code.TERMS, message))
        return {lse_id: str(kw) for lse_id, kw in sorted(totals.items())}


PAYMENTS: dict[tuple[str, str], type[Payment]] = {
    (TEST, NET_BENEFITS): TestPayment,
    (TEST, RULES_2003): TestPayment,
    (EMERGENCY, NET_BENEFITS): EmergencyPayment,
    (ECONOMIC, NET_BENEFITS): EconomicPayment,
    (EMERGENCY, RULES_2003): EmergencyPayment2003,
    (ECONOMIC, RULES_2003): EconomicPayment2003,
}
