"""Each of PJM's three switching scenarios, from the planner to the bill, through pages alone.

LSE A commits 10 MW and has ten customers of 1 MW. Two switch to LSE B on 21 June, and a MW earns $100 a day.
"""

from datetime import date

import pytest
import time_machine
from playwright.sync_api import expect

from prdportal.market.clock import at_ept
from tests.browser.test_story import answer_no, follow, open_menu, press, upload
from tests.prd.builders import PARAMETERS, commitment, customer, prd_registration, set_parameters

pytestmark = pytest.mark.browser
DAYS_LEFT = 345


@pytest.fixture
def clock():
    with time_machine.travel(at_ept(date(2025, 6, 2), 9)) as traveller:
        yield traveller


@pytest.fixture
def planner(clock, visit, settings, lse, other_lse, edc):
    """LSE A's page, with the scenarios of the switches that the EDC has uploaded."""
    settings.BILL_NEEDS_SECOND_APPROVER = False
    set_parameters(**PARAMETERS)
    commitment(lse, 10)
    prd_registration(lse, edc, [customer(account, lse) for account in range(1, 11)])
    rows = [["EDCA", account, "2025-06-21", "LSEB"] for account in (1, 2)]
    upload(visit(edc), "switches", [["edc", "account", "effective_date", "new_lse"], *rows])
    page = open_menu(visit(lse), "Switching planner")
    follow(page, "Compare your options")
    credits = [f"${mw * 100 * DAYS_LEFT:,}.00" for mw in (8, 10, 8, 8)]
    expect(page.locator("[data-party=LSEA] tr", has_text="Credit (2625)").locator("td")).to_have_text(credits)
    return page


def add_customer(page, account, lse):
    page.locator("[name=account]").fill(account)
    page.locator("[name=customer_name]").fill("Example Works")
    page.locator("select[name=lse]").select_option(label=f"Example {lse} ({lse})")
    page.locator("[name=plc_kw]").fill("5000")
    page.locator("[name=mesl_kw]").fill("3000")
    expect(page.locator("#nominal-value")).to_contain_text("2,000.000 kW")
    press(page, "Save and continue")


def accept_as_edc(page):
    open_menu(page, "Review queue").get_by_label("Select all on this page").check()
    press(page, "Accept selected")
    expect(page.get_by_text("Accepted 1 review.")).to_be_visible()


def billed(clock, visit, pjm, *members):
    """Issue June's bill, and open each member's statement."""
    clock.move_to(at_ept(date(2025, 7, 2), 9))
    page = open_menu(visit(pjm), "Bills")
    press(page, "Draft the next bill")
    follow(page, "Issue")
    page.get_by_role("main").get_by_role("button", name="Issue").click()
    expect(page.locator("h1")).to_contain_text("Issued")
    return [open_menu(visit(member), "Statements") for member in members]


def expect_only_credit(page, amount):
    follow(page, "June 2025")
    expect(page.get_by_role("row", name="2625 LSE PRD June 2025")).to_contain_text(amount)
    expect(page.get_by_role("row", name="1669")).to_have_count(0)


def test_they_stay(planner, clock, visit, pjm, lse, other_lse):
    press(planner, "Keep them")
    expect(planner.locator("h1")).to_contain_text("Keep them")
    a, b = billed(clock, visit, pjm, lse, other_lse)
    expect_only_credit(a, "$28,000.00")
    expect_only_credit(b, "$2,000.00")
    follow(b, "LSE PRD", "PRD of LSEA in PECO")
    expect(b.get_by_text("2 MW credited")).to_contain_text("$200.00")


def test_they_leave_and_are_replaced(planner, clock, visit, pjm, edc, lse, other_lse):
    press(planner, "Replace them")
    follow(planner, "Add the replacements")
    add_customer(planner, "11", "LSEA")
    press(planner, "5. Check and submit")
    press(planner, "Submit for review")
    accept_as_edc(visit(edc))
    a, b = billed(clock, visit, pjm, lse, other_lse)
    expect_only_credit(a, "$30,000.00")
    expect(b.get_by_role("link", name="June 2025")).to_have_count(0)


def test_they_leave_and_the_commitment_follows(planner, clock, visit, pjm, edc, lse, other_lse):
    press(planner, "Transfer the commitment")
    buyer = open_menu(visit(other_lse), "Transfers")
    buyer.locator("tbody a").click()
    follow(buyer, "Accept")
    expect(buyer.get_by_text("if this is accepted")).to_contain_text(f"${2 * 120 * DAYS_LEFT:,}.00")
    press(buyer, "Accept")
    follow(buyer, "Register customers to back it")
    buyer.locator("[name=edc]").select_option(label="Example EDCA (EDCA)")
    press(buyer, "Save and continue")
    add_customer(buyer, "1", "LSEB")
    buyer.get_by_label("I attest").check()
    answer_no(buyer, "in_alm")
    press(buyer, "Save and continue")
    buyer.get_by_label("Metering requirement").select_option("EDC")
    answer_no(buyer, "weather_sensitive")
    press(buyer, "Save and continue")
    press(buyer, "Submit for review")
    accept_as_edc(visit(edc))
    a, b = billed(clock, visit, pjm, lse, other_lse)
    expect_only_credit(a, "$28,000.00")
    expect_only_credit(b, "$2,000.00")
