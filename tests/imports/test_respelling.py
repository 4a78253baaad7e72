"""Seeded properties: re-spelling a file never changes its meaning, and damaging one never crashes the reader."""

import csv
import gzip
import io
import random
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal

import pytest

from prdportal.errors import Refusal
from prdportal.imports import cells
from prdportal.imports.grids import read_grid
from prdportal.imports.tables import Column, read_table
from prdportal.market.clock import EPT
from prdportal.market.zones import PUBLISHED_SPELLINGS
from tests.imports.files import workbook, zipped
from tests.imports.helpers import source_of

COLUMNS = (
    Column("account", cells.Account(), "EDC account number", required=True),
    Column("customer_name", cells.Text(), "Customer"),
    Column("zone", cells.Zone(), "Zone", required=True),
    Column("load_kw", cells.Number(3), "Load (kW)"),
    Column("start_date", cells.Date(), "First day"),
    Column("begins", cells.Moment(), "Begins (EPT)"),
    Column("stays", cells.YesNo(), "Stays?"),
)
NAMES = ("Café Example", "Example, Inc.", 'The "Example"; Annex', "Example’s – North", "=Example", None)


def records_of(pick):
    return [
        {
            "account": f"{pick.randrange(10**6):08d}",
            "customer_name": pick.choice(NAMES),
            "zone": pick.choice(sorted(PUBLISHED_SPELLINGS.values())),
            # The first load is below 1, which shows the file's decimal mark beyond doubt.
            "load_kw": Decimal(pick.randrange(-(10**9), 10**9) // 10 ** pick.randrange(7) if row else 125) / 1000,
            "start_date": date(2003, 1, 1) + timedelta(pick.randrange(9000)),
            "begins": datetime(2025, 4, 1, tzinfo=UTC) + timedelta(minutes=180 * pick.randrange(1500) + 60),
            "stays": pick.choice([True, False, None]),
        }
        for row in range(pick.randrange(1, 8))
    ]


def spell_number(pick, value, mark):
    text = f"{abs(value):{pick.choice(['', ','])}f}".translate(str.maketrans(",.", ".," if mark == "," else ",."))
    return pick.choice(["-{}", "-${}", "({})", "$({})"] if value < 0 else ["{}", "${}", "+{}"]).format(text)


def spell_date(pick, day):
    serial = str((day - date(1899, 12, 30)).days)
    return pick.choice([str(day), f"{day.month}/{day.day}/{day.year}", f"{day:%m/%d/%y}", f"{day:%d-%b-%y}", serial])


def spell_moment(pick, moment):
    local = moment.astimezone(EPT)
    spellings = [local.isoformat(), f"{moment:%Y-%m-%dT%H:%MZ}", f"{local:%m/%d/%y %I:%M:%S %p}", f"{local:%F %R}"]
    return pick.choice(spellings + [f"{local.date() - timedelta(1)} 24:00"] * 4 * (local.hour == 0))


def spell(pick, name, value, mark, typed):
    if value is None:
        return ""
    if typed and isinstance(value, datetime):
        return value.astimezone(EPT).replace(tzinfo=None)
    if typed and not isinstance(value, str):
        return value
    spellings = {
        "zone": lambda: pick.choice([key.title() for key, code in PUBLISHED_SPELLINGS.items() if code == value]),
        "load_kw": lambda: spell_number(pick, value, mark),
        "start_date": lambda: spell_date(pick, value),
        "begins": lambda: spell_moment(pick, value),
        "stays": lambda: pick.choice(["yes", "Y", "TRUE"] if value else ["No", "n", "FALSE"]),
    }
    return pick.choice(["{}", " {} ", "{}\u00a0"]).format(spellings[name]() if name in spellings else value)


def respelled(pick, records):
    mark, typed = pick.choice(".,"), pick.random() < 0.2
    columns = pick.sample([*COLUMNS, None], len(COLUMNS) + 1)
    case = pick.choice([str.upper, str.title, str, lambda text: text.replace("_", " ")])
    rows = pick.choice([[], [["Example report; August, 2025"], []], [["Zone", "All"]]])
    rows.append([case(pick.choice(column.headings)) if column else "Remarks" for column in columns])
    for record in records:
        row = [spell(pick, column.name, record[column.name], mark, typed) if column else "" for column in columns]
        while row[-1] == "" and pick.random() < 0.5:
            row.pop()
        rows += [row, *pick.choice([[], [[]], [["", ""]]])]
    if typed:
        return workbook({"Data": rows})
    text = io.StringIO()
    dialect = {"delimiter": pick.choice(",;\t"), "lineterminator": pick.choice(["\n", "\r\n", "\r"])}
    csv.writer(text, quoting=pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), **dialect).writerows(rows)
    data = text.getvalue().encode(pick.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]))
    return pick.choice([data, data, gzip.compress(data, mtime=0), zipped({"folder/table.csv": data})])


@pytest.mark.parametrize("seed", range(120))
def test_respelling_never_changes_the_meaning(seed):
    pick = random.Random(seed)
    records = records_of(pick)
    table = read_table(source_of(respelled(pick, records)), COLUMNS)
    assert table.problems == []
    assert [row.values for row in table] == records


@pytest.mark.parametrize("seed", range(10))
def test_scaling_a_whole_column_agrees_with_decimal_arithmetic(seed):
    pick = random.Random(seed)
    mark = pick.choice(".,")
    values = [Decimal(pick.randrange(-(10**9), 10**9)).scaleb(-pick.randrange(8)) for _ in range(200)]
    text = "id;kw\n" + "".join(f"A;{spell_number(pick, value, mark)}\n" for value in values)
    grid = read_grid(source_of(text), lambda keys: "kw" in keys)
    assert grid.scaled(1, 3).to_list() == [int((value * 1000).quantize(1, ROUND_HALF_UP)) for value in values]


def test_a_damaged_file_is_read_or_refused_and_never_a_crash():
    read_anyway = 0
    for seed in range(150):
        pick = random.Random(seed)
        data = bytearray(respelled(pick, records_of(pick)))
        for _ in range(pick.randrange(1, 4)):
            place = pick.randrange(len(data))
            data[place : place + pick.randrange(2)] = bytes([pick.choice(b'",;\t\n\0\xff9-e.')])
        with suppress(Refusal):
            read_table(source_of(bytes(data)), COLUMNS)
            read_anyway += 1
    assert 0 < read_anyway < 150
