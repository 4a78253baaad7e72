"""Each layout of meter file, read without a database. Expected values are worked out from the file format."""

import gzip
import io
import random
import zipfile
from datetime import UTC, date, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal

import pytest

from prdportal.errors import Refusal
from prdportal.imports import delimited
from prdportal.imports.kinds import KINDS
from prdportal.market.clock import EPT, at_ept, utc_stamp
from tests.imports.helpers import read, source_of

DAY_ROWS = "Account,Date,UOM," + ",".join(f"HE{hour}" for hour in range(1, 26)) + "\n"


def hours(text, **options):
    """{UTC hour of day: kWh}"""
    return {int(at[11:13]): Decimal(kwh) for _, at, kwh in read("meter", text, **options)[1:]}


def notes(text, **options):
    source = source_of(text, **options)
    KINDS["meter"].read(source)
    return "\n".join(source.reading.notes)


def day_row(day, values, unit="kWh", account="0042"):
    return ",".join([account, day, unit, *(str(values.get(hour, "")) for hour in range(1, 26))]) + "\n"


def timed(day, *rows, heading="Time,kWh"):
    return f"Account,{heading}\n" + "".join(f"0042,{day} {row}\n" for row in rows)


def test_day_rows_take_each_rows_unit():
    text = DAY_ROWS + "".join(day_row("8/12/2025", {15: "1.5"}, unit, unit) for unit in ("Wh", "KW", "MWh"))
    assert read("meter", text)[1:] == [
        ["Wh", "2025-08-12T18:00:00Z", "0.002"],
        ["KW", "2025-08-12T18:00:00Z", "1.500"],
        ["MWh", "2025-08-12T18:00:00Z", "1500.000"],
    ]
    assert hours(DAY_ROWS + day_row("8/12/2025", {15: 2}), unit="MW") == {18: 2000}


def test_the_long_day_has_two_readings_and_the_preview_says_which():
    text = DAY_ROWS + day_row("2025-11-02", {1: 1, 2: 2, 3: 3, 25: 9})
    assert hours(text) == {4: 1, 5: 2, 6: 9, 7: 3}
    assert "HE25 is read as the repeated 01:00 hour" in notes(text)
    assert [row[1:] for row in read("meter", text, long_day="sequence")[3:]] == [
        ["2025-11-02T06:00:00Z", "3.000"],
        ["2025-11-03T04:00:00Z", "9.000"],
    ]
    assert hours("Account,Date,HE01,HE02,HE02*,HE03\n0042,2025-11-02,1,2,9,3\n") == {4: 1, 5: 2, 6: 9, 7: 3}


def test_the_short_day_has_no_he3():
    assert hours(DAY_ROWS + day_row("2025-03-09", {2: 2, 4: 4})) == {6: 2, 7: 4}
    with pytest.raises(Refusal) as refusal:
        hours(DAY_ROWS + day_row("2025-03-09", {3: 0}) + day_row("2025-03-10", {25: 1}))
    assert [(problem.row, problem.field) for problem in refusal.value.problems] == [(2, "HE3"), (3, "HE25")]


def test_central_day_rows_cross_into_the_next_operating_day():
    text = DAY_ROWS + day_row("2025-08-12", {1: 1, 24: 24}) + day_row("2025-08-13", {1: 5})
    assert [row[1:] for row in read("meter", text, time_zone="America/Chicago")[1:]] == [
        ["2025-08-12T05:00:00Z", "1.000"],
        ["2025-08-13T04:00:00Z", "24.000"],
        ["2025-08-13T05:00:00Z", "5.000"],
    ]


def test_a_day_given_twice_merges_unless_it_differs():
    first = DAY_ROWS + day_row("2025-08-12", {1: 1, 2: 2})
    assert hours(first + day_row("2025-08-12", {2: "2.0", 3: 3})) == {4: 1, 5: 2, 6: 3}
    with pytest.raises(Refusal, match=r"0042 .* HE02 EPT: 2 kWh in row 2 and 7 kWh in row 3"):
        hours(first + day_row("2025-08-12", {2: 7}))


def test_five_minute_power_is_summed_before_it_is_rounded():
    rows = [f"14:{minute:02},0.001" for minute in range(0, 60, 5)]
    assert hours(timed("2025-08-12", *rows, heading="Time,kW")) == {18: Decimal("0.001")}


@pytest.mark.parametrize(("text", "kwh"), [("0.0005", "0.001"), ("-0.0005", "-0.001"), ("1.00049999999999", "1")])
def test_an_hour_is_rounded_once_half_away_from_zero(text, kwh):
    assert hours(timed("2025-08-12", f"14:00,{text}")) == {18: Decimal(kwh)}
    assert hours(DAY_ROWS + day_row("2025-08-12", {15: text})) == {18: Decimal(kwh)}


def test_each_account_has_its_own_interval_and_a_part_hour_is_missing():
    text = timed("2025-08-12", "14:00,1", "14:30,2", "15:00,4", "15:30,N/A") + "7,2025-08-12 14:00,5\n"
    assert read("meter", text)[1:] == [
        ["0042", "2025-08-12T18:00:00Z", "3.000"],
        ["7", "2025-08-12T18:00:00Z", "5.000"],
    ]
    assert "only part of the hour has readings: 1 hour" in notes(text)


@pytest.mark.parametrize(
    ("heading", "rows", "expected"),
    [
        ("Time", ["01:00,1", "01:00,2", "02:00,3"], {5: 1, 6: 2, 7: 3}),
        ("Time", ["01:00,1", "01:00,1"], {5: 1, 6: 1}),
        ("Time", ["01:00,1", "02:00,3"], {5: 1, 7: 3}),
        ("Time", ["01:00,", "01:00,2"], {6: 2}),
        ("Time", ["01:00,1", "01:30,2", "01:00,10", "01:30,20"], {5: 3, 6: 30}),
        ("Time", ["01:00,1", "01:00,10", "01:30,2", "01:30,20"], {5: 3, 6: 30}),
        ("Time", ["01:00,1", "01:15,1", "01:45,1", "01:00,2", "01:15,2", "01:30,2", "01:45,2"], {6: 8}),
        ("Time", ["01:00-05:00,2", "01:00-04:00,1"], {5: 1, 6: 2}),
        ("Hour Ending", ["01:00,1", "02:00,2", "02:00,3", "03:00,4"], {4: 1, 5: 2, 6: 3, 7: 4}),
        ("Hour Ending", ["01:00,1", "01:00,2", "02:00,3", "03:00,4"], {4: 1, 5: 2, 6: 3, 7: 4}),
        ("Hour Ending", ["01:00,1", "02:00,2", "03:00,4"], {4: 1, 5: 2, 7: 4}),
    ],
)
def test_times_on_the_long_day(heading, rows, expected):
    assert hours(timed("2025-11-02", *rows, heading=f"{heading},kWh")) == expected


@pytest.mark.parametrize(
    ("heading", "rows"),
    [
        ("Time", ["01:00,1", "02:00,", "03:00,2"]),
        ("Interval End", ["02:00,1", "04:00,2"]),
        ("Interval End", ["03:00,1", "04:00,2"]),
    ],
)
def test_times_on_the_short_day(heading, rows):
    assert hours(timed("2025-03-09", *rows, heading=f"{heading},kWh")) == {6: 1, 7: 2}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (timed("2025-03-09", "02:00,0"), "row 2, column Time: 2025-03-09 02:00 does not exist"),
        (timed("2025-03-09", "02:00,1", "03:00,1", heading="End,kWh"), "does not exist"),
        (timed("2025-08-12", "14:00,5", "15:00,6", "14:00,7"), "0042 has two different readings .* rows 2 and 4"),
        (timed("2025-08-12", "14:07,5"), "does not fit intervals"),
        (timed("2025-08-12", "14:00:30,5"), "whole minutes"),
        (timed("2025-08-12", "14:00,five"), "row 2, column kWh"),
        (timed("2025-08-12", "14:00,900000000", heading="Time,MWh"), "more than any meter"),
        (timed("2925-08-12", "14:00,1"), "year"),
        (timed("2025-08-12", "14:00,1,therms", heading="Time,Usage,Units"), "therms"),
        (timed("2025-08-12", "14:00,1,2", heading="Time,kWh,MWh"), "More than one column"),
        ("Account,Time,kWh\n1.23E+11,2025-08-12 14:00,1\n", "spreadsheet has rounded"),
        ("Time,1.23E+11\n2025-08-12 14:00,1\n", "spreadsheet has rounded"),
        ("Account,Time,kWh\n1,2025-08-12 14:00,1\n,2025-08-12 15:00,1\n", "row 3, column Account"),
        ("Account,Date,kWh\n1,2025-08-12,100\n1,2025-08-13,100\n", "Daily totals"),
        ("TYPE,DATE,START TIME,END TIME,USAGE,UNITS\nElectric usage,2025-08-12,00:00,23:59,9,kWh\n", "must last"),
        ("Account,Date,HE0,HE1,HE2\n1,2025-08-12,1,2,3\n", "no hour 0"),
        ("Account,Time,kWh\n", "no readings"),
        ("name,colour\nx,y\n", "Expected: Account"),
    ],
)
def test_refusals_name_their_cause(text, cause):
    with pytest.raises(Refusal, match=cause):
        hours(text)


@pytest.mark.parametrize(
    "text",
    [
        "Account,Date,Time,kWh\n0042,8/12/25,2:00 PM,5\n",
        "Account,Date,Hour Ending,Usage (kWh)\n0042,8/12/25,15,5\n",
        "Meter,Timestamp,Value\n0042,2025-08-12T18:00:00Z,5\n",
        "account,hour_beginning_utc,kwh\n0042,2025-08-12 18:00,5\n",
        "Account,Interval Start,Interval End,kW\n0042,2025-08-12 14:00,2025-08-12 15:00,5\n",
        "Account,Time,kWh,kW\n0042,2025-08-12 14:00,5,7\n",
        "Account,Time,Load_MW\n0042,2025-08-12 14:00,0.005\n",
        "Account,Time (EPT),Interval usage delivered (Wh)\n0042,2025-08-12 14:00,5000\n",
        "Start Date,2025-08-01,End Date,2025-08-31\nTimestamp,0042 (Wh)\n2025-08-12 14:00,5000\n",
        "Time (Central),0042,Checked by\n2025-08-12 13:00,5,Example staff\n",
        ",0042\n2025-08-12 14:00,5\n",
        "Account Number: 0042\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS\nElectric usage,2025-08-12,14:00,14:29,2,kWh\n"
        "Electric usage,2025-08-12,14:30,14:59,3,kWh\nNatural gas usage,2025-08-12,00:00,23:59,1,therms\n",
    ],
)
def test_other_spellings_of_one_reading(text):
    assert read("meter", text)[1:] == [["0042", "2025-08-12T18:00:00Z", "5.000"]]


def test_a_stated_end_shows_that_half_an_hour_is_not_an_hour():
    text = "TYPE,DATE,START TIME,END TIME,USAGE,UNITS\nE,2025-08-12,14:00,14:29,2,kWh\nE,2025-08-12,23:00,23:59,3,kWh\n"
    assert hours(text) == {3: 3}


def test_an_interval_may_end_as_the_clock_changes():
    rows = ["2025-03-09,01:00,03:00,1", "2025-11-02,01:00,01:00,2", "2025-11-02,01:00,02:00,3"]
    assert [row[1:] for row in read("meter", "\n".join(["Date,Start,End,kWh", *rows]))[1:]] == [
        ["2025-03-09T06:00:00Z", "1.000"],
        ["2025-11-02T05:00:00Z", "2.000"],
        ["2025-11-02T06:00:00Z", "3.000"],
    ]


def test_a_file_that_names_no_account_takes_the_chosen_one_or_its_own_name():
    text = b"Time,kWh\n2025-08-12 14:00,5\n"
    assert read("meter", gzip.compress(text), name="0042.csv.gz")[1][0] == "0042"
    assert read("meter", text, account="77")[1][0] == "77"
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as zipped:
        zipped.writestr("a/01.csv", text)
        zipped.writestr("a/02.csv", text)
    assert [row[0] for row in read("meter", archive.getvalue(), name="all.zip")[1:]] == ["01", "02"]


def test_gaps_are_counted_between_a_meters_first_and_last_readings():
    text = "Time,A,B\n2025-08-12 22:00,1,1\n2025-08-12 23:00,,1\n2025-08-14 00:00,1,\n"
    assert "Gap: A lacks 25 hours, from 2025-08-12 HE24 EPT." in notes(text)
    assert "Gap: B" not in notes(text)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("first", [date(2025, 3, 8), date(2025, 11, 1)])
def test_every_layout_of_the_same_load_means_the_same(first, seed):
    chance = random.Random(seed)
    minutes = (5, 15, 30, 60)[seed]
    step, start = timedelta(minutes=minutes), at_ept(first)
    kw = {start + step * index: Decimal(chance.randint(-9999, 99999)).scaleb(-2) for index in range(60 * 60 // minutes)}
    expected = [
        ["9", utc_stamp(hour), str((total * minutes / 60).quantize(Decimal("0.001"), ROUND_HALF_UP))]
        for hour in kw
        if not hour.minute
        for total in [sum(kw[hour + step * index] for index in range(60 // minutes))]
    ]

    def wall(at):
        return at.astimezone(EPT).replace(tzinfo=None)

    layouts = {
        "Account,Time,kW": lambda at: f"9,{wall(at)}",
        "Time,9 (kW)": lambda at: at.isoformat(),
        "Account,Interval Ending,kW": lambda at: f"9,{wall(at + step)}",
        "Account,End,kW": lambda at: f"9,{wall(at) + step}",
        "Account,Date,Start Time,End Time,kW": lambda at: f"9,{wall(at):%m/%d/%Y,%H:%M},{wall(at + step):%H:%M}",
    }
    for heading, cells in layouts.items():
        text = "\n".join([heading, *(f"{cells(at)},{value}" for at, value in kw.items())])
        assert read("meter", text)[1:] == expected, heading


def feed(*channels):
    """Each channel is the fields of its ReadingType, and {minutes past 18:00 UTC: (minutes long, value)}."""
    start, entries = int(datetime(2025, 8, 12, 18, tzinfo=UTC).timestamp()), []
    for number, (fields, readings) in enumerate(channels):
        kind = "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())
        block = "".join(
            f"<IntervalReading><timePeriod><duration>{60 * length}</duration><start>{start + 60 * minute}</start>"
            f"</timePeriod><value>{value}</value></IntervalReading>"
            for minute, (length, value) in readings.items()
        )
        entries += [
            f'<link rel="up" href="MR/{number}/IntervalBlock"/>'
            f"<content><IntervalBlock>{block}</IntervalBlock></content>",
            f'<link rel="self" href="MR/{number}"/><link rel="related" href="ReadingType/{number}"/>'
            "<content><MeterReading/></content>",
            f'<link rel="self" href="ReadingType/{number}"/><content><ReadingType>{kind}</ReadingType></content>',
        ]
    return (
        '<?xml version="1.0" encoding="UTF-8"?><feed>'
        + "".join(f"<entry>{each}</entry>" for each in entries)
        + "</feed>"
    )


def test_green_button_nets_exports_and_skips_what_is_not_electric_energy():
    imports = {"uom": 72, "flowDirection": 1, "powerOfTenMultiplier": 3}, {0: (60, 5), 60: (60, 6), 120: (60, 7)}
    exports = (
        {"uom": 72, "flowDirection": 19, "powerOfTenMultiplier": -1},
        {0: (30, 10000), 30: (30, 5000), 120: (60, 0)},
    )
    gas, demand = ({"uom": 169}, {0: (60, 99)}), ({"uom": 38}, {0: (60, 99)})
    text = feed(gas, imports, demand, exports)
    assert hours(text) == hours(text.replace("UTF-8", "UTF-16").encode("utf-16")) == {18: Decimal("3.5"), 20: 7}
    assert hours(feed(exports)) == {18: Decimal("-1.5"), 20: 0}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<feed><entry/></feed>", "no ReadingType"),
        (feed(({"uom": 169}, {0: (60, 1)})), "electric energy"),
        (feed(({"uom": 72}, {0: (60, "x")})), "not a usable number"),
        (
            feed(({"uom": 72}, {0: (60, "9" * 13)})).replace(
                "</uom>", "</uom><powerOfTenMultiplier>12</powerOfTenMultiplier>"
            ),
            "meter|usable",
        ),
        (feed(({"uom": 72}, {0: (10, 1)})), "must last"),
        (feed(({"uom": 72}, {0: (60, 1)}), ({"uom": 72}, {0: (60, 2)})), "two different readings"),
        (
            feed(({"uom": 72}, {0: (60, 1)})).replace('"related" href="ReadingType/0', '"related" href="ReadingType/7'),
            "link to no",
        ),
        (feed(({"uom": 72}, {0: (60, 1)}))[:-9], "cut short"),
        ('<!DOCTYPE feed [<!ENTITY a "b">]><feed>&a;</feed>', "entities"),
    ],
)
def test_green_button_refusals(text, cause):
    with pytest.raises(Refusal, match=cause):
        hours(text)


@pytest.mark.parametrize(("last", "kwh"), [("7.0005", "7.001"), ("7.00049999999999", "7.000"), ("7 000", "7000")])
def test_a_long_file_is_read_alike_whether_or_not_its_last_batch_is_plain(monkeypatch, last, kwh):
    monkeypatch.setattr(delimited, "BATCH_BYTES", 100)
    rows = [day_row(f"2025-08-{day:02}", {1: f"{day}.25", 2: "-0.0005"}) for day in range(1, 10)]
    text = DAY_ROWS + "".join(rows) + day_row("2025-08-10", {1: last}) + "Total,,,52.25,0\n"
    expected = [Decimal(load) for day in range(1, 10) for load in (f"{day}.25", "-0.001")]
    assert [Decimal(row[2]) for row in read("meter", text)[1:]] == [*expected, Decimal(kwh)]


@pytest.mark.parametrize("figure", ["lots", "9100000000"])
def test_a_bad_figure_in_a_late_batch_is_quoted_as_it_was_written(monkeypatch, figure):
    monkeypatch.setattr(delimited, "BATCH_BYTES", 100)
    rows = [day_row(f"2025-08-{day:02}", {1: figure if day == 9 else 1}) for day in range(1, 10)]
    with pytest.raises(Refusal) as refusal:
        read("meter", DAY_ROWS + "".join(rows))
    [problem] = refusal.value.problems
    assert (problem.row, problem.field, figure in problem.message) == (10, "HE1", True)
