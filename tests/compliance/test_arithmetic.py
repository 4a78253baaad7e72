from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest

from prdportal.market.clock import HOUR, at_ept, hour_ending
from settlements.compliance import arithmetic
from tests.compliance.builders import HE15

MINUTE = timedelta(minutes=1)


def test_the_example_of_the_rules():
    factor = arithmetic.PeakFigures(*map(Fraction, (10_500, 300, 10_000, 400))).factor
    assert factor == Fraction("1.0625")
    assert arithmetic.shortfall_mwh(Fraction(230), Fraction(200), factor) == Fraction("17.5")
    assert arithmetic.shortfall_mwh(Fraction(212), Fraction(200), factor) == 0


@pytest.mark.parametrize(("peak", "factor"), [(9_899, 1), (9_900, 1), (9_901, Fraction(9_601, 9_600))])
def test_the_factor_is_never_below_one(peak, factor):
    assert arithmetic.PeakFigures(*map(Fraction, (peak, 300, 10_000, 400))).factor == factor


def test_the_penalty_is_rounded_once():
    assert arithmetic.penalty(Fraction(1, 3), Decimal(100_000)) == Decimal("33333.33")


@pytest.mark.parametrize(
    ("minutes", "hours"),
    [
        ([(0, 120)], ["15", "16"]),
        ([(1, 120)], ["16"]),
        ([(0, 119)], ["15"]),
        ([(10, 50)], []),
        ([(0, 30), (30, 60)], ["15"]),
        ([(0, 30), (31, 60)], []),
        ([(0, 120), (10, 20)], ["15", "16"]),
    ],
)
def test_only_whole_hours_count(minutes, hours):
    spans = [(HE15 + MINUTE * start, HE15 + MINUTE * end) for start, end in minutes]
    assert [hour_ending(hour) for hour in arithmetic.whole_hours(spans)] == hours


def test_both_one_oclock_hours_of_the_long_day_count():
    start = at_ept(date(2025, 11, 2), 1)
    assert [hour_ending(hour) for hour in arithmetic.whole_hours([(start, start + HOUR * 2)])] == ["02", "02*"]


@pytest.mark.parametrize(
    ("day", "season"),
    [("2025-10-31", "summer"), ("2025-11-01", "winter"), ("2026-04-30", "winter"), ("2026-05-01", "summer")],
)
def test_winter_figures_apply_under_the_seasonal_rules_only(day, season):
    assert arithmetic.season_of(date.fromisoformat(day), seasonal_rules=True) == season
    assert arithmetic.season_of(date.fromisoformat(day), seasonal_rules=False) == "summer"
