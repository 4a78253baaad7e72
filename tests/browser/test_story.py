"""From a registration typed by a CSP to the statements of an issued bill, through pages alone."""

from datetime import date
from decimal import Decimal

import pytest
import time_machine
from playwright.sync_api import expect

from prdportal.market.clock import INTERVAL, at_ept, steps
from registrations.reviews.tasks import sweep_deadlines
from settlements.tasks import recompute_settlements
from tests.people import staff
from tests.settlements.builders import TUESDAY, example_days

pytestmark = pytest.mark.browser

METER = [
    ["Account", "Date", "UOM", *(f"HE{hour}" for hour in range(1, 25))],
    *(["0012345", day, "KWH", *(Decimal(wh) / 1000 for wh in loads)] for day, loads in example_days().items()),
]
PRICES = [
    ["datetime_beginning_utc", "pnode_id", "total_lmp_rt"],
    *([f"{at:%Y-%m-%dT%H:%M}", 48592, 120] for at in steps(at_ept(TUESDAY, 14), at_ept(TUESDAY, 16), INTERVAL)),
]
POSITIONS = [
    ["customer_code", "zone", "hour_beginning", "rt_load_mwh"],
    *([code, "PECO", f"{TUESDAY}T{hour}:00", mwh] for code, mwh in (("LSEA", 600), ("LSEB", 300)) for hour in (14, 15)),
]


def follow(page, *names):
    for name in names:
        page.get_by_role("main").get_by_role("link", name=name).first.click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def open_menu(page, name):
    page.goto("/today/")
    menu = page.get_by_role("navigation", name="Main")
    folded = menu.locator("details:not([open])", has=page.locator("a").get_by_text(name, exact=True))
    if folded.count():
        folded.locator("summary").click()
    menu.get_by_role("link", name=name, exact=True).click()
    return page


def accept_and_bill(clock, visit, pjm, reviewers):
    for reviewer in map(visit, reviewers):
        reviewer.goto("/")
        reviewer.get_by_label("Select all on this page").check()
        press(reviewer, "Accept selected")

    clock.move_to(at_ept(date(2025, 9, 3), 9))
    operator, approver = open_menu(visit(pjm), "Bills"), visit(staff(pjm.organization))
    operator.get_by_role("button", name="Draft").click()
    follow(operator, "Propose for issue")
    press(operator, "Propose")
    follow(open_menu(approver, "Bills"), "August 2025", "Approve and issue")
    press(approver, "Issue")


def answer_no(page, *names):
    for name in names:
        page.locator(f"[name={name}][value=False]").check()


def upload(page, kind, rows):
    page.goto(f"/uploads/new/{kind}/")
    text = "\n".join(",".join(map(str, row)) for row in rows)
    page.locator("[type=file]").set_input_files({"name": "data.csv", "mimeType": "text/csv", "buffer": text.encode()})
    press(page, "Upload and preview")
    press(page, "Commit")
    expect(page.locator("h1")).to_contain_text("Committed")


def register(page):
    follow(open_menu(page, "Registrations"), "New registration")
    page.locator("[name=program]").select_option("EMERGENCY")
    page.locator("[name=edc]").select_option(label="Example EDCA (EDCA)")
    page.get_by_label("Effective date").fill("2025-08-01")
    press(page, "Save and continue")
    page.locator("[name=account]").fill("0012345")
    page.locator("[name=customer_name]").fill("Example Cold Store")
    page.locator("select[name^=lse]").select_option(label="Example LSEA (LSEA)")
    page.locator("[name=reduction_kw]").fill("400")
    press(page, "Save and continue")
    page.get_by_label("How load is reduced").select_option("REDUCTION")
    expect(page.get_by_label("Generator type")).to_be_hidden()
    page.get_by_label("Minutes to reduce").fill("30")
    answer_no(page, "in_alm")
    press(page, "Save and continue")
    page.get_by_label("Metering requirement").select_option("EDC")
    answer_no(page, "weather_sensitive")
    press(page, "Save and continue")
    press(page, "Submit for review")


def accept_as_edc(page):
    page.goto("/")
    follow(page, "Example Cold Store")
    page.get_by_label("Pnode ID").fill("48592")
    page.get_by_label("Loss factor").fill("1.05")
    answer_no(page, "in_alm", "under_other_contract")
    press(page, "Accept")
    expect(page.get_by_role("alert")).to_contain_text("Pnode 48592 is not in PJM's pnode list")
    press(page, "Accept")


def schedule(page):
    follow(open_menu(page, "Events"), "Schedule a test")
    page.get_by_label("Test", exact=True).check()
    page.get_by_label("Start, EPT").fill("2025-08-12T14:00")
    page.get_by_label("End, EPT").fill("2025-08-12T16:00")
    page.get_by_label("PECO").check()
    press(page, "Schedule and notify")


def statement(page):
    follow(open_menu(page, "Statements"), "August 2025")
    with page.expect_download() as download:
        page.locator("a[href$='billing_statement.csv']").click()
    return download.value.path().read_text()


def test_a_customer_is_registered_tested_settled_and_billed(visit, csp, edc, lse, other_lse, pjm):
    with time_machine.travel(at_ept(date(2025, 7, 7), 9)) as clock:
        provider = visit(csp)
        register(provider)
        expect(provider.get_by_role("row", name="LSEA").filter(has_text="Mon 2025-07-21")).to_be_visible()
        accept_as_edc(visit(edc))

        clock.move_to(at_ept(date(2025, 8, 11), 9))
        sweep_deadlines()
        operator, provider = visit(pjm), visit(csp)
        follow(open_menu(provider, "Registrations"), "Example Cold Store")
        expect(provider.locator("h1")).to_contain_text("Confirmed")
        expect(provider.get_by_text("Accepted by the silence of LSEA")).to_be_visible()
        schedule(operator)
        follow(open_menu(provider, "Events"), "2025-08-12")
        press(provider, "Acknowledge")

        clock.move_to(at_ept(date(2025, 8, 13), 9))
        recompute_settlements()
        operator, provider = visit(pjm), visit(csp)
        upload(operator, "prices", PRICES)
        upload(operator, "positions", POSITIONS)
        upload(provider, "meter", METER)
        follow(open_menu(provider, "Settlements"), "2025-08-12")
        # Relief of 400 and 300 kWh, times the EDC's 1.05, at $120/MWh.
        expect(provider.get_by_role("link", name="$88.20")).to_be_visible()
        press(provider, "Submit for review")
        accept_and_bill(clock, visit, pjm, reviewers=(edc, lse))

        for member, line, amount in ((csp, "2246", "88.20"), (lse, "1246", "58.80"), (other_lse, "1246", "29.40")):
            lines = [row.split(",") for row in statement(visit(member)).splitlines()]
            assert [(row[0], row[-1]) for row in lines if row[0].isdigit()] == [(line, amount)]
