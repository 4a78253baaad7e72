from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest

from prdportal.market.clock import DAY, HOUR, at_ept
from settlements.arithmetic.credits import interval_credits, mwh_per_kwh, reduction
from settlements.arithmetic.timetable import Span, Timetable
from settlements.baselines.arithmetic import standard
from settlements.baselines.arithmetic.terms import History, Site
from tests.settlements.builders import TUESDAY, day_wh, example_days, flat_days

K = Fraction(1, 1000)


def august(day):
    return date(2025, 8, day)


def baseline(days, day=TUESDAY, spans=None, event_days=()):
    timetable = Timetable(spans or [Span("TEST", at_ept(day, 14), at_ept(day, 16))])
    history = History(lambda on: days.get(on) or day_wh(on, None), {*event_days, *timetable.event_days})
    return standard.baseline(Site(timetable, lambda _: history), day)


def cbl_kwh(result):
    return [Fraction(wh, 1000) for wh in result.cbl_wh.values()]


def verdicts(result, day=TUESDAY):
    return {(day - DAY * back).day: verdict for back, verdict, _ in result.trace["days"] if back < 28}


def usage(by_day):
    """August days with this load in the event hours. All, and the event day, use 100 kWh otherwise."""
    days = {august(day): day_wh(august(day), 100, he15=kwh, he16=kwh) for day, kwh in by_day.items()}
    return days | {TUESDAY: day_wh(TUESDAY, 100)}


def test_the_rules_example():
    result = baseline(example_days())
    assert cbl_kwh(result) == [512.5, 532.5]
    assert verdicts(result) == {11: "kept", 8: "kept", 7: "kept", 6: "kept", 5: "lowest"}


def test_the_older_of_two_lowest_days_is_dropped():
    assert verdicts(baseline(usage({11: 80, 8: 100, 7: 80, 6: 100, 5: 100})))[7] == "lowest"


def test_striking_low_days_repeats_after_each_refill():
    # 10 is under a quarter of 82, and then 20 is under a quarter of 84.
    result = baseline(usage({11: 100, 8: 10, 7: 100, 6: 100, 5: 100, 4: 20, 1: 140}))
    assert [verdicts(result)[day] for day in (8, 4, 5)] == ["low", "low", "lowest"]
    assert cbl_kwh(result) == [110, 110]


def test_exactly_a_quarter_of_the_mean_is_not_struck():
    assert verdicts(baseline(usage({11: 95, 8: 95, 7: 95, 6: 95, 5: 20, 4: 500})))[5] == "lowest"


def test_four_days_are_all_kept():
    assert cbl_kwh(baseline(usage({11: 100, 8: 100, 7: 100, 6: 60}))) == [90, 90]


def test_event_days_fill_up_by_usage_and_the_newer_on_a_tie():
    result = baseline(usage({11: 100, 8: 100, 7: 60, 6: 60, 5: 80}), event_days=map(august, (7, 6, 5)))
    assert [verdicts(result)[day] for day in (7, 6, 5)] == ["added", "event", "added"]
    assert cbl_kwh(result) == [85, 85]


def test_three_days_cannot_settle():
    result = baseline(usage({11: 100, 8: 100, 7: 100}))
    assert not result.cbl_wh
    assert result.shortages[TUESDAY][:2] == (3, 4)


@pytest.mark.parametrize(("days_back", "settles"), [(42, True), (49, False)])
def test_the_window_is_45_days(days_back, settles):
    old = TUESDAY - DAY * days_back
    assert bool(baseline(usage({11: 100, 8: 100, 7: 100}) | {old: day_wh(old, 100)}).cbl_wh) is settles


def test_a_gap_in_an_adjustment_hour_makes_a_day_unusable_or_stops_the_event_day():
    assert verdicts(baseline(flat_days(100) | {august(11): day_wh(august(11), 100, he11=None)}))[11] == "gap"
    result = baseline(flat_days(100) | {TUESDAY: day_wh(TUESDAY, 100, he13=None, he14=None)})
    assert result.missing_hours == {TUESDAY: [at_ept(TUESDAY, 12)]}


def test_a_holiday_is_a_sunday():
    labor_day, after = date(2025, 9, 1), date(2025, 9, 2)
    days = flat_days(100, after)
    assert verdicts(baseline(days, labor_day), labor_day) == {31: "kept", 24: "kept", 17: "lowest"}
    assert verdicts(baseline(days, after), after)[1] == "holiday"


def test_the_cbl_is_floored_and_rounded_once():
    days = flat_days(100) | {day: day_wh(day, 100, he15=10) for day in map(august, (11, 8, 7, 6, 5))}
    # The adjustment is (50 + 50 + 50.002) / 3 - 100, or -49.999333.
    days[TUESDAY] = day_wh(TUESDAY, 50, he11="50.002")
    assert cbl_kwh(baseline(days)) == [0, Fraction("50.001")]


def test_adjustment_hours_reach_into_the_day_before_each_baseline_day():
    days = flat_days(100) | {august(10): day_wh(august(10), 100, he22=40, he23=40, he24=40)}
    # Monday's adjustment hours are Sunday's, so their raw CBL is (40 + 3 × 100) / 4 = 85.
    assert cbl_kwh(baseline(days, spans=[Span("TEST", at_ept(TUESDAY, 1), at_ept(TUESDAY, 2))])) == [115]


def test_both_repeated_hours_match_the_other_days_one():
    long_day = date(2025, 11, 2)
    days = {day: day_wh(day, 100, he2=300) for day in flat_days(100, long_day)}
    result = baseline(days, long_day, [Span("TEST", at_ept(long_day, 1), at_ept(long_day, 3))])
    assert cbl_kwh(result) == [300, 300, 100]


def test_adjustment_hours_are_elapsed_hours_on_the_short_day():
    short_day = date(2026, 3, 8)
    days = flat_days(100, short_day) | {short_day - DAY: day_wh(short_day - DAY, 100, he24=130)}
    # Four hours before 04:00 is 23:00 on the day before.
    assert cbl_kwh(baseline(days, short_day, [Span("TEST", at_ept(short_day, 4), at_ept(short_day, 5))])) == [110]


def test_a_clock_change_day_is_never_a_baseline_day():
    sunday = date(2025, 11, 9)
    assert verdicts(baseline(flat_days(100, sunday), sunday), sunday)[2] == "clock"


@pytest.mark.parametrize(("second_type", "expected"), [("RETEST", 130), ("EMERGENCY", 110)])
def test_only_an_unbroken_event_carries_its_adjustment_through_midnight(second_type, expected):
    midnight, monday = at_ept(TUESDAY), august(11)
    days = flat_days(100) | {monday: day_wh(monday, 100, he20=190, he23=130)}
    spans = [Span("TEST", midnight - HOUR, midnight), Span(second_type, midnight, midnight + HOUR)]
    assert cbl_kwh(baseline(days, spans=spans)) == [expected]


def test_overlapping_events_count_each_interval_once_and_alm_is_no_event():
    timetable = Timetable(
        [
            Span("TEST", at_ept(TUESDAY, 14, 30), at_ept(TUESDAY, 14, 50)),
            Span("RETEST", at_ept(TUESDAY, 14, 40), at_ept(TUESDAY, 15, 5)),
            Span("ALM", at_ept(august(11), 9), at_ept(august(11), 10)),
        ]
    )
    assert timetable.settled(TUESDAY, "TEST") == {at_ept(TUESDAY, 14): set(range(6, 12)), at_ept(TUESDAY, 15): {0}}
    assert list(timetable.event_days) == [TUESDAY]


@pytest.mark.parametrize(
    ("load_kwh", "intervals", "alm_kw", "relief", "mw"),
    [
        (400, 12, None, "0.1", "0.1"),
        (400, 7, None, "0.1", "0.171429"),
        (400, 1, None, "0.1", "0.5"),
        (600, 12, None, "0", "0"),
        (400, 12, 30, "0.07", "0.07"),
        (400, 6, Decimal("0.5"), "0.0995", "0.199"),
        (400, 12, 130, "0", "0"),
    ],
)
def test_relief_and_distributed_mw(load_kwh, intervals, alm_kw, relief, mw):
    found = reduction(500_000, load_kwh * 1000, K.as_integer_ratio(), intervals, alm_kw)
    assert (found.relief_wh, found.distributed_w) == (Decimal(relief) * 10**6, Decimal(mw) * 10**6)


def test_losses():
    assert Fraction(*mwh_per_kwh(Decimal("1.05"), Decimal("0.02"))) == Fraction("0.001029")


def test_each_interval_is_rounded_half_away_from_zero():
    assert interval_credits([60_000, -60_000, 59_999, 100_000_000], 10**6) == [1, -1, 0, 833]
