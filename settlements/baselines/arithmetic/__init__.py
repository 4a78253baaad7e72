"""Customer baselines, in exact watt-hours. To add a method, write its function and list it here."""

from collections.abc import Callable
from datetime import date

from settlements.arithmetic.timetable import EMERGENCY
from settlements.baselines.arithmetic import match_day, own_hours, standard, unadjusted
from settlements.baselines.arithmetic.similar_days import Rule
from settlements.baselines.arithmetic.terms import Baseline, Method, Site

STANDARD, WEATHER, HOUR_BEFORE, GENERATOR = "standard", "standard-weather", "hour-before", "generator"


def _of_similar_days(baseline: Callable[[Site, date], Baseline], rule: Rule) -> Method:
    return Method(baseline, rule.window_days, rule.first_choices)


METHODS: dict[str, Method] = {
    STANDARD: _of_similar_days(standard.baseline, standard.RULE),
    "standard-unadjusted": _of_similar_days(unadjusted.baseline, standard.RULE),
    WEATHER: _of_similar_days(unadjusted.weather_baseline, standard.RULE),
    "seven-day-types": _of_similar_days(standard.seven_day_baseline, standard.SEVEN_DAY_RULE),
    "max-base-load": _of_similar_days(unadjusted.base_load_baseline, unadjusted.BASE_LOAD_RULE),
    "same-day": Method(own_hours.same_day_baseline, 0),
    "match-day": Method(match_day.baseline, match_day.WINDOW_DAYS),
    HOUR_BEFORE: Method(own_hours.hour_before_baseline, 0),
    GENERATOR: Method(own_hours.generator_baseline, 0),
}


def method_for(registered: str, settlement_type: str, energy_rules: str) -> str:
    """Under the 2003 rules every emergency uses the hour before, unless the meter is on a generator."""
    overridden = energy_rules == "2003" and settlement_type == EMERGENCY and registered != GENERATOR
    return HOUR_BEFORE if overridden else registered
