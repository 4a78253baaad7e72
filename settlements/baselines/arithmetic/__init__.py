"""Customer baselines, in exact watt-hours. To add a method, write its function and list it here."""

from settlements.arithmetic.timetable import EMERGENCY
from settlements.baselines.arithmetic import match_day, own_hours, standard, unadjusted
from settlements.baselines.arithmetic.terms import Method

STANDARD, WEATHER, HOUR_BEFORE, GENERATOR = "standard", "standard-weather", "hour-before", "generator"

METHODS: dict[str, Method] = {
    STANDARD: Method(standard.baseline, standard.RULE.window_days),
    "standard-unadjusted": Method(unadjusted.baseline, standard.RULE.window_days),
    WEATHER: Method(unadjusted.weather_baseline, standard.RULE.window_days),
    "seven-day-types": Method(standard.seven_day_baseline, standard.SEVEN_DAY_RULE.window_days),
    "max-base-load": Method(unadjusted.base_load_baseline, unadjusted.BASE_LOAD_RULE.window_days),
    "same-day": Method(own_hours.same_day_baseline, 0),
    "match-day": Method(match_day.baseline, match_day.WINDOW_DAYS),
    HOUR_BEFORE: Method(own_hours.hour_before_baseline, 0),
    GENERATOR: Method(own_hours.generator_baseline, 0),
}


def method_for(registered: str, settlement_type: str, energy_rules: str) -> str:
    """Under the 2003 rules every emergency uses the hour before, unless the meter is on a generator."""
    overridden = energy_rules == "2003" and settlement_type == EMERGENCY and registered != GENERATOR
    return HOUR_BEFORE if overridden else registered
