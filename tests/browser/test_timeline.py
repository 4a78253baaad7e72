"""A registration of 2,000 sites is released, amended, extended and terminated, through pages alone."""

from datetime import date
from decimal import Decimal

import pytest
import time_machine
from playwright.sync_api import expect

from prdportal.market.clock import at_ept
from registrations.reviews.selectors import queue
from registrations.services import releases
from tests.browser.test_story import follow, press
from tests.registrations.builders import confirmed_registration, listing
from tests.registrations.steps import accept, deny

pytestmark = pytest.mark.browser

NOW, JUNE = at_ept(date(2026, 12, 21), 10), date(2027, 6, 1)


def rows(page, table):
    cells = page.get_by_role("region", name=table).locator("tbody tr").all_inner_texts()
    return [" ".join(row.split()) for row in cells]


def amend_from(page, day):
    follow(page, "Amend")
    press(page, "Start the draft")
    page.get_by_label("Changes take effect from").fill(day)


def set_kw(page, account, kw):
    page.get_by_label("Account or customer").fill(f"Customer {account}")
    press(page, "Find")
    page.get_by_role("link", name=f"Edit {account}", exact=True).click()
    page.get_by_label("Load reduction").fill(kw)
    press(page, "Save and add another")


@time_machine.travel(NOW)
def test_each_change_stays_on_its_own_days(visit, csp, rival, edc, lse):
    sites = [listing("A", lse, 500, plc_kw=Decimal(750)), listing("B", lse, 200), listing("C", lse, 300)]
    sites += [listing(f"{number:05}", lse, 1) for number in range(1997)]
    registration = confirmed_registration(csp, edc, lse, accounts=sites, start=date(2026, 6, 1), end=date(2028, 5, 31))
    releases.request_release(rival, edc=edc.organization, account="C", wanted_date=JUNE, reason="Ours.", now=NOW)
    accept(csp, now=NOW)
    page = visit(csp)
    page.goto(registration.get_absolute_url())

    amend_from(page, "2027-09-01")
    press(page, "Save and continue")
    set_kw(page, "A", "900")
    page.get_by_label("Account or customer").fill("Customer B")
    press(page, "Find")
    press(page, "Remove B")
    press(page, "5. Check and submit")
    september = [
        "Account A, Example Customer A 2027-09-01 to 2028-05-31 reduction 500 kW reduction 900 kW",
        "Account B, Example Customer B 2027-09-01 to 2028-05-31 LSEA, reduction 200 kW Removed",
    ]
    assert rows(page, "Changes") == september
    page.get_by_role("button", name="Submit for review").dblclick()
    expect(page.get_by_role("link", name="Withdraw the change")).to_be_visible()
    review = visit(edc)
    review.goto(queue(edc).get().get_absolute_url())
    assert rows(review, "Changes") == september
    accept(edc, lse, now=NOW)

    page.goto(registration.get_absolute_url())
    amend_from(page, "2027-02-01")
    press(page, "3. Reducing load")
    page.get_by_label("Minutes to reduce").fill("60")
    press(page, "2. Locations")
    set_kw(page, "C", "350")
    press(page, "5. Check and submit")
    assert rows(page, "Changes") == [
        "Minutes to reduce 2027-02-01 to 2028-05-31 30 60",
        "Account C, Example Customer C 2027-02-01 to 2027-05-31 reduction 300 kW reduction 350 kW",
    ]
    press(page, "Submit for review")
    accept(edc, lse, now=NOW)
    page.reload()
    timeline = [
        "2026-06-01 2027-01-31 2,000 2,997 Version 1",
        "2027-02-01 2027-05-31 2,000 3,047 Version 3 · Minutes to reduce: 60",
        "2027-06-01 2027-08-31 1,999 2,697 Version 3",
        "2027-09-01 2028-05-31 1,998 2,897 Version 4",
    ]
    assert rows(page, "Timeline") == timeline

    follow(page, "Extend")
    page.get_by_label("New terminate date").fill("2029-05-31")
    press(page, "Submit the extension")
    review.goto(queue(edc).get().get_absolute_url())
    assert rows(review, "Changes")[1] == "1,998 locations 2028-06-01 to 2029-05-31 Not enrolled Enrolled"
    deny(edc, NOW)
    page.reload()
    follow(page, "Amend")
    press(page, "Start the draft")
    expect(page.get_by_label("Terminate date")).to_have_value("2028-05-31")

    page.goto(registration.get_absolute_url())
    follow(page, "Terminate")
    page.get_by_label("Last day in force").fill("2027-05-31")
    press(page, "Terminate")
    assert rows(page, "Timeline") == timeline[:2]
