"""A provider changes its mind, a buyer declines, and an EDC cancels, through pages alone.

LSE A commits 20 MW and has twenty customers of 1 MW. Ten switch to LSE B on 1 February, and a MW earns $100 a day.
"""

from datetime import date

import pytest
import time_machine
from playwright.sync_api import expect

from prdportal.market.clock import at_ept
from tests.browser.test_story import follow, open_menu, press, upload
from tests.prd.builders import PARAMETERS, commitment, customer, prd_registration, set_parameters

pytestmark = pytest.mark.browser
DAY = date(2026, 2, 1)
KEEP, TRANSFER = "Keep them", "Transfer the commitment"


@pytest.fixture
def seller(visit, lse, other_lse, edc):
    with time_machine.travel(at_ept(date(2025, 12, 24), 9)):
        set_parameters(**PARAMETERS)
        commitment(lse, 20)
        prd_registration(lse, edc, [customer(account, lse) for account in range(1, 21)])
        yield visit(lse)


def compare(page, label="How many customers", who="10"):
    open_menu(page, "Switching planner")
    page.get_by_label("New LSE").select_option(label="Example LSEB (LSEB)")
    page.get_by_label("Date of the switch").fill(str(DAY))
    page.get_by_label(label).fill(who)
    press(page, "Compare")


def record_switches(page):
    rows = [["EDCA", account, DAY, "LSEB"] for account in range(1, 11)]
    upload(page, "switches", [["edc", "account", "effective_date", "new_lse"], *rows])


def answer_offer(page, answer):
    open_menu(page, "Transfers").get_by_role("row", name="Offered").get_by_role("link").click()
    follow(page, answer)
    press(page, answer)


def expect_position(page, provider, committed_mw, registered_mw, penalty, **credits):
    page.goto(f"/prd/positions/{provider.organization_id}/PECO/{DAY}/")
    figures = [f"{committed_mw} MW", f"{registered_mw} MW", f"{max(0, committed_mw - registered_mw)} MW", penalty]
    expect(page.locator(".facts strong")).to_have_text(figures)
    shares = page.locator("section", has_text="Credit by LSE").locator("tbody tr")
    expect(shares.locator("td:first-child")).to_have_text(list(credits))
    expect(shares.locator("td:last-child")).to_have_text(list(credits.values()))


def test_keeping_them_replaces_a_transfer(seller, visit, lse, edc):
    compare(seller)
    press(seller, TRANSFER)
    compare(seller)
    expect(seller.locator("#will-undo")).to_contain_text("of 10 MW, is withdrawn")
    press(seller, KEEP)
    record_switches(visit(edc))
    expect_position(seller, lse, 20, 20, "$0.00", LSEA="$1,000.00", LSEB="$1,000.00")
    follow(open_menu(seller, "Switching planner"), "Plans chosen")
    expect(seller.get_by_role("row", name=TRANSFER)).to_contain_text("Replaced")


def test_a_transfer_replaces_keeping_them_and_is_dropped_when_declined(seller, visit, lse, other_lse, edc):
    compare(seller)
    press(seller, KEEP)
    follow(seller, "Choose again")
    press(seller, TRANSFER)
    plan = seller.url
    record_switches(visit(edc))
    expect_position(seller, lse, 20, 10, "$1,200.00", LSEA="$1,000.00")
    open_menu(seller, "Switches").get_by_label("Select Home 1", exact=True).check()
    press(seller, "Keep ticked")
    expect(seller.locator("#will-undo")).to_contain_text("9 MW are offered for the rest")
    press(seller, "Keep 1 customer")
    answer_offer(visit(other_lse), "Decline")
    expect_position(seller, lse, 20, 20, "$0.00", LSEA="$1,000.00", LSEB="$1,000.00")
    seller.goto(plan)
    expect(seller.locator("h1")).to_contain_text("Dropped")
    expect(seller.get_by_text("9 customers are back in your registration")).to_be_visible()


def test_named_accounts_are_kept_when_the_edc_records_them(seller, visit, edc):
    compare(seller, "Or which accounts", "1, 2, 3")
    press(seller, KEEP)
    record_switches(visit(edc))
    statuses = open_menu(seller, "Switches").locator("tbody .status")
    expect(statuses.filter(has_text="Kept")).to_have_count(3)
    expect(statuses.filter(has_text="Open")).to_have_count(7)


def test_a_switch_is_cancelled_after_the_commitment_has_followed(seller, visit, lse, other_lse, edc):
    buyer, recorder = visit(other_lse), visit(edc)
    record_switches(recorder)
    follow(open_menu(seller, "Switching planner"), "Compare your options")
    press(seller, TRANSFER)
    plan = seller.url
    answer_offer(buyer, "Accept")
    prd_registration(other_lse, edc, [customer(account, other_lse) for account in range(1, 9)], start=DAY)

    expect_position(seller, lse, 10, 10, "$0.00", LSEA="$1,000.00")
    expect(seller.get_by_role("link", name="−10 MW to LSEB")).to_be_visible()
    follow(seller, "10 customers")
    expect(seller.get_by_label("On", exact=True)).to_have_value(str(DAY))
    expect(seller.get_by_label("Provider", exact=True).locator(":checked")).to_contain_text("LSEA")

    seller.goto(plan)
    follow(seller, "Choose again")
    expect(seller.locator("#cannot-undo li")).to_contain_text(["LSEB has accepted", "8 customers have left"])

    follow(open_menu(recorder, "Switches"), "Switches on record")
    recorder.get_by_role("link", name="1", exact=True).click()
    follow(recorder, "Cancel this switch")
    expect(recorder.get_by_text("The customer stays out of registration")).to_be_visible()
    recorder.get_by_label("Reason").fill("The customer never asked for it.")
    press(recorder, "Cancel the switch")
    expect(recorder.get_by_role("status")).to_contain_text("served by its old LSE after all")
    expect(recorder.locator("h1")).to_contain_text("Cancelled")
    expect_position(buyer, other_lse, 10, 8, "$240.00", LSEA="$100.00", LSEB="$700.00")
    seller.goto(plan)
    expect(seller.get_by_text("The EDC has cancelled the switch of 1 of them")).to_contain_text("still for 10 MW")


def test_filer_and_approver_see_the_penalty_for_past_days(seller, visit, pjm):
    """22 MW are 2 more than is registered, at $120 a day each, for the 207 days from 1 June to 24 December."""
    warning = "$49,680.00 of penalty for 207 days"
    follow(open_menu(seller, "Plans"), "File a plan")
    seller.get_by_label("Zone or sub-zone").select_option("PECO")
    seller.get_by_label("Delivery year").select_option("2025")
    seller.get_by_label("Commitment, MW").fill("22")
    press(seller, "File the plan")
    expect(seller.get_by_role("alert")).to_contain_text(warning)
    press(seller, "File the plan")
    expect(seller.locator("h1")).to_contain_text("Pending")
    approver = visit(pjm)
    approver.goto(seller.url)
    follow(approver, "Approve")
    expect(approver.get_by_text(warning)).to_be_visible()
