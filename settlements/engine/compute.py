"""Working out one settlement from its batch. Nothing here writes to the database."""

from datetime import date, datetime
from decimal import Decimal

from prdportal.market.clock import DAY, describe_hour
from prdportal.wording import counted, listed
from settlements.arithmetic import credits
from settlements.arithmetic.timetable import ECONOMIC, EMERGENCY, TEST, Intervals
from settlements.baselines.arithmetic import METHODS, method_for
from settlements.baselines.arithmetic.flags import find_flags
from settlements.baselines.arithmetic.terms import Baseline
from settlements.engine.batch import Batch, Enrolled
from settlements.engine.coverage import Coverage
from settlements.engine.inputs import MOST_NAMED, Inputs
from settlements.engine.payments import PAYMENTS
from settlements.engine.readings import Pinned, Readings
from settlements.engine.results import Code, Figures, Finding, Hour, Result
from settlements.models import Settlement

PARAMETERS = (
    *("loss_deration_factor", "allow_hourly_prices", "settlement_days"),
    *("energy_rules", "nbt_price", "emergency_floor_price", "subsidy_threshold_price"),
)


def work_out(
    batch: Batch, settlement: Settlement, pinned: Pinned | None = None, coverage: Coverage | None = None
) -> Result:
    """`pinned` readings stand in for today's, and `coverage` leaves out the events that were added after it."""
    enrolled = batch.enrolled_on(settlement.registration_id, settlement.date)
    called = batch.timetables[settlement.registration_id].settled(settlement.date, settlement.type)
    taken = _taken_by_emergency(batch, settlement, enrolled)
    intervals = _paid_intervals(called, taken)
    if coverage:
        batch = batch.within(settlement, coverage)
        covered = {hour: numbers & coverage.intervals.get(hour, frozenset()) for hour, numbers in intervals.items()}
        intervals = {hour: numbers for hour, numbers in covered.items() if numbers}
    if finding := _why_nothing_is_earned(batch, settlement, enrolled, intervals):
        return Result(findings=[finding])
    terms = batch.terms[enrolled[0].version_id]
    submit_by_date = settlement.date + DAY * batch.parameters.value("settlement_days", terms.zone, settlement.date)
    working = _Working(batch, settlement, enrolled, Readings(batch, settlement, pinned or {}))
    if taken_hours := sorted(taken & called.keys()):
        working.trace["taken_hours"] = [hour.isoformat() for hour in taken_hours]
    return Result(working.figures(intervals), working.findings, submit_by_date)


def current_coverage(batch: Batch, settlement: Settlement) -> Coverage:
    """What `work_out` covers when nothing is left out."""
    pk, day = settlement.registration_id, settlement.date
    taken = _taken_by_emergency(batch, settlement, batch.enrolled_on(pk, day))
    intervals = _paid_intervals(batch.timetables[pk].settled(day, settlement.type), taken)
    awarded = (hour for hour in intervals if settlement.type == ECONOMIC and (pk, hour) in batch.awards)
    return Coverage(intervals, frozenset(awarded), frozenset(batch.timetables[pk].event_hours(day)))


def _paid_intervals(called: Intervals, taken: set[datetime]) -> Intervals:
    return {hour: called[hour] for hour in sorted(called) if hour not in taken}


def _taken_by_emergency(batch: Batch, settlement: Settlement, enrolled: list[Enrolled]) -> set[datetime]:
    if settlement.type == EMERGENCY:
        return set()
    sharing = {row.registration_id for row in batch.enrolments_of(enrolled) if settlement.date in row.dates}
    return {hour for pk in sharing for hour in batch.timetables[pk].called(settlement.date, EMERGENCY)}


def _why_nothing_is_earned(
    batch: Batch, settlement: Settlement, enrolled: list[Enrolled], intervals: Intervals
) -> Finding | None:
    timetable, day = batch.timetables[settlement.registration_id], settlement.date
    if not timetable.called(day, settlement.type):
        return Finding(Code.NOTHING_EARNED, "The event was cancelled, ended before this day, or lost its award.")
    if not timetable.settled(day, settlement.type):
        return Finding(Code.NOTHING_EARNED, "The event is recorded as not settled: it only shapes baselines.")
    if settlement.type == TEST and day < credits.FIRST_PAID_TEST_DATE:
        return Finding(Code.NOTHING_EARNED, f"A test before {credits.FIRST_PAID_TEST_DATE} earns nothing.")
    if not enrolled:
        if timetable.runs_into(day) and batch.enrolled_on(settlement.registration_id, timetable.first_day_of_run(day)):
            return Finding(Code.NOTHING_EARNED, "The event ran on past the registration's last day.")
        return Finding(Code.NOT_ENROLLED, f"No location is enrolled in this registration on {day}.")
    if not intervals:
        return Finding(Code.NOTHING_EARNED, "An emergency took every hour, and no reduction is paid twice.")
    return None


class _Working:
    """Carries on past a missing input, so that the findings name everything that is missing."""

    def __init__(self, batch: Batch, settlement: Settlement, enrolled: list[Enrolled], readings: Readings) -> None:
        self.batch, self.day, self.enrolled, self.readings = batch, settlement.date, enrolled, readings
        self.terms = batch.terms[enrolled[0].version_id]
        self.inputs = Inputs(batch, self.terms, self.day)
        self.findings, self.trace = self.inputs.findings, self.inputs.trace
        rules = self.inputs.parameter("energy_rules")
        self.method = method_for(self.terms.baseline, settlement.type, rules)
        self.payment_class = PAYMENTS[settlement.type, rules]

    def figures(self, intervals: Intervals) -> Figures | None:
        terms, history = self.terms, self.readings.history_on(self.day)
        baseline = METHODS[self.method].baseline(self.readings.site(intervals), self.day)
        loads_wh = {hour: load for hour in intervals if (load := history.load_wh(hour)) is not None}
        self._report_missing_load(baseline, [hour for hour in intervals if hour not in loads_wh])
        self.findings += [Finding(Code.BASELINE, message) for message in baseline.obstacles]
        if baseline.meters_output:
            loads_wh = dict.fromkeys(loads_wh, 0)
        payment = self.payment_class(self.inputs, self.enrolled, intervals)
        if self.findings:
            return None
        hours = [self._hour(hour, baseline.cbl_wh[hour], loads_wh[hour], sorted(intervals[hour])) for hour in intervals]
        rates = payment.pay(hours)
        registered_kw = sum((row.reduction_kw or Decimal(0) for row in self.enrolled), Decimal(0))
        if flags := find_flags(self.day, baseline, loads_wh, history, self.readings.by_meter(self.day), registered_kw):
            self.trace["flags"] = flags
        self.trace |= {
            "baseline": baseline.trace,
            "meters": [meter_id for _, meter_id in self.readings.meters_on(self.day)],
            "events": self.readings.events(),
            "days_read": sorted((self.day - day).days for day in self.readings.days_read),
        }
        only = self.enrolled[0] if len(self.enrolled) == 1 else None
        return Figures(
            version_id=terms.id,
            account=only.account if only else "",
            customer_name=only.customer_name if only else self.terms.name,
            baseline=self.method,
            trace=self.trace,
            meter_day_ids=self.readings.meter_day_ids,
            price_ids=self.inputs.price_ids,
            hours=hours,
            rates=rates,
        )

    def _hour(self, hour: datetime, cbl_wh: int, load_wh: int, intervals: list[int]) -> Hour:
        terms, deration = self.terms, self.inputs.deration(hour)
        alm_kw = terms.alm_kw if hour in self.readings.timetable.alm_hours else None
        if alm_kw:
            self.trace.setdefault("alm_hours", []).append(hour.isoformat())
        k = credits.mwh_per_kwh(terms.loss_factor, deration)
        reduction = credits.reduction(cbl_wh, load_wh, k, len(intervals), alm_kw)
        return Hour(hour, cbl_wh, load_wh, terms.loss_factor, deration, intervals, *reduction)

    def _report_missing_load(self, baseline: Baseline, event_hours: list[datetime]) -> None:
        needed: dict[date, list[datetime]] = dict(baseline.missing_hours)
        if event_hours:
            needed[self.day] = needed.get(self.day, []) + event_hours
        for day, hours in needed.items():
            gaps = list(self.readings.gaps(day, hours).items())
            for name, missing in gaps[:MOST_NAMED]:
                when = listed([describe_hour(hour) for hour in missing], MOST_NAMED)
                self.findings.append(Finding(Code.LOAD, f"There is no meter reading for {name} in {when}."))
            if gaps[MOST_NAMED:]:
                more = counted(len(gaps) - MOST_NAMED, "more account")
                self.findings.append(Finding(Code.LOAD, f"Readings are also missing for {more}."))
        for day, (found, wanted, day_type, window_days) in baseline.shortages.items():
            names = listed([name for name, _ in self.readings.meters_on(day)], MOST_NAMED)
            message = (
                f"The baseline for {day} needs {wanted} usable days of its type ({day_type}) and has {found}. "
                f"Upload readings for {names} from {day - DAY * window_days} to {day - DAY}."
            )
            self.findings.append(Finding(Code.TOO_FEW_DAYS, message))
