"""Each method on loads whose answer can be worked out by hand."""

from datetime import date
from decimal import Decimal

import pytest

from prdportal.market.clock import DAY, at_ept, hour_ending, hours_of
from settlements.arithmetic.timetable import Span, Timetable
from settlements.baselines.arithmetic import METHODS, method_for
from settlements.baselines.arithmetic.flags import Sign, find_flags
from settlements.baselines.arithmetic.terms import History, Site, Weather
from tests.settlements.builders import TUESDAY, day_wh, example_days, flat_days

HE15_16 = (at_ept(TUESDAY, 14), at_ept(TUESDAY, 16))


def history_of(days, event_days=()):
    return History(lambda day: days.get(day, [None] * len(hours_of(day))), set(event_days))


def run(method, days, *spans, day=TUESDAY, event_days=(), **site):
    timetable = Timetable([Span("ECONOMIC", *span) for span in spans or [HE15_16]])
    history = history_of(days, [*event_days, *timetable.event_days])
    return METHODS[method].baseline(Site(timetable, lambda _: history, **site), day)


def kwh(result):
    return [Decimal(wh) / 1000 for wh in result.cbl_wh.values()]


def missing(result):
    return [hour_ending(hour) for hours in result.missing_hours.values() for hour in hours]


def test_unadjusted_is_the_raw_cbl_and_needs_no_morning():
    days = example_days() | {TUESDAY: day_wh(TUESDAY, None)}
    assert kwh(run("standard-unadjusted", days)) == [492.5, 512.5]


def test_weather_adds_the_factor_times_the_difference_from_the_days_kept():
    degrees = {}
    for day, he15, he16 in ((12, 95, 70), (11, 80, 81), (8, 82, 83), (7, 84, 85), (6, 87, 87), (5, 0, 0)):
        degrees |= {at_ept(date(2025, 8, day), 14): Decimal(he15), at_ept(date(2025, 8, day), 15): Decimal(he16)}
    result = run("standard-weather", example_days(), weather=Weather("KPHL", Decimal("2.5"), degrees))
    # 5 August is dropped. The rest average 83.25 and 84 °F: 492.5 + 2.5 × 11.75, and 512.5 − 2.5 × 14.
    assert kwh(result) == [Decimal("521.875"), Decimal("477.5")]

    steep = run("standard-weather", example_days(), weather=Weather("KPHL", Decimal(40), degrees))
    assert kwh(steep) == [492.5 + 470, 0]

    del degrees[at_ept(date(2025, 8, 7), 15)]
    result = run("standard-weather", example_days(), weather=Weather("KPHL", Decimal("2.5"), degrees))
    assert not result.cbl_wh
    assert "KPHL has no temperature for 1 hour" in result.obstacles[0]
    assert "2025-08-07 HE16" in result.obstacles[0]


def test_seven_day_types_keeps_three_tuesdays_from_sixty_days():
    tuesdays = {TUESDAY - DAY * back: load for back, load in ((7, 100), (14, 130), (56, 190), (63, 900))}
    days = {day: day_wh(day, 50, he15=load, he16=load) for day, load in tuesdays.items()}
    days |= {TUESDAY - DAY: day_wh(TUESDAY, 999), TUESDAY: day_wh(TUESDAY, 56)}
    assert kwh(run("seven-day-types", days)) == [140 + 6, 140 + 6]
    assert kwh(run("seven-day-types", days, event_days=[TUESDAY - DAY * 7])) == [146, 146]
    del days[TUESDAY - DAY * 56]
    assert run("seven-day-types", days).shortages[TUESDAY][:2] == (2, 3)


def test_max_base_load_keeps_all_five_and_adds_no_event_day():
    assert kwh(run("max-base-load", example_days())) == [(490 + 510 + 470 + 500 + 390) / 5] * 2
    assert kwh(run("max-base-load", example_days(), event_days=[date(2025, 8, 5)])) == [492.5] * 2
    assert run("max-base-load", example_days(), event_days=[date(2025, 8, 5), date(2025, 8, 6)]).shortages


def test_same_day_skips_an_hour_on_each_side():
    days = {TUESDAY: day_wh(TUESDAY, 999, he9=10, he10=20, he11=30, he19=40, he20=51)}
    assert kwh(run("same-day", days, (at_ept(TUESDAY, 12), at_ept(TUESDAY, 17)))) == [Decimal("30.2")] * 5


def test_same_day_may_read_the_next_day_but_not_run_into_it():
    tomorrow = TUESDAY + DAY
    late, days = (at_ept(TUESDAY, 23), at_ept(tomorrow)), {TUESDAY: day_wh(TUESDAY, 10)}
    assert missing(run("same-day", days, late)) == ["02", "03"]
    days[tomorrow] = day_wh(tomorrow, 20)
    assert kwh(run("same-day", days, late)) == [14]
    for day in (TUESDAY, tomorrow):
        assert "midnight" in run("same-day", days, late, (at_ept(tomorrow), at_ept(tomorrow, 1)), day=day).obstacles[0]


def test_match_day_takes_the_three_nearest_and_the_newer_on_a_tie():
    def like(back, load, in_event, **hours):
        return {TUESDAY - DAY * back: day_wh(TUESDAY, load, he15=in_event, he16=in_event, **hours)}

    days = like(0, 100, 0) | like(1, 150, 1) | like(2, 101, 30) | like(3, 98, 60) | like(4, 102, 2)
    # HE14 and HE17 are not compared. An event day, a gap and the 46th day back are no candidates.
    days |= like(45, 100, 90, he14=999, he17=999) | like(5, 100, 3) | like(6, 100, 4, he17=None) | like(46, 100, 5)
    assert kwh(run("match-day", days, event_days=[TUESDAY - DAY * 5])) == [60, 60]
    assert missing(run("match-day", days | like(0, 100, 0, he13=None, he14=None))) == ["13"]


def test_hour_before_follows_each_unbroken_run_back_through_midnight():
    monday = TUESDAY - DAY
    days = {monday: day_wh(monday, 1, he22=70), TUESDAY: day_wh(TUESDAY, 1, he14=40)}
    overnight = (at_ept(monday, 22, 30), at_ept(TUESDAY, 1))
    assert kwh(run("hour-before", days, overnight, HE15_16)) == [70, 40, 40]
    del days[monday]
    assert missing(run("hour-before", days, overnight, HE15_16)) == ["22"]
    assert kwh(run("hour-before", days, overnight, HE15_16, paid_hours=[HE15_16[0]])) == [40]


@pytest.mark.parametrize(
    ("registered", "kind", "rules", "used"),
    [
        ("standard", "EMERGENCY", "2003", "hour-before"),
        ("generator", "EMERGENCY", "2003", "generator"),
        ("standard", "ECONOMIC", "2003", "standard"),
        ("standard", "EMERGENCY", "net-benefits", "standard"),
    ],
)
def test_a_2003_emergency_uses_the_hour_before(registered, kind, rules, used):
    assert method_for(registered, kind, rules) == used


def uneven(day, kwh, **hours):
    """No two hours alike, nor two steps, nor two days."""
    return [wh + place**2 + day.day for place, wh in enumerate(day_wh(day, kwh, **hours))]


def signs(today, registered_kw=100, method="standard", **others):
    days = {day: uneven(day, 100) for day in flat_days(0)} | {TUESDAY: today}
    days |= {TUESDAY - DAY * int(name[1:]): loads for name, loads in others.items()}
    baseline, history = run(method, days), history_of(days)
    loads = {hour: history.load_wh(hour) for hour in baseline.cbl_wh}
    return dict(find_flags(TUESDAY, baseline, loads, history, {"account 7": today}, Decimal(registered_kw)))


def test_an_ordinary_reduction_has_no_flag():
    assert signs(uneven(TUESDAY, 100, he15=20, he16=20)) == {}


@pytest.mark.parametrize(("load", "flagged"), [(125, False), (126, True)])
def test_load_pushed_up_before_the_event(load, flagged):
    assert (Sign.PUSHED_UP in signs(uneven(TUESDAY, 100, he11=load, he12=load, he13=load))) == flagged
    assert (Sign.PUSHED_UP in signs(uneven(TUESDAY, 100, he14=load), method="hour-before")) == flagged


@pytest.mark.parametrize(("registered_kw", "flagged"), [(41, False), (39, True)])
def test_a_reduction_far_above_the_registered_kw(registered_kw, flagged):
    assert (Sign.FAR_ABOVE in signs(uneven(TUESDAY, 100, he15=40), registered_kw)) == flagged


def test_flat_straight_and_copied_readings():
    today = uneven(TUESDAY, 100)
    assert signs([*today[:13], *[90_000] * 3, *today[16:]]) == {}
    assert signs([*[90_000] * 6, *today[6:]]) == {}
    flat = signs([*today[:13], *[90_000] * 4, *today[17:]])
    assert flat == {Sign.FLAT: "The load of account 7 is exactly 90 kWh in every hour from HE14 to HE17."}
    assert "-2 kWh an hour" in signs([*today[:13], *range(90_000, 80_000, -2000), *today[18:]])[Sign.ESTIMATED]
    assert "baseline day 2025-08-11" in signs(today, d1=today)[Sign.ESTIMATED]
