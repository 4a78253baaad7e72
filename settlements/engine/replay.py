"""Working a stored calculation out again from the versions that it names, whatever has arrived since."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from types import SimpleNamespace
from typing import Any, NamedTuple, cast

from django.db.models import Model

from prdportal.market.clock import DAY, INTERVAL, describe_hour, describe_moment, hours_of
from prdportal.market.models import Parameter
from prdportal.market.money import from_units, to_units
from prdportal.market.parameters import DEFINITIONS
from settlements.arithmetic import credits
from settlements.arithmetic.timetable import Intervals, Timetable
from settlements.baselines.arithmetic import METHODS, method_for
from settlements.baselines.arithmetic.similar_days import USED
from settlements.baselines.arithmetic.terms import History, Site, Weather, matching_hour
from settlements.engine.batch import Batch, Enrolled, Terms
from settlements.engine.inputs import Inputs
from settlements.engine.payments import PAYMENTS
from settlements.engine.readings import DayLoad, no_reading, summed
from settlements.engine.results import Hour, Rates
from settlements.metering.models import MeterDay
from settlements.models import Award, Calculation, Deration, SettledHour
from settlements.prices.selectors import Quote, recorded_prices

CALCULATIONS_AT_ONCE = 500


class Mismatch(NamedTuple):
    place: str
    recorded: object
    recomputed: object


class Gone(Exception):
    """A recorded input is no longer there, or no longer gives figures."""


def replay(calculation_ids: Collection[int]) -> Iterator[Mismatch]:
    """Each stored figure that the calculation's own inputs do not give."""
    ids = sorted(calculation_ids)
    for start in range(0, len(ids), CALCULATIONS_AT_ONCE):
        chosen = Calculation.objects.filter(pk__in=ids[start : start + CALCULATIONS_AT_ONCE]).order_by("pk")
        calculations = list(chosen.select_related("settlement", "version").prefetch_related("hours"))
        versions = _Versions(calculations)
        for calculation in calculations:
            try:
                yield from _Replay(calculation, versions).mismatches()
            except Gone as gone:
                yield Mismatch(str(calculation.settlement), "figures", f"none ({gone})")


class _Versions:
    """The input rows that some calculations name, superseded or not."""

    def __init__(self, calculations: Sequence[Calculation]) -> None:
        def named(model: type[Model], ids: Iterator[int], *columns: str) -> dict[int, Any]:
            rows = model._default_manager.filter(pk__in=set(ids)).values_list("pk", *columns)
            return {row[0]: row[1:] for row in rows}

        def traced(key: str) -> Iterator[int]:
            return (pk for one in calculations for pk in one.trace.get(key, ()))

        days = (pk for one in calculations for pk in one.meter_day_ids)
        parameters = (pk for one in calculations for pk in one.trace["parameters"].values() if pk)
        self.meter_days = named(MeterDay, days, "meter", "date", "load_wh")
        self.parameters = named(Parameter, parameters, "value")
        self.awards = named(Award, traced("awards"), "hour_beginning_at", "mw")
        self.derations = named(Deration, traced("derations"), "hour_beginning_at", "factor")
        self.price_books = recorded_prices({one.pk: one.price_ids for one in calculations})


def _rows(rows: Mapping[int, Any], ids: Collection[int], what: str) -> list[Any]:
    if lost := [pk for pk in ids if pk not in rows]:
        raise Gone(f"{what} {lost[0]} is gone")
    return [rows[pk] for pk in ids]


class _RecordedTimetable(Timetable):
    """Reads what `Readings.events` wrote."""

    def __init__(self, day: date, events: Sequence[Mapping[str, Any]]) -> None:
        super().__init__(())
        self.days = {day - DAY * back: facts for back, facts in enumerate(events)}

    def event_hours(self, day: date) -> list[datetime]:
        return [hours_of(day)[position] for position in self.days.get(day, {}).get("hours", ())]

    def runs_into(self, day: date) -> bool:
        return "runs_on" in self.days.get(day, {})

    def starts_on(self, day: date, settlement_type: str) -> bool:
        return self.days[day].get("starts", True)


class _RecordedInputs(Inputs):
    def __init__(self, calculation: Calculation, versions: _Versions, timetable: Timetable) -> None:
        settlement, self.recorded = calculation.settlement, calculation.trace
        # A zone's pnode may be changed, so the one that was priced stands for it.
        figures = vars(calculation.version) | dict.fromkeys(("pnode_id", "zone_pnode_id"), self.recorded["pnode"])
        batch = cast(Batch, SimpleNamespace(timetables={settlement.registration_id: timetable}))
        super().__init__(batch, Terms._make(map(figures.get, Terms._fields)), settlement.date)
        self._parameters, self._prices = versions.parameters, versions.price_books[calculation.pk]
        self._awards = dict(_rows(versions.awards, self.recorded.get("awards", ()), "award"))
        self._derations = dict(_rows(versions.derations, self.recorded.get("derations", ()), "de-ration factor"))

    def parameter(self, name: str) -> Any:
        pk, definition = self.recorded["parameters"].get(name), DEFINITIONS[name]
        text = _rows(self._parameters, [pk], "parameter")[0][0] if pk else definition.default_on(self.day)
        if text is None:
            raise Gone(f"it names no {name}")
        return definition.parse(text)

    def deration(self, hour: datetime) -> Decimal:
        return self._derations[hour] if hour in self._derations else self.parameter("loss_deration_factor")

    def awards_w(self, registration_id: int, hours: Collection[datetime]) -> dict[datetime, int]:
        return {hour: to_units(self._awards[hour], 6) for hour in hours if hour in self._awards}

    def five_minute_lmps(self, pnode_id: int, intervals: Intervals) -> dict[datetime, tuple[int, ...]]:
        def lmp(hour: datetime, moment: datetime) -> int:
            return _lmp(self._prices.five_minute(pnode_id, moment) or self._prices.hourly_rt(pnode_id, hour), moment)

        return {
            hour: tuple(lmp(hour, hour + INTERVAL * number) for number in sorted(numbers))
            for hour, numbers in intervals.items()
        }

    def hourly_lmps(self, pnode_id: int, hours: Collection[datetime]) -> dict[datetime, int]:
        return {hour: _lmp(self._prices.rt_of_hour(pnode_id, hour), hour) for hour in hours}

    def day_ahead_lmps(self, pnode_id: int, hours: Collection[datetime]) -> dict[datetime, int]:
        return {hour: _lmp(self._prices.day_ahead(pnode_id, hour), hour) for hour in hours}


def _lmp(quote: Quote | None, moment: datetime) -> int:
    if quote is None:
        raise Gone(f"the price for {describe_moment(moment)} is gone")
    return to_units(quote.lmp, 6)


class _Replay:
    def __init__(self, calculation: Calculation, versions: _Versions) -> None:
        self.calculation, self.settlement, self.trace = calculation, calculation.settlement, calculation.trace
        self.stored = {hour.hour_beginning_at.astimezone(UTC): hour for hour in calculation.hours.all()}
        self.intervals = {hour: frozenset(self.stored[hour].intervals) for hour in sorted(self.stored)}
        self.timetable = _RecordedTimetable(self.settlement.date, self.trace["events"])
        self.inputs = _RecordedInputs(calculation, versions, self.timetable)
        rows = _rows(versions.meter_days, calculation.meter_day_ids, "meter day")
        self.readings = {(meter_id, day): load_wh for meter_id, day, load_wh in rows}

    def mismatches(self) -> Iterator[Mismatch]:
        rules = self.inputs.parameter("energy_rules")
        method = method_for(self.inputs.terms.baseline, self.settlement.type, rules)
        hours = self._hours(method)
        rates = PAYMENTS[self.settlement.type, rules](self.inputs, self._enrolled(), self.intervals).pay(hours)
        for hour in hours:
            place = f"{self.settlement}, {describe_hour(hour.beginning_at)}"
            figures = dict(zip(Hour.COLUMNS[1:], map(_figure, hour.line().split("\t")[1:]), strict=True))
            yield from _compare(place, self.stored[hour.beginning_at], figures)
        cents = sum(hour.rt_credit + (hour.make_whole or 0) + (hour.da_credit or 0) for hour in hours)
        figures = {name: getattr(rates, name) for name in Rates._fields if name != "lse_kw"}
        figures |= {"baseline": method, "credit": from_units(cents, 2)}
        yield from _compare(str(self.settlement), self.calculation, figures)

    def _hours(self, method: str) -> list[Hour]:
        day, terms = self.settlement.date, self.inputs.terms
        baseline = METHODS[method].baseline(Site(self.timetable, self._history, self._weather(), self.intervals), day)
        hours, history = [], self._history(day)
        for hour, numbers in self.intervals.items():
            load_wh = 0 if baseline.meters_output else history.load_wh(hour)
            if load_wh is None or hour not in baseline.cbl_wh:
                raise Gone(f"its readings give no baseline or no load for {describe_hour(hour)}")
            cbl_wh, deration = baseline.cbl_wh[hour], self.inputs.deration(hour)
            alm_kw = terms.alm_kw if hour.isoformat() in self.trace.get("alm_hours", ()) else None
            k = credits.mwh_per_kwh(terms.loss_factor, deration)
            reduction = credits.reduction(cbl_wh, load_wh, k, len(numbers), alm_kw)
            hours.append(Hour(hour, cbl_wh, load_wh, terms.loss_factor, deration, sorted(numbers), *reduction))
        return hours

    def _history(self, day: date) -> History:
        facts = self.timetable.days[day]
        meter_ids = facts.get("meters", self.trace["meters"])

        def day_load_wh(other: date) -> DayLoad:
            return summed([self.readings.get((pk, other)) or no_reading(other).load_wh for pk in meter_ids])

        return History(day_load_wh, {day - DAY * back for back in facts["event_days"]})

    def _weather(self) -> Weather | None:
        steps = self.trace["baseline"]
        if not (weather := steps.get("weather")):
            return None
        backs = [0, *(back for back, verdict, _ in steps["days"] if verdict in USED)]
        degrees = {
            (matching_hour(hour, back) if back else None) or hour: Decimal(text)
            for back, row in zip(backs, [weather["today"], *weather["days"]], strict=True)
            for hour, text in zip(self.timetable.event_hours(self.settlement.date), row, strict=True)
        }
        return Weather(weather["station"], Decimal(weather["kw_per_degree"]), degrees)

    def _enrolled(self) -> list[Enrolled]:
        """A payment asks only whose registration it is. The bill shares out the direct part."""
        figures = {"registration_id": self.settlement.registration_id}
        return [Enrolled._make(map(figures.get, Enrolled._fields))]


def _figure(cell: str) -> Any:
    if cell.startswith("{"):
        return [Decimal(number) for number in cell[1:-1].split(",") if number]
    return None if cell == "\\N" else Decimal(cell)


def _compare(place: str, stored: Calculation | SettledHour, figures: Mapping[str, Any]) -> Iterator[Mismatch]:
    for name, figure in figures.items():
        if getattr(stored, name) != figure:
            yield Mismatch(f"{place}, {name}", getattr(stored, name), figure)
