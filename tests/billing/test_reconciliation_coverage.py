"""Reconciliation claims a match only for what it compared."""

import csv
import io
import re
from decimal import Decimal

import pytest
from defusedxml import ElementTree

from billing.reconciliation.models import Reconciliation
from billing.reports.layouts import SUMMARY as LAYOUT
from prdportal.market.clock import DAY
from registrations.filings import Listing
from settlements.services.history import settle_history
from tests.api.callers import Caller
from tests.billing.builders import HE15, IN_NOVEMBER, IN_OCTOBER, every_kind_of_credit, report
from tests.billing.test_reconciliation import COLUMNS, STATEMENT, SUMMARY, compared, send
from tests.imports.helpers import commit
from tests.people import signed_in
from tests.settlements import energy

ALL_MATCH = "Every row matches."
DA_CREDIT, RT_CREDIT = "DA Load Response Credit ($)", "RT Economic Load Response Credit"


@pytest.fixture
def september(market):
    """Adjusts each of August's real-time credits, as the price goes from $120 to $720."""
    every_kind_of_credit(market)
    market.issue()
    market.priced(720)
    return market.issue(IN_OCTOBER)


def table(text):
    return list(csv.reader(text.splitlines()))


def as_csv(rows):
    file = io.StringIO()
    csv.writer(file).writerows(rows)
    return file.getvalue()


def alterations(text):
    """Something that reads as the same kind of value, and a blank. A blank becomes a figure."""
    if not text:
        return ["5"]
    if re.fullmatch(r"-?\d+\.\d+", text):
        return [str(Decimal(text) + 1), ""]
    if last := re.search(r"\d(?=\D*$)", text):
        return [f"{text[: last.start()]}{(int(last[0]) + 1) % 10}{text[last.end() :]}", ""]
    return [{"PECO": "BGE", "ECONOMIC": "EMERGENCY", "EMERGENCY": "ECONOMIC"}.get(text, f"Other {text}"), ""]


def verdict(actor, text):
    upload = send(actor, text)
    if not (result := Reconciliation.objects.filter(upload=upload).first()):
        assert "portal failed" not in upload.problems.first().message
        return "refused"
    return "differs" if result.differing else "not compared" if result.not_compared else "matches"


def csv_verdicts(actor, rows, numbers):
    """By row, column and new text."""
    found = {}
    for number in numbers:
        for index, text in enumerate(rows[number]):
            for altered in alterations(text):
                changed = [*rows[:number], [*rows[number][:index], altered, *rows[number][index + 1 :]]]
                found[number, index, altered] = verdict(actor, as_csv([*changed, *rows[number + 1 :]]))
    return found


def having(verdicts, *wanted):
    return {key for key, found in verdicts.items() if found in wanted}


@pytest.mark.slow
def test_each_altered_cell_of_a_summary_is_reported(september, csp):
    rows = table(report(september, "CSPA", SUMMARY))
    assert [row[-1] for row in rows[5:-1]] == ["202509"] * 3 + ["202509-REV"] * 3
    assert verdict(csp, as_csv(rows)) == "matches"
    verdicts = csv_verdicts(csp, rows, range(len(rows) - 1))
    # Row 1, column 3 is the time at which the file was made, which a note says is not compared.
    assert {key[:2] for key in having(verdicts, "matches")} == {(1, 3)}
    # Where both sides have a value, it is more than named: it is a difference.
    assert not [key for key in having(verdicts, "not compared") if key[0] > 4 and key[2] and rows[key[0]][key[1]]]


@pytest.mark.slow
def test_each_altered_element_of_a_summary_in_xml_is_reported(september, csp):
    root = ElementTree.fromstring(report(september, "CSPA", SUMMARY, "xml"))
    assert (len(root), verdict(csp, ElementTree.tostring(root).decode())) == (6, "matches")
    for element in (element for row in root for element in row):
        text = element.text
        element.text = alterations(text)[0]
        expected = ("differs", "refused") if text else ("differs", "not compared")
        assert verdict(csp, ElementTree.tostring(root).decode()) in expected, (element.tag, text)
        element.text = text


@pytest.mark.slow
def test_each_altered_cell_of_a_statement_is_reported(september, market):
    for actor in (market.csp, market.lse):
        rows = table(report(september, actor.organization.code, STATEMENT))
        assert verdict(actor, as_csv(rows)) == "matches"
        verdicts = csv_verdicts(actor, rows, range(len(rows) - 1))
        assert having(verdicts, "matches") == set()
        amounts_and_titles = {key for key in verdicts if key[2] and (key[0] > 11, key[1]) in ((True, 4), (False, 1))}
        headings = {key for key in verdicts if rows[key[0]][0] in ("CHARGES", "CREDITS")}
        assert amounts_and_titles - headings <= having(verdicts, "differs", "refused")


@pytest.mark.parametrize(
    ("column", "theirs", "ours"),
    [
        ("EPT Hour Ending", "08/12/2025 16", "08/12/2025 15"),
        ("Zone", "BGE", "PECO"),
        ("EDC Account Number", "12", "0012"),
        ("End Use Customer", "Someone Else", "Example Customer 0012"),
        ("RT Load Response Test Reduction Credit ($)", "-121.00", "-120.00"),
    ],
)
def test_a_difference_gives_its_column_and_both_values(september, csp, column, theirs, ours):
    rows = table(report(september, "CSPA", SUMMARY))
    rows[8][rows[4].index(column)] = theirs
    result, _ = compared(csp, as_csv(rows))
    found = result.differences.get(row=9)
    assert (found.figures, found.subject.endswith(", reversed")) == ([[column, theirs, ours]], True)


def test_an_id_that_differs_among_ids_that_agree_is_a_difference(september, csp):
    result, _ = compared(csp, report(september, "CSPA", SUMMARY).replace(",7,TEST", ",70,TEST"))
    assert [found.figures for found in result.differences.all()] == [[["Registration ID", "70", "7"]]] * 2


def test_a_summarys_total_is_the_statements_but_for_the_make_whole_which_is_named(september, csp):
    result, _ = compared(csp, report(september, "CSPA", SUMMARY))
    assert (result.file_total, result.portal_total) == (1320 + 480, 1320 + 480)
    assert "A summary has no column for the statement's make-whole of -$480.00." in result.upload.notes


def test_a_statements_totals_are_compared_under_either_systems_labels(september, csp):
    ours = report(september, "CSPA", STATEMENT)
    result, differences = compared(csp, ours.replace("Total Credits,,,,1320.00", "Total Credits,,,,1320.01"))
    assert differences == [(17, "DIFFERS", "A total that is not the sum of its lines")]
    assert (result.differences.get().figures, result.file_total) == ([["Total Credits", "1320.01", "1320.00"]], -1320)
    pjms = ",,Monthly Billing Net Total,,-1320.00\r\nTotal Due,,Total Due,,{}\r\nEnd of Report"
    for due, expected in (("-1320.00", "matches"), ("-1.00", "differs")):
        assert verdict(csp, ours.replace("End of Report", pjms.format(due))) == expected


def test_a_file_of_reversals_only_is_compared(market, csp):
    energy.parameters(nbt_price=30)
    registration = energy.site(csp, market.edc, market.lse, {HE15: 2}, program="ECONOMIC")
    energy.award(registration, 2)
    energy.prices(rt=120, da=100)
    market.load(LSEA=100)
    settle_history(now=IN_OCTOBER)
    market.issue()
    energy.award(registration, 0, actor=market.pjm)
    ours = report(market.issue(IN_OCTOBER), "CSPA", SUMMARY)
    result, differences = compared(csp, ours)
    assert (result.matching, differences, result.file_total, result.portal_total) == (1, [], -200, -200)
    result, differences = compared(csp, ours.replace("-200.00", "-150.00"))
    assert (result.matching, len(differences), result.file_total, result.portal_total) == (0, 1, -150, -200)


def test_a_real_time_correction_leaves_no_day_ahead_gap(september, market, csp):
    rows = table(report(september, "CSPA", SUMMARY))
    column = rows[4].index(DA_CREDIT)
    for restated, reversed_, differing in (("200", "-200", 0), ("201", "-200", 1), ("200", "", 1)):
        rows[7][column], rows[10][column] = restated, reversed_
        assert compared(csp, as_csv(rows))[0].differing == differing

    # The hour's two credits were last billed in different months, so October reverses it in two rows.
    energy.prices(rt=240, da=50)
    ours = report(market.issue(IN_NOVEMBER), "CSPA", SUMMARY)
    assert len([line for line in ours.splitlines() if "ECONOMIC" in line and line.endswith("-REV")]) == 2
    assert verdict(csp, ours) == "matches"


def test_an_hour_on_later_bills_is_compared_as_they_leave_it(market, csp):
    market.load(HE15 - DAY, LSEA=1)
    market.tested(HE15 - DAY, pk=6)
    market.issue()
    every_kind_of_credit(market)
    market.issue(IN_OCTOBER)
    market.priced(720)
    market.issue(IN_NOVEMBER)
    file = f"EPT Hour Ending,Registration ID,Registration Type,{DA_CREDIT},{RT_CREDIT}\n"
    result, differences = compared(csp, f"{file}8/11/2025 15,6,test,,\n8/12/2025 15,9,economic,200,720\n")
    assert (differences, result.portal_total) == ([], 920)
    assert "Billing Month, in 1 row: the portal has the hour on another month's bill" in result.not_compared[0]


def test_the_portals_own_empty_summary_is_taken(september, market):
    for extension in ("xml", "csv"):
        content, name = report(september, "LSEA", SUMMARY, extension), f"LSEA_202509_{SUMMARY}.{extension}"
        for actor in (market.lse, market.pjm):
            commit(actor, "reconciliation", content, name, now=IN_NOVEMBER)
            result = Reconciliation.objects.latest("pk")
            assert (result.statement.run, result.differing, result.not_compared) == (september, 0, [])
    page = signed_in(market.pjm).get(result.get_absolute_url()).text
    assert ("Neither the file nor" in page, ALL_MATCH in page) == (True, False)

    # Renamed, it says no month. A provider that was billed learns that it lacks every row.
    result, differences = compared(market.csp, report(september, "LSEA", SUMMARY, "xml"))
    assert [finding for _, finding, _ in differences] == ["PORTAL_ONLY"] * 6
    assert result.not_compared == ["The month: the file does not say it, so the latest statement was used."]


def test_text_that_a_report_cuts_or_guards_still_matches(market, csp):
    market.load(LSEA=1)
    market.tested(accounts=[Listing("9" * 30, "=1+1 <b>& " + "x" * 60, market.lse.organization_id, Decimal(100))])
    run = market.issue()
    assert [verdict(csp, report(run, "CSPA", SUMMARY, extension)) for extension in ("csv", "xml")] == ["matches"] * 2


def test_the_page_and_the_api_name_what_was_not_compared(market, csp):
    market.load(LSEA=1)
    market.tested(pk=7, accounts=["0012"])
    run, client = market.issue(), signed_in(csp)
    result, _ = compared(csp, report(run, "CSPA", SUMMARY))
    assert ALL_MATCH in client.get(result.get_absolute_url()).text

    file = f"{COLUMNS.strip()},DA LMP ($/MWh),Version,Remarks\n8/12/2025 15,990,test,0012,1000,31,v1,ok\n"
    result, differences = compared(csp, file + "Total,,,,1000\n")
    given = (*COLUMNS.strip().split(","), "DA LMP ($/MWh)", "Version")
    lacking = ", ".join(column.csv_name for column in LAYOUT.columns if column.csv_name not in given)
    assert (differences, Caller(csp).get(f"reconciliations/{result.pk}/").json()["not_compared"]) == (
        [],
        [
            "Registration ID, in 1 row: the file has IDs of its own, so rows were matched by account.",
            "Version, in 1 row: another system names its billing runs in its own way.",
            "DA LMP ($/MWh), in 1 row: the portal has none for the hour.",
            f"The file has no column for {lacking}.",
            "Columns that the portal does not know: 'Remarks'.",
            "Skipped the closing line on row 3: 'Total'.",
        ],
    )
    page = client.get(result.get_absolute_url()).text
    assert (ALL_MATCH in page, page.count("IDs of its own")) == (False, 1)
