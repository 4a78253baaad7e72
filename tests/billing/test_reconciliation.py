from decimal import Decimal
from io import BytesIO

import pytest
from django.urls import reverse

from billing.reconciliation.models import Reconciliation
from prdportal.accounts.models import Access
from prdportal.imports.services import receive_upload
from prdportal.market.clock import DAY, HOUR
from tests.api.callers import Caller
from tests.billing.builders import HE15, IN_NOVEMBER, IN_OCTOBER, report
from tests.imports.helpers import read
from tests.people import signed_in, staff

SUMMARY, STATEMENT = "load_response_summary", "billing_statement"
COLUMNS = "EPT Hour Ending,Registration ID,Registration Type,EDC Account Number,CBL (kWh)\n"


@pytest.fixture
def august(market):
    """Registration 7 earns $120 in HE15 and in HE16."""
    market.load(LSEA=1)
    market.load(HE15 + HOUR, LSEA=1)
    market.tested(pk=7, accounts=["0012"], hours=2)
    return market.issue()


def send(actor, text):
    content = BytesIO(text.encode())
    return receive_upload(actor, "reconciliation", file_name="theirs.csv", content=content, options={}, now=IN_NOVEMBER)


def compared(actor, text):
    upload = send(actor, text)
    assert upload.status == "COMMITTED", list(upload.problems.all())
    result = Reconciliation.objects.get(upload=upload)
    return result, list(result.differences.order_by("pk").values_list("row", "finding", "cause"))


def test_the_portals_own_reports_match_even_after_an_adjustment(august, market, csp, pjm):
    market.priced(60)
    september = market.issue(IN_OCTOBER)
    for run, name, extension, rows in [
        (august, SUMMARY, "csv", 2),
        (august, SUMMARY, "xml", 2),
        (august, STATEMENT, "csv", 1),
        (september, SUMMARY, "csv", 2),
        (september, STATEMENT, "csv", 1),
    ]:
        for actor in (csp, pjm):
            result, differences = compared(actor, report(run, "CSPA", name, extension))
            assert (result.matching, differences, result.statement.run) == (rows, [], run)


def test_each_differing_row_names_its_input(august, csp):
    ours = report(august, "CSPA", SUMMARY)
    figures = "1000.000,0.000,1.00000,0.000000000,1.000,,,120.00"
    for theirs, cause in [
        ("1100,0,1,0,1.1,,,132", "Baseline (CBL)"),
        ("1000,0.001,1.05,0,1.05,,,126", "Metered load, Loss factor"),
        ("1000,0,1,0,0.9,,,108", "Relief, from the same inputs: check the ALM kW and rounding"),
        ("1000,0,1,0,1,0,0,$120.01", "Real-time LMP or the event's intervals, which a summary does not show"),
    ]:
        result, differences = compared(csp, ours.replace(figures, theirs, 1))
        assert (result.matching, differences) == (1, [(6, "DIFFERS", cause)])
    assert (result.file_total, result.portal_total) == (Decimal("240.01"), 240)
    assert result.differences.get().figures == [["RT Load Response Test Reduction Credit ($)", "120.01", "120.00"]]


def test_rows_on_one_side_only_and_another_systems_registration_ids(august, csp):
    rows = "8/12/2025 15,990,test,0012,1000\n8/12/2025 17,990,test,0012,1000\n"
    result, differences = compared(csp, COLUMNS + rows)
    assert (result.matching, [row[:2] for row in differences]) == (1, [(3, "FILE_ONLY"), (None, "PORTAL_ONLY")])


def test_an_hour_that_was_confirmed_late_is_found_on_the_later_bill(august, market, csp):
    market.load(HE15 + DAY, LSEA=1)
    market.tested(HE15 + DAY, pk=8, accounts=["0013"])
    market.issue(IN_OCTOBER)
    rows = "8/12/2025 15,7,test,,1000\n8/12/2025 16,7,test,,1000\n8/13/2025 15,8,test,,999\n"
    result, differences = compared(csp, COLUMNS + rows)
    assert (result.statement.run, differences) == (august, [(4, "DIFFERS", "Baseline (CBL)")])


def test_a_statement_is_compared_line_by_line(august, csp):
    theirs = (
        "Billing Period Start Date:;08/01/2025\n\nCHARGES;ADJ;NAME;SOURCE BILLING PERIOD START;AMOUNT\n"
        "1100;;Network service;;9.000,00\n1246;A;Test;07/01/2025;5,00\n;;Total Charges;;9.005,00\n"
        "CREDITS;ADJ;NAME;SOURCE BILLING PERIOD START;AMOUNT\n2246;;Test;;239,99\n"
    )
    result, differences = compared(csp, theirs)
    assert differences == [(5, "FILE_ONLY", "The whole line"), (8, "DIFFERS", "Amount")]
    assert (result.file_total, result.portal_total) == (Decimal("-234.99"), -240)
    assert "1100" in result.upload.notes[0]


def test_ept_hours_on_the_clock_change_days():
    labels = ["11/02/2025 02", "11/02/2025 02*", "11/02/2025 24", "03/08/2026 02", "03/08/2026 04"]
    rows = read("reconciliation", COLUMNS + "".join(f"{label},1,test,,1\n" for label in labels))[1:]
    assert [row[4][5:13] for row in rows] == ["11-02T05", "11-02T06", "11-03T04", "03-08T06", "03-08T07"]


def test_what_cannot_be_compared_is_refused_with_its_cause(august, csp, rival, pjm):
    row = "8/12/2025 15,7,test,,1000\n"
    for actor, text, cause in [
        (rival, report(august, "CSPA", SUMMARY), "another customer's"),
        (rival, COLUMNS + row, "CSPB has no issued statement for August 2025"),
        (pjm, COLUMNS + row, "names no member"),
        (csp, COLUMNS + row + row, "same registration, type and hour as row 2"),
        (csp, report(august, "CSPA", "rt_load_response_credits"), "row for each interval"),
        (csp, "a,b\n1,2\n", "Expected"),
    ]:
        assert cause in send(actor, text).problems.get().message


def test_the_upload_leads_to_its_result_which_only_the_sender_sees(august, csp, rival, django_assert_max_num_queries):
    file = BytesIO((COLUMNS + "8/12/2025 15,7,test,,990\n").encode())
    client, new = signed_in(csp), reverse("imports:new", args=["reconciliation"])
    url = client.post(new, {"file": file}).url
    with django_assert_max_num_queries(16):
        page = client.get(url).text
    assert ("file 990.000, portal 1000.000" in page, 'href="/settlements/' in page) == (True, True)
    assert "portal 1000.000" in client.get(url, {"export": "csv"}).getvalue().decode()
    assert "August 2025" in client.get(reverse("reconciliation:list")).text
    viewer = signed_in(staff(csp.organization, Access.VIEW))
    assert [each.status_code for each in (viewer.get(url), viewer.get(new), signed_in(rival).get(url))] == [
        200,
        403,
        404,
    ]
    (result,) = Caller(csp).rows("reconciliations/")
    assert Caller(csp).rows(f"reconciliations/{result['id']}/differences/")[0]["cause"] == "Baseline (CBL)"
