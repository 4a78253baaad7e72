"""Working out an emergency's trigger hours, shortfalls and add-backs. Nothing here writes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from django.db.models import Q

from prdportal.errors import Refusal
from prdportal.market.clock import (
    DAY,
    HOUR,
    day_end,
    day_start,
    days_between,
    delivery_year,
    delivery_year_label,
    describe_hour,
    last_day_before,
    operating_day,
)
from prdportal.market.models import Zone
from prdportal.market.money import from_units, round6
from prdportal.market.selectors import parameter_book
from registrations.prd.arithmetic.seasons import SUMMER
from registrations.prd.arithmetic.values import SUMMER_NEEDS, WINTER_NEEDS
from registrations.prd.curves.arithmetic.curve import clock_hour_ending
from registrations.prd.curves.holdings import CurveBook, committed_mw
from registrations.prd.factors import FactorBook
from settlements.arithmetic.timetable import EMERGENCY, Span, Timetable
from settlements.baselines.arithmetic import standard
from settlements.baselines.arithmetic.terms import History, Site
from settlements.baselines.histories import event_days_of, summed_loads
from settlements.compliance import arithmetic
from settlements.compliance.loads import WH_PER_MWH, Resource, meters_of, resources_on
from settlements.compliance.models import AssessedHour, Declaration, ZonalPeak
from settlements.engine.timetables import read_timetables
from settlements.prices.selectors import price_book

REACH = DAY * (standard.RULE.window_days + 1)


class Finding(NamedTuple):
    provider_id: int | None
    """Whom it concerns besides PJM. None is PJM alone."""
    text: str


class Line(NamedTuple):
    """One registration in one hour."""

    resource: Resource
    season: str
    lmp: Decimal | None
    trigger_price: Decimal | None
    bid_id: int | None

    @property
    def triggered(self) -> bool:
        return arithmetic.is_triggered(self.lmp, self.trigger_price)


def areas_of(declaration: Declaration) -> dict[str, str]:
    """Each zone and sub-zone that it covers, with its whole zone."""
    named = declaration.zones.all()
    rows = Zone.objects.filter(Q(pk__in=named) | Q(parent__in=named)).values_list("code", "parent")
    return {code: parent or code for code, parent in rows}


class Assessor:
    """Carries on past a missing input, and leaves out the hours that need it, so that the findings name them all."""

    def __init__(self, declaration: Declaration) -> None:
        assert declaration.end_at
        self.period = declaration.start_at, declaration.end_at
        self.days = days_between(operating_day(declaration.start_at), last_day_before(declaration.end_at))
        self.areas = areas_of(declaration)
        self.parameters, self.factors = parameter_book(), FactorBook()
        self.findings: dict[Finding, None] = {}
        self._resources, self._peak_figures = cache(self._read_resources), cache(self._read_peak_figures)
        self._history, self._cbl_wh = cache(self._read_history), cache(self._work_out_cbl)
        self._declared = cache(self._read_declared)
        self._by_day: dict[tuple[int, date], Resource] = {}
        self._trigger_hours: dict[int, list[datetime]] = defaultdict(list)

    def assess(self) -> list[AssessedHour]:
        lines: dict[tuple[datetime, int, str], list[Line]] = defaultdict(list)
        for day in self.days:
            for hour, line in self._lines(day):
                lines[hour, line.resource.provider_id, line.resource.area].append(line)
                if line.triggered:
                    self._trigger_hours[line.resource.registration_id].append(hour)
        hours = []
        for (hour, provider_id, area), own in sorted(lines.items(), key=lambda item: item[0]):
            if arithmetic.touches(hour, *self.period) and (assessed := self._hour(hour, provider_id, area, own)):
                hours.append(assessed)
        return hours

    def _lines(self, day: date) -> Iterator[tuple[datetime, Line]]:
        """For the whole of the day's emergencies, so that a baseline's adjustment hours come before them all."""
        committed = committed_mw(day)
        obliged = [
            one
            for zone in sorted(set(self.areas.values()))
            for one in self._resources(day, zone) or ()
            if (one.provider_id, one.area) in committed
        ]
        declared = {
            area: [hour for hour in arithmetic.whole_hours(self._declared(area)) if operating_day(hour) == day]
            for area in self.areas
        }
        prices = price_book({one.pnode_id for one in obliged}, set().union(*declared.values()))
        book, by_place = CurveBook(day, self.parameters), defaultdict(list)
        for one in obliged:
            by_place[one.provider_id, one.pnode_id].append(one)
        for place, sharing in by_place.items():
            curves = book.prd(place, sharing[0].zone)
            seasons = [arithmetic.season_of(day, self.factors.on(one.area, day).is_seasonal) for one in sharing]
            # One curve covers all the provider's load at the pnode.
            mesl_mw = round6(sum(one.mesl_mw[season] or 0 for one, season in zip(sharing, seasons, strict=True)))
            for one, season in zip(sharing, seasons, strict=True):
                self._by_day[one.registration_id, day] = one
                for hour in declared.get(one.area, ()):
                    quote, bid = prices.rt_of_hour(one.pnode_id, hour), curves.get(clock_hour_ending(hour))
                    trigger = (bid.curve.trigger_price(mesl_mw), bid.bid.pk) if bid else (None, None)
                    yield hour, Line(one, season, quote.lmp if quote else None, *trigger)

    def _hour(self, hour: datetime, provider_id: int, area: str, lines: Sequence[Line]) -> AssessedHour | None:
        day, zone = operating_day(hour), self.areas[area]
        triggered = [line for line in lines if line.triggered]
        loads = {line.resource.registration_id: self._load_wh(line, hour) for line in triggered}
        unpriced = [line for line in lines if line.trigger_price is not None and line.lmp is None]
        for line in unpriced:
            self._find(provider_id, f"Pnode {line.resource.pnode_id} has no real-time price for {describe_hour(hour)}.")
        peak = self._peak_figures(zone, day, lines[0].season) if triggered else None
        if unpriced or None in loads.values() or (triggered and not peak):
            return None
        steps = [self._line_steps(line, hour, loads.get(line.resource.registration_id)) for line in lines]
        row = AssessedHour(provider_id=provider_id, area_id=area, zone_id=zone, hour_beginning_at=hour)
        row.steps = {"season": lines[0].season, "lines": steps}
        if not peak:
            return row
        figures, inputs = peak
        load_mw = Fraction(sum(filter(None, loads.values())), WH_PER_MWH)
        mesl_mw = Fraction(sum(line.resource.mesl_mw[line.season] or 0 for line in triggered))
        shortfall = arithmetic.shortfall_mwh(load_mw, mesl_mw, figures.factor)
        try:
            rate = self.parameters.value("prd_event_penalty_rate", area, day) if shortfall else None
        except Refusal as refusal:
            self._find(None, str(refusal))
            return None
        add_backs = [step["add_back_mw"] for step in steps if step["triggered"]]
        row.triggered, row.load_mw, row.mesl_mw = True, round6(load_mw), round6(mesl_mw)
        row.factor, row.shortfall_mwh = round6(figures.factor), round6(shortfall)
        row.penalty = arithmetic.penalty(shortfall, rate or Decimal(0))
        row.add_back_mw = None if None in add_backs else sum(map(Decimal, add_backs))
        row.steps |= {"peak": inputs, "rate": _text(rate), "allowed_mw": _text(round6(mesl_mw * figures.factor))}
        # Unrounded, so that `verify_bills` can work the penalty out again.
        row.steps["exact"] = {"mesl_mw": str(mesl_mw), "peak": list(map(str, figures))}
        return row

    def _load_wh(self, line: Line, hour: datetime) -> int | None:
        pk = line.resource.registration_id
        if (load_wh := self._history(pk, operating_day(hour)).load_wh(hour)) is None:
            self._find(line.resource.provider_id, f"Registration {pk} lacks a meter reading in {describe_hour(hour)}.")
        return load_wh

    def _line_steps(self, line: Line, hour: datetime, load_wh: int | None) -> dict[str, Any]:
        resource = line.resource
        steps = {
            "registration": resource.registration_id,
            "pnode": resource.pnode_id,
            "lmp": _text(line.lmp),
            "trigger_price": _text(line.trigger_price),
            "bid": line.bid_id,
            "triggered": line.triggered,
            "mesl_mw": _text(round6(resource.mesl_mw[line.season] or 0)),
        }
        if load_wh is not None:
            cbl_wh = self._cbl_wh(resource.registration_id, operating_day(hour)).get(hour)
            watt_hours = {"load_mw": load_wh, "cbl_mw": cbl_wh, "add_back_mw": arithmetic.add_back_wh(cbl_wh, load_wh)}
            steps |= {name: None if wh is None else _text(from_units(wh, 6)) for name, wh in watt_hours.items()}
        return steps

    def _work_out_cbl(self, registration_id: int, day: date) -> dict[datetime, int]:
        timetable = Timetable(Span(EMERGENCY, hour, hour + HOUR) for hour in self._trigger_hours[registration_id])
        return standard.baseline(Site(timetable, lambda on: self._history(registration_id, on)), day).cbl_wh

    def _read_history(self, registration_id: int, day: date) -> History:
        resource, first = self._by_day[registration_id, day], day - REACH
        meters = meters_of(resource, day)
        event_days = {
            *read_timetables([registration_id], first, day)[registration_id].event_days,
            *event_days_of({registration_id: {pk for pk in meters if pk}}, first, day)[registration_id],
            *(
                other
                for start, end in self._declared(resource.area)
                for other in days_between(operating_day(start), last_day_before(end))
            ),
        }
        return History(summed_loads(list(meters.values()), first, day).__getitem__, event_days)

    def _read_declared(self, area: str) -> list[tuple[datetime, datetime]]:
        """Every emergency of the area that has an end, as far back as a baseline looks."""
        found = Declaration.objects.filter(
            zones__in=[area, self.areas[area]],
            cancelled_at=None,
            end_at__gt=day_start(self.days[0] - REACH),
            start_at__lt=day_end(self.days[-1]),
        )
        return [(start, end) for start, end in found.values_list("start_at", "end_at") if end]

    def _read_resources(self, day: date, zone: str) -> list[Resource] | None:
        try:
            return resources_on(day, [zone])
        except Refusal as refusal:
            self._find(None, str(refusal))
            return None

    def _read_peak_figures(self, zone: str, day: date, season: str) -> tuple[arithmetic.PeakFigures, Any] | None:
        """The PRD that is expected is the PRD that was enrolled at the peak, as the PRD that was metered is."""
        year, needs = delivery_year(day), SUMMER_NEEDS if season == SUMMER else WINTER_NEEDS
        if not (peak := ZonalPeak.objects.current().filter(zone=zone, delivery_year=year, season=season).first()):
            self._find(None, f"The actual {season} peak of {zone} in {delivery_year_label(year)} is not recorded yet.")
            return None
        if (resources := self._resources(operating_day(peak.hour_beginning_at), zone)) is None:
            return None
        factors = {area: self.factors.on(area, day) for area in {zone, *(one.area for one in resources)}}
        lacking = [
            f"Parameter {name} has no row in force on {day} for {zone}." for name in factors[zone].lacking(*needs)
        ]
        lacking += [
            f"Registration {one[0]} lacks {season} figures." for one in resources if one.peak_mw[season] is None
        ]
        if not lacking:
            ratios = {area: getattr(each, season).ratio for area, each in factors.items()}
            expected = sum((one.peak_mw[season] * ratios[one.area] for one in resources), Fraction(0))
            forecast = ratios[zone] * factors[zone].exact(needs[-1])
            if expected < forecast:
                figures = arithmetic.PeakFigures(Fraction(peak.peak_mw), Fraction(peak.prd_load_mw), forecast, expected)
                return figures, {name: _text(round6(mw)) for name, mw in figures._asdict().items()}
            lacking = [f"The PRD expected in {zone} is no less than the zone's whole {season} forecast. Check both."]
        for text in lacking:
            self._find(None, text)
        return None

    def _find(self, provider_id: int | None, text: str) -> None:
        self.findings[Finding(provider_id, text)] = None


def _text(value: Decimal | None) -> str | None:
    return None if value is None else f"{value.normalize():f}"
