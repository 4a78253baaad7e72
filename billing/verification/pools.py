"""For each group, what a billed pool should hold, from the inputs that it recorded and the group's own arithmetic."""

from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from billing.arithmetic import ZERO, Bearer, allocate
from billing.groups import by_load, by_ucap, economic, emergency, load_response_tests, prd, prd_events
from billing.groups.base import Owed, OwedPool
from billing.models import Pool
from prdportal.accounts.models import Organization
from prdportal.market.models import Parameter
from prdportal.market.money import round6, round_to, to_units
from registrations.prd.arithmetic.position import Portfolio, Step, stretches
from registrations.prd.arithmetic.values import Factors, ucap_obligation_mw
from registrations.prd.ucap import EXACT_PLACES
from registrations.spans import Span
from settlements.arithmetic import rules_2003
from settlements.compliance import arithmetic as compliance
from settlements.compliance.models import AssessedHour
from settlements.engine.replay import Gone
from settlements.models import SettledHour
from settlements.prices.models import Market
from settlements.prices.selectors import HourPositions, recorded_positions, recorded_prices

SETTLEMENT = "calculation__settlement"


class PaidHour(NamedTuple):
    id: int
    beginning_at: datetime
    settlement_id: int
    provider_id: int
    zone: str
    lse_kw: dict[str, str]
    rt_credit: Decimal
    make_whole: Decimal | None
    da_credit: Decimal | None
    rt_direct: Decimal | None
    da_direct: Decimal | None

    def owed(self, line_item: int, amount: Decimal | None, member_id: int | None = None) -> Owed:
        subject = f"settlement {self.settlement_id}"
        return Owed(line_item, member_id or self.provider_id, subject, amount or ZERO, self.zone, None, self.id)


def paid_hours(ids: Collection[int]) -> dict[int, PaidHour]:
    parties = (f"{SETTLEMENT}__registration__provider", f"{SETTLEMENT}__registration__zone", "calculation__lse_kw")
    rows = SettledHour.objects.filter(pk__in=ids).values_list(
        "pk", "hour_beginning_at", SETTLEMENT, *parties, *PaidHour._fields[6:]
    )
    return {row[0]: PaidHour._make(row) for row in rows}


class Record(NamedTuple):
    """A billed pool, the settlement hours that it pays, and the members as they were."""

    pool: Pool
    hours: list[PaidHour]
    members: Mapping[int, Organization]

    def pooled(self, credits: list[Owed]) -> OwedPool:
        return OwedPool(self.pool.beginning_at, amount=sum((credit.total for credit in credits), ZERO), entries=credits)

    def positions(self) -> HourPositions:
        inputs = self.pool.inputs
        ids = inputs.get("position_ids", []), inputs.get("area_load_ids", [])
        found = recorded_positions(self.pool.beginning_at, *ids, inputs.get("load_areas", {}))
        if (sorted(found.position_ids), sorted(found.area_load_ids)) != ids:
            raise Gone("a position or a metered load is gone")
        return found


def _tests(record: Record) -> OwedPool:
    pool = record.pooled([hour.owed(load_response_tests.CREDIT, hour.rt_credit) for hour in record.hours])
    tested = {hour.zone for hour in record.hours}
    by_load.charge_by_load(pool, load_response_tests.CHARGE, tested, record.positions(), record.members)
    return pool


def _emergencies(record: Record) -> OwedPool:
    pool = record.pooled(
        [hour.owed(emergency.CREDIT, hour.rt_credit + (hour.make_whole or 0)) for hour in record.hours]
    )
    if pool.amount:
        emergency.charge(pool, record.positions(), record.members)
    return pool


def _economic(group: type[economic.Economic], record: Record) -> OwedPool:
    if record.pool.scope:
        return _subsidized(group, record)
    pool = record.pooled([hour.owed(group.credit_item, getattr(hour, group.credit_field)) for hour in record.hours])
    if pool.amount:
        positions = record.positions()
        zones = {*_zones_passing(group.market, record.pool, positions), *(e.zone for e in pool.entries if e.total)}
        by_load.charge_by_load(pool, group.shared_item, zones, positions, record.members)
    return pool


def _zones_passing(market: Market, pool: Pool, positions: HourPositions) -> Iterator[str]:
    tests = pool.inputs.get("net_benefits", {})
    books = recorded_prices({zone: test["price_ids"] for zone, test in tests.items()})
    rows = Parameter.objects.filter(pk__in=[test["parameter_id"] for test in tests.values()])
    nbt_prices = dict(rows.values_list("pk", "value"))
    for zone in (zone for zone, loads in positions.load.items() if any(mwh > 0 for mwh in loads.values())):
        if zone not in tests or tests[zone]["parameter_id"] not in nbt_prices:
            raise Gone(f"the Net Benefits Test of {zone} is gone")
        quote_of = books[zone].day_ahead if market == Market.DA else books[zone].rt_of_hour
        if not (quote := quote_of(tests[zone]["pnode_id"], pool.beginning_at)):
            raise Gone(f"the price of {zone} is gone")
        if quote.lmp >= Decimal(nbt_prices[tests[zone]["parameter_id"]]):
            yield zone


def _subsidized(group: type[economic.Economic], record: Record) -> OwedPool:
    pool = record.pooled([])
    for hour in record.hours:
        if not (year_so_far := record.pool.inputs.get("subsidy", {}).get(str(hour.id))):
            raise Gone("the year's subsidy so far is not recorded")
        direct = (hour.da_direct if group.market == Market.DA else hour.rt_direct) or ZERO
        subsidy = rules_2003.subsidy(getattr(hour, group.credit_field), direct, *map(Decimal, year_so_far))
        pool.amount += subsidy
        pool.entries.append(hour.owed(group.credit_item, direct + subsidy))
        shares = economic.direct_shares(direct, hour.lse_kw, record.members)
        pool.entries += [hour.owed(group.direct_item, share, lse_id) for lse_id, share in shares]
    if pool.amount:
        zones, positions = [record.pool.scope], record.positions()
        by_load.charge_by_load(pool, group.shared_item, zones, positions, record.members, with_exports=False)
    return pool


def _prd_day(record: Record) -> OwedPool:
    pool, day = record.pooled([]), record.pool.date
    for subject, figures in record.pool.inputs.get("positions", {}).items():
        factors = Factors(**{name: _parsed(figures[name]) for name in Factors._fields if name in figures})
        steps = [
            Step(day, 0, share["lse_id"], 1, 0, {str(basis): _watts(share) for basis in factors.bases})
            for share in figures["shares"]
        ]
        (stretch,) = stretches(
            Portfolio(Span(day, day), steps, [(day, Decimal(figures["committed_mw"]))], {day: factors})
        )
        pool.entries += [Owed(prd.CREDIT, share.lse_id, subject, share.credit or ZERO) for share in stretch.shares]
        pool.entries.append(Owed(prd.PENALTY, figures["provider_id"], subject, stretch.penalty or ZERO))
        pool.amount += stretch.penalty or ZERO
    credits = sum((entry.total for entry in pool.entries if entry.line_item == prd.CREDIT), ZERO)
    pool.entries += [Owed(prd.CREDIT, None, prd.CLEARING, credits), *_paid_by_ucap(record, prd.PAYOUT, pool.amount)]
    return pool


def _prd_events(record: Record) -> OwedPool:
    shortfalls = record.pool.inputs.get("shortfalls", [])
    hours = AssessedHour.objects.in_bulk([shortfall["id"] for shortfall in shortfalls])
    if len(hours) < len(shortfalls):
        raise Gone("an assessed hour is gone")
    charges = [
        Owed(prd_events.CHARGE, hours[one["id"]].provider_id, one["subject"], _event_penalty(hours[one["id"]].steps))
        for one in shortfalls
    ]
    pool = record.pooled(charges)
    pool.entries += _paid_by_ucap(record, prd_events.CREDIT, pool.amount)
    return pool


def _event_penalty(steps: Mapping[str, Any]) -> Decimal:
    load_mw = sum((Fraction(line["load_mw"]) for line in steps["lines"] if line["triggered"]), Fraction(0))
    peak = compliance.PeakFigures(*map(Fraction, steps["exact"]["peak"]))
    shortfall = compliance.shortfall_mwh(load_mw, Fraction(steps["exact"]["mesl_mw"]), peak.factor)
    return compliance.penalty(shortfall, Decimal(steps["rate"]))


def _parsed(text: str) -> Any:
    return text if text.isalpha() else Decimal(text)


def _watts(share: Mapping[str, str]) -> int:
    return to_units(Decimal(share["registered_mw"]), 6)


def _paid_by_ucap(record: Record, line_item: int, amount: Decimal) -> list[Owed]:
    if not amount:
        return []
    if not (obligations := record.pool.inputs.get("obligations")):
        raise Gone("the obligations are not recorded")
    ucap_mw: dict[int, Fraction] = {}
    for lse_id, _, peak_load_mw, scaling_factor, fpr in obligations:
        factors = Factors(rpm_scaling_factor=Decimal(scaling_factor), fpr=Decimal(fpr))
        ucap_mw[lse_id] = ucap_mw.get(lse_id, 0) + ucap_obligation_mw(Decimal(peak_load_mw), factors)
    bearers = [Bearer(pk, record.members[pk].customer_id, "", round_to(mw, EXACT_PLACES)) for pk, mw in ucap_mw.items()]
    return [
        Owed(line_item, bearer.member_id, by_ucap.SUBJECT, share, weight=round6(bearer.weight))
        for bearer, share in allocate(amount, bearers).items()
    ]


RECOMPUTE: dict[str, Callable[[Record], OwedPool]] = {
    load_response_tests.LoadResponseTests.name: _tests,
    emergency.Emergencies.name: _emergencies,
    economic.DayAhead.name: partial(_economic, economic.DayAhead),
    economic.RealTime.name: partial(_economic, economic.RealTime),
    prd.PrdCapacity.name: _prd_day,
    prd_events.PrdEventCompliance.name: _prd_events,
}
