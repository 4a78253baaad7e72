from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from prdportal.imports import cells
from prdportal.imports.matching import account_hint

STYLE = cells.Style()
NOON = datetime(2025, 8, 12, 16, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,234.50", ".", "1234.5"),
        ("1.234,5", ",", "1234.5"),
        ("1\u202f234,5", ",", "1234.5"),
        ("1,234", ".", "1234"),
        ("1,234", ",", "1.234"),
        ("0,234", "", "0.234"),
        ("-$12.50", ".", "-12.5"),
        ("$-12.50", ".", "-12.5"),
        ("1.212,50-", ",", "-1212.5"),
        ("($ 12.50)", ".", "-12.5"),
        ("−.5", ".", "-0.5"),
        ("1.2345E+03", ".", "1234.5"),
        ("0.30000000000000004", ".", "0.3"),
    ],
)
def test_numbers(text, mark, value):
    assert cells.Number(3).parse(text, cells.Style(mark)) == Decimal(value)


@pytest.mark.parametrize(
    "text",
    [
        "2025-08-12", "8/12/2025", "08-12-25", "2025/8/12", "20250812", "12-Aug-25", "12AUG2025", "45881",
        "Tuesday, August 12, 2025", "8/12/2025 12:00:00 AM", "2025-08-12T00:00:00",
    ],
)  # fmt: skip
def test_dates(text):
    assert cells.Date().parse(text, STYLE) == date(2025, 8, 12)


@pytest.mark.parametrize(
    ("text", "hours_after_noon"),
    [
        ("2025-08-12 12:00", 0),
        ("8/12/25 12:00 PM", 0),
        ("8/12/25 12:00 a.m.", -12),
        ("Aug 12, 2025 2pm", 2),
        ("2025-08-12 24:00", 12),
        ("2025-08-12T16:00:00.000Z", 0),
        ("2025-08-12 11:00-0500", 0),
        ("2025-08-12 12:00 EST", 1),
        ("2025-08-12 12:00 EPT", 0),
        ("2025-08-12 11:59:59.999", 0),
        ("45881.58333", 2),
        ("1755014400", 0),
    ],
)
def test_moments(text, hours_after_noon):
    assert cells.Moment().parse(text, STYLE) == NOON + timedelta(hours=hours_after_noon)


def test_a_time_without_an_offset_is_in_the_uploads_zone():
    assert cells.Moment().parse("2025-08-12 11:00", cells.Style(time_zone=ZoneInfo("America/Chicago"))) == NOON


@pytest.mark.parametrize(("mark", "utc_hour"), [(" EDT", 5), ("-05:00", 6), ("*", 6), ("* EPT", 6)])
def test_the_repeated_hour_is_told_apart_by_an_offset_or_a_star(mark, utc_hour):
    assert cells.Moment().parse(f"2025-11-02 01:30{mark}", STYLE) == datetime(2025, 11, 2, utc_hour, 30, tzinfo=UTC)


@pytest.mark.parametrize(("text", "hours"), [("2:00 PM", 14), ("24:00", 24), ("0.25", 6), ("1899-12-31 14:00:00", 14)])
def test_times_of_day(text, hours):
    assert cells.TimeOfDay().parse(text, STYLE) == timedelta(hours=hours)


@pytest.mark.parametrize(
    ("cell_type", "text", "cause"),
    [
        (cells.Number(3), "1,5", "decimal point"),
        (cells.Number(3), "1.2.3", "not a number"),
        (cells.Number(3), "--1", "not a number"),
        (cells.Number(3), "inf", "not a number"),
        (cells.Number(3), "1e99", "too large"),
        (cells.Number(3), "1.0005", "more than 3 decimal places"),
        (cells.Number(3, above=0), "0", "above 0"),
        (cells.Number(3, least=1, most=2), "2.001", "2 or less"),
        (cells.Integer(), "1.5", "not whole"),
        (cells.Integer(), "-1", "0 or more"),
        (cells.Integer(), "1.71E+09", "rounded by a spreadsheet"),
        (cells.Account(), "1.23E+11", "spreadsheet has rounded"),
        (cells.Account(), "1,23E+11", "spreadsheet has rounded"),
        (cells.Account(), "7,000", "If it is 7000,"),
        (cells.Account(), "7002.0", "If it is 7002,"),
        (cells.Text(5), "abcdef", "Shorten it to 5"),
        (cells.Text(), "a\x07b", "control character"),
        (cells.Date(), "13/08/2025", "day first"),
        (cells.Date(), "01.02.2025", "day or the month first"),
        (cells.Date(), "2025-02-30", "not a day of the calendar"),
        (cells.Date(), "9999-12-31", "between the years"),
        (cells.Date(), "2025-08-12 14:00", "no time of day"),
        (cells.Moment(), "2025-08-12 24:05", "no time of day"),
        (cells.Moment(), "2025-08-12 14:00 PM", "no time of day"),
        (cells.Moment(), "2025-08-12 14:00 PST", "not known"),
        (cells.Moment(), "2025-03-09 02:30", "does not exist"),
        (cells.Moment(), "2025-11-02 01:30", "happens twice"),
        (cells.YesNo(), "maybe", "yes or no"),
        (cells.Zone(), "PECCO", "Did you mean PECO"),
    ],
)
def test_a_refusal_names_its_cause(cell_type, text, cause):
    with pytest.raises(ValueError, match=cause):
        cell_type.parse(text, STYLE)


@pytest.mark.parametrize("account", ["00123", "12E34", "A-1.5"])
def test_accounts_are_kept_as_written(account):
    assert cells.Account().parse(account, STYLE) == account


def test_an_account_that_lost_its_zeros_gets_the_match_suggested():
    assert "Did you mean 00123?" in account_hint("123", ["00123", "1230"])
    assert account_hint("124", ["00123"]) == ""
