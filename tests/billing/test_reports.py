import csv
import shutil
import subprocess
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from defusedxml import ElementTree

from billing.reports import REPORTS, fonts, layouts
from prdportal.accounts.models import Organization
from prdportal.market.clock import HOUR, INTERVAL, hours_of
from prdportal.wording import dollars
from registrations.filings import Listing
from tests.api.callers import Caller
from tests.billing.builders import IN_OCTOBER, every_kind_of_credit, report, report_rows
from tests.people import signed_in

SUMMARY, INTERVALS, ALLOCATIONS = layouts.LAYOUTS
CREDIT = "RT Load Response Test Reduction Credit ($)"
CHARGE = "RT Load Response Test Reduction Charge Allocation ($)"


def test_the_layout_of_a_report(market):
    market.usual()
    market.exports(LSEA=200)
    assert report(market.issue(), "LSEA", ALLOCATIONS).splitlines() == [
        "Load Response Test Reduction Zonal Charge Allocations",
        "Customer Account:,Example LSEA,Report Creation Timestamp (EPT):,11/03/2025 10:00:00 AM",
        "Start Date:,08/01/2025,End Date:,08/31/2025",
        "4000.01,4000.02,4000.03,4000.05,4000.06,4000.32,1246.10,3001.12,3000.48,1246.11,1246.01,4000.07",
        "Customer ID,Customer Code,Billing Month,EPT Hour Ending,GMT Hour Ending,Zone,"
        "Total PJM RT Load Response Test Reduction Credits ($),RT Load (MWh),RT Exports (MWh),"
        f"Total Zones RT Load plus Exports (MWh),{CHARGE},Version",
        '201,LSEA,"August, 2025",08/12/2025 15,08/12/2025 19,PECO,120.00,100.000,,600.000,20.00,202508',
        '201,LSEA,"August, 2025",08/12/2025 15,08/12/2025 19,PJM,120.00,,200.000,600.000,40.00,202508',
        "End of Report",
    ]


def test_a_settlement_hour_and_its_intervals(market):
    market.load(LSEA=1)
    market.tested(pk=7, accounts=["0012"])
    run = market.issue()
    start = '101,CSPA,"August, 2025",08/12/2025 15,08/12/2025 19'
    who = "7,TEST REDUCTION,0012,Example Customer 0012,PECO"
    assert report(run, "CSPA", SUMMARY).splitlines()[5:-1] == [
        f"{start},{who},,,,,1000.000,0.000,1.00000,0.000000000,1.000,,,120.00,202508"
    ]
    intervals = report(run, "CSPA", INTERVALS).splitlines()[5:-1]
    assert len(intervals) == 12
    assert intervals[-1] == f"{start},08/12/2025 15:00,08/12/2025 19:00,{who},1.000000,120.000000,,,,,,,10.00,202508"


def test_labels_on_the_clock_change_days():
    long_day, short_day = hours_of(date(2025, 11, 2)), hours_of(date(2026, 3, 8))
    assert [layouts.ept_hour_ending(hour)[11:] for hour in long_day[:4]] == ["01", "02", "02*", "03"]
    assert [layouts.ept_hour_ending(hour)[11:] for hour in short_day[:3]] == ["01", "02", "04"]
    last_intervals = [hour + HOUR - INTERVAL for hour in (*long_day[1:3], long_day[-1])]
    assert list(map(layouts.ept_interval_ending, last_intervals)) == [
        "11/02/2025 02:00",
        "11/02/2025 02:00*",
        "11/02/2025 24:00",
    ]
    assert layouts.gmt_hour_ending(datetime(2025, 8, 12, 23, tzinfo=UTC)) == "08/13/2025 00"
    assert layouts.gmt_interval_ending(datetime(2025, 8, 12, 23, 55, tzinfo=UTC)) == "08/13/2025 00:00"


def test_text_is_cut_to_width_and_stays_text(market):
    market.load(LSEA=1)
    name = "=1+1 <b>&\x0b\n" + "x" * 60
    market.tested(accounts=[Listing("9" * 30, name, market.lse.organization_id, Decimal(100))])
    run = market.issue()
    [row] = report_rows(run, "CSPA", SUMMARY)
    assert (row["End Use Customer"], row["EDC Account Number"]) == ("'=1+1 <b>& " + "x" * 29, "9" * 25)
    [element] = ElementTree.fromstring(report(run, "CSPA", SUMMARY, "xml"))
    assert element.findtext("END_USE_CUSTOMER") == "=1+1 <b>& " + "x" * 30
    assert [child.tag for child in element] == [column.xml_name for column in layouts.SUMMARY.columns]


def test_an_adjustment_is_the_new_row_and_the_old_one_reversed(market):
    market.usual()
    market.issue()
    market.priced(60)
    run = market.issue(IN_OCTOBER)
    assert [(row[CHARGE], row["RT Load (MWh)"], row["Version"]) for row in report_rows(run, "LSEA", ALLOCATIONS)] == [
        ("15.00", "100.000", "202509"),
        ("-30.00", "-100.000", "202509-REV"),
    ]
    for name in (SUMMARY, INTERVALS):
        assert sum(Decimal(row[CREDIT]) for row in report_rows(run, "CSPA", name)) == -60
    assert report_rows(run, "CSPA", INTERVALS)[-1]["RT LMP ($/MWh)"] == "120.000000"
    statement = list(csv.reader(report(run, "CSPA", "billing_statement").splitlines()))
    assert [cells[1] for cells in statement[:9]] == [
        *("Monthly Billing Statement", "Example CSPA", "CSPA", "101", "10/03/2025 10:00:00 AM"),
        *("09/01/2025", "09/30/2025", "20251003101", "10/08/2025"),
    ]
    assert [cells[:1] for cells in statement[9:12]] == [[], ["CHARGES"], ["CREDITS"]]
    assert statement[12] == ["2246", "A", "Load Response Test Reduction", "08/01/2025", "-60.00"]
    assert [cells[-1] for cells in statement[13:]] == ["0.00", "-60.00", "60.00", "End of Report"]


def test_an_issued_bills_files_never_change(market):
    def files():
        return [
            report(run, code, name, extension)
            for code in ("CSPA", "LSEA")
            for name, kind in REPORTS.items()
            for extension in kind.writers
        ]

    market.usual()
    run = market.issue()
    before = files()
    market.priced(60)
    market.load(LSEA=999)
    Organization.objects.filter(code="LSEA").update(name="Renamed", customer_id=999)
    market.issue(IN_OCTOBER)
    assert files() == before


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext, from poppler-utils")
@pytest.mark.parametrize("has_fonts", [True, False])
def test_the_pdf_takes_any_name(market, monkeypatch, has_fonts):
    dejavu = [path for path in fonts._installed() if path.name == "DejaVuSans.ttf"]
    if has_fonts and not dejavu:
        pytest.skip("needs the DejaVu fonts")
    monkeypatch.setattr(fonts, "_installed", lambda: dejavu * has_fonts)
    Organization.objects.filter(code="LSEA").update(name="Example Énergie Dvořák Свет 電 " + "W" * 150)
    market.usual()
    pdf = report(market.issue(), "LSEA", "billing_statement", "pdf")
    text = subprocess.run(["pdftotext", "-", "-"], input=pdf, capture_output=True, check=True).stdout.decode()
    assert ("Énergie Dvořák Свет [U+96FB]" if has_fonts else "Énergie Dvo[U+0159]ák [U+0421]") in text
    assert "Net: $30.00 payable to PJM" in text


def test_the_statement_names_the_report_columns_that_add_up_to_each_line_item(market):
    def makeup(run, actor):
        """What the portal says of each line item, once each column's total is checked against the report itself."""
        statement = run.statements.get(member=actor.organization)
        items = Caller(actor).get(f"statements/{statement.pk}/makeup/").json()["items"]
        page = signed_in(actor).get(statement.get_absolute_url()).text
        for item in items:
            for part in item["columns"]:
                cells = [row[part["column"]] for row in report_rows(run, statement.code, part["report"])]
                assert sum(Decimal(cell or 0) for cell in cells) == Decimal(part["amount"])
                assert (part["column"] in page, dollars(Decimal(part["amount"])) in page) == (True, True)
        assert ("In no report" in page) == any(not item["columns"] for item in items)
        return {item["line_item"]: (item["amount"], [part["amount"] for part in item["columns"]]) for item in items}

    every_kind_of_credit(market)
    august = market.issue()
    assert makeup(august, market.csp) == {
        2240: ("200.00", ["200.00"]),
        2241: ("120.00", ["120.00"]),
        2245: ("600.00", ["120.00", "480.00"]),
        2246: ("120.00", ["120.00"]),
    }
    assert makeup(august, market.lse) == {
        1242: ("50.00", []),
        1243: ("30.00", []),
        1245: ("150.00", []),
        1246: ("30.00", ["30.00"]),
    }
    # At this price the emergency's energy alone passes its offer and shutdown cost, so the make-whole is taken back.
    market.priced(720)
    assert makeup(market.issue(IN_OCTOBER), market.csp) == {
        2241: ("600.00", ["600.00"]),
        2245: ("120.00", ["600.00", "-480.00"]),
        2246: ("600.00", ["600.00"]),
    }
