from datetime import date

import pytest

from prdportal.market.calendars import default_business_holidays, nerc_holidays
from prdportal.market.clock import delivery_year, hour_ending, hours_of


@pytest.mark.parametrize(
    ("day", "first_labels", "count"),
    [
        (date(2025, 8, 12), ["01", "02", "03", "04"], 24),
        (date(2025, 11, 2), ["01", "02", "02*", "03"], 25),
        (date(2026, 3, 8), ["01", "02", "04", "05"], 23),
    ],
)
def test_hours_of_a_day(day, first_labels, count):
    labels = [hour_ending(hour) for hour in hours_of(day)]
    assert (labels[:4], labels[-1], len(labels)) == (first_labels, "24", count)


def test_a_sunday_holiday_moves_to_monday_and_a_saturday_one_stays():
    # In 2027, 4 July is a Sunday and 25 December a Saturday.
    days = [(day.month, day.day) for day in nerc_holidays(2027)]
    assert days == [
        (1, 1),
        (5, 31),
        (7, 5),
        (9, 6),
        (11, 25),
        (12, 25),
    ]


def test_business_holidays_of_2025():
    assert sorted((day.month, day.day) for day in default_business_holidays(2025)) == [
        *[(1, 1), (1, 20), (2, 17), (5, 26), (6, 19), (7, 4)],
        *[(9, 1), (10, 13), (11, 11), (11, 27), (11, 28), (12, 25)],
    ]


def test_juneteenth_counts_from_2022():
    assert "Juneteenth" not in default_business_holidays(2021).values()
    assert default_business_holidays(2022)[date(2022, 6, 20)] == "Juneteenth"


def test_a_delivery_year_turns_on_1_june():
    assert (delivery_year(date(2026, 5, 31)), delivery_year(date(2026, 6, 1))) == (2025, 2026)
