"""A baseline's trace, spelled out for the settlement page."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from math import isqrt
from typing import Any, NamedTuple

from prdportal.market.calendars import nerc_holidays
from prdportal.market.clock import DAY, HOUR, hour_ending, hours_of
from prdportal.market.money import round3
from prdportal.web.charts import line_chart
from settlements.baselines.arithmetic import GENERATOR, standard, unadjusted
from settlements.baselines.arithmetic.flags import TITLES
from settlements.baselines.arithmetic.similar_days import USED, Verdict
from settlements.baselines.arithmetic.terms import History

RULES = {"seven-day-types": standard.SEVEN_DAY_RULE, "max-base-load": unadjusted.BASE_LOAD_RULE}
REASONS = {
    Verdict.KEPT: "One of the latest ordinary days of this type.",
    Verdict.ADDED: "An event day, added because too few ordinary days are usable.",
    Verdict.LOWEST: "The lowest usage of those left; the older one on a tie.",
    Verdict.LOW_USAGE: "Its usage is below 25% of the mean of the days taken with it.",
    Verdict.EVENT_DAY: "An event day.",
    Verdict.NO_LOAD: "A reading is missing in the hours that the method needs.",
    Verdict.CLOCK_CHANGE: "The clocks changed.",
    Verdict.HOLIDAY: "A NERC holiday, which counts as a Sunday.",
}


class CandidateDay(NamedTuple):
    date: date
    used: bool
    reason: str
    measure_kwh: Decimal | None
    """What the days were ranked by."""
    loads_kwh: list[Decimal | None]


class WeatherHour(NamedTuple):
    hour: datetime
    degrees: Decimal
    usual_degrees: Decimal
    shift_kwh: Decimal


def kwh(wh: int | Fraction) -> Decimal:
    return round3(Fraction(wh, 1000))


def kwh_or_none(wh: int | None) -> Decimal | None:
    return None if wh is None else kwh(wh)


class BaselineSteps:
    def __init__(self, method: str, day: date, trace: dict[str, Any], history: History) -> None:
        self.method, self.day, self.history = method, day, history
        self.steps = trace["baseline"]
        self.flags = [(TITLES[sign], evidence) for sign, evidence in trace.get("flags", ())]
        self.rule = RULES.get(method, standard.RULE)
        self.day_type = self.rule.day_type(day)
        self.quota = self.rule.quotas[self.day_type]
        self.event_hours = [hours_of(day)[position] for position in self.steps["hours"]]

    @cached_property
    def days(self) -> list[CandidateDay]:
        return self._matches() if "nearest" in self.steps else self._similar_days()

    @property
    def first_date(self) -> date:
        return min((candidate.date for candidate in self.days), default=self.day - DAY)

    @cached_property
    def raw_cbl_kwh(self) -> dict[datetime, Decimal]:
        totals = zip(self.event_hours, self.steps["totals"], strict=True)
        return {hour: kwh(Fraction(total, self.steps["count"])) for hour, total in totals}

    @cached_property
    def hours_read(self) -> list[tuple[datetime, Decimal]]:
        return [(datetime.fromisoformat(hour), kwh(load)) for hour, load in self.steps.get("read", ())]

    @cached_property
    def adjustment(self) -> dict[str, Any] | None:
        if not (step := self.steps.get("adjustment")):
            return None
        first, count = datetime.fromisoformat(step["first_hour"]), len(step["load"])
        return {
            "date": date.fromisoformat(step["date"]),
            "hours": [first + HOUR * offset for offset in range(count)],
            "loads_kwh": [kwh(load) for load in step["load"]],
            "raw_kwh": [kwh(Fraction(total, step["days"])) for total in step["totals"]],
            "mean_load_kwh": kwh(Fraction(sum(step["load"]), count)),
            "mean_raw_kwh": kwh(Fraction(sum(step["totals"]), step["days"] * count)),
            "kwh": kwh(standard.adjustment_wh(step)),
        }

    @cached_property
    def weather_hours(self) -> list[WeatherHour]:
        step, lines = self.steps["weather"], []
        for hour, degrees, *before in zip(self.event_hours, step["today"], *step["days"], strict=True):
            usual = sum(map(Fraction, before)) / Fraction(len(before))
            shift = Fraction(step["kw_per_degree"]) * (Fraction(degrees) - usual)
            lines.append(WeatherHour(hour, Decimal(degrees), round3(usual), round3(shift)))
        return lines

    def chart(self, cbl_kwh: Mapping[datetime, Decimal]) -> str:
        hours = hours_of(self.day)
        metered = "Generator's output" if self.method == GENERATOR else "Metered load"
        series = {
            metered: [kwh_or_none(self.history.load_wh(hour)) for hour in hours],
            "Baseline (CBL) in the event": [cbl_kwh.get(hour) for hour in hours],
        }
        if used := [(self.day - day.date).days for day in self.days if day.used]:
            series["Mean of the baseline days"] = [self._mean_kwh(hour, used) for hour in hours]
        return line_chart(
            f"{metered} against the baseline on {self.day}. The tables below hold the figures.",
            [f"HE{hour_ending(hour)}" for hour in hours],
            series,
            "kWh, by hour ending (EPT)",
        )

    def _similar_days(self) -> list[CandidateDay]:
        days = []
        for back, verdict, usage_wh in self.steps.get("days", ()):
            day, reason = self.day - DAY * back, REASONS[verdict]
            if verdict == Verdict.HOLIDAY:
                reason = f"{nerc_holidays(day.year)[day]}. {reason}"
            usage = None if usage_wh is None else kwh(Fraction(usage_wh, len(self.event_hours)))
            days.append(CandidateDay(day, verdict in USED, reason, usage, self._loads_kwh(back)))
        return days

    def _matches(self) -> list[CandidateDay]:
        compared = len(self.steps["compared"]) or 1
        return [
            CandidateDay(
                self.day - DAY * back,
                used := rank < self.steps["count"],
                "One of the three nearest; the newer on a tie." if used else "Three other days are nearer.",
                kwh(isqrt(squares // compared)),
                self._loads_kwh(back),
            )
            for rank, (back, squares) in enumerate(self.steps["nearest"])
        ]

    def _loads_kwh(self, days_back: int) -> list[Decimal | None]:
        loads = self.history.matching_loads_wh(self.event_hours, days_back)
        return [kwh(loads[index]) if loads else None for index in range(len(self.event_hours))]

    def _mean_kwh(self, hour: datetime, days_back: Sequence[int]) -> Decimal | None:
        loads = [found[0] for back in days_back if (found := self.history.matching_loads_wh([hour], back))]
        return kwh(Fraction(sum(loads), len(loads))) if len(loads) == len(days_back) else None
