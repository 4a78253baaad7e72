from datetime import date
from decimal import Decimal

import pytest

from prdportal.market.clock import DAY
from settlements.baselines.arithmetic.fitting import Point, least_squares
from settlements.baselines.arithmetic.scoring import Score, Trial, best_of, score, summarize
from tests.baselines.test_methods import history_of
from tests.settlements.builders import TUESDAY, day_wh, flat_days


def stepped_days(count, before=110):
    """The hour before is 10 kWh above HE14-16, and 20 above HE17-19."""
    return {day: day_wh(day, 100, he13=before, he17=90, he18=90, he19=90) for day in flat_days(0, count=count)}


def test_rrmse_is_the_root_mean_square_error_over_the_mean_load():
    result = score("hour-before", history_of(stepped_days(70)), TUESDAY)
    # √((3 × 10² + 3 × 20²) ÷ 6) = 15.811, over a mean load of 95, is 16.643%. The mean error is 15 ÷ 95.
    assert result[:3] == (60, Decimal("16.64"), Decimal("15.79"))
    assert result.daily_percent[TUESDAY] == Decimal("15.79")
    assert score("standard", history_of(stepped_days(120)), TUESDAY)[:3] == (60, 0, 0)


def test_thirty_days_without_an_event_are_needed():
    assert score("hour-before", history_of(stepped_days(30)), TUESDAY).passes
    assert score("hour-before", history_of(stepped_days(30), [TUESDAY - DAY]), TUESDAY) == Score(29)


@pytest.mark.parametrize(("error_wh", "percent", "passes"), [(19_999, "19.99", True), (-20_000, "20.00", False)])
def test_it_passes_below_twenty_percent(error_wh, percent, passes):
    result = summarize([Trial(date(2025, 7, day), [error_wh] * 6, [100_000] * 6) for day in range(1, 31)])
    assert (result.rrmse_percent, result.passes) == (Decimal(percent), passes)


def test_a_site_without_load_has_no_score():
    assert score("standard", history_of(flat_days(0, count=120)), TUESDAY) == Score(60)


def test_the_lowest_error_is_recommended():
    assert best_of({"a": Score(9), "b": Score(40, Decimal(5)), "c": Score(40, Decimal(4))}) == "c"
    assert best_of({"a": Score(9)}) == ""


def test_least_squares():
    # About their means of 80 °F and 130 kW: Σxy = 400 + 0 + 300, Σx² = 200 and Σy² = 1600 + 100 + 900.
    sample = [Point(70_000, 90_000), Point(80_000, 140_000), Point(90_000, 160_000)] * 10
    assert least_squares(sample) == (Decimal("3.5"), 130 - 80 * Decimal("3.5"), Decimal("0.942"))
    assert least_squares(sample[:29]) is None
    assert least_squares([Point(70_000, load) for load in range(40)]) is None
