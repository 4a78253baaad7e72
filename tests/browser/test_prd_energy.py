"""Editing a curve, and a PRD emergency through to its penalty on a bill."""

from datetime import date

import pytest
import time_machine
from playwright.sync_api import expect

from billing import services as billing
from prdportal.accounts.actors import SYSTEM
from prdportal.market.clock import DAY, HOUR
from registrations.prd.curves.selectors import standings
from settlements.compliance.tasks import assess_emergencies
from tests.billing.builders import AUGUST, IN_SEPTEMBER
from tests.browser.test_story import follow, open_menu, press
from tests.compliance.builders import CURVE, HE15, example_site, market
from tests.curves.builders import curve
from tests.people import staff
from tests.settlements.builders import NEXT_MORNING, TUESDAY

pytestmark = pytest.mark.browser


@pytest.fixture
def site(visit, lse, other_lse, edc):
    market(lse, other_lse)
    return example_site(lse, edc)


@time_machine.travel(NEXT_MORNING)
def test_a_curve_is_drawn_as_it_is_typed_and_filed_for_some_hours(site, visit, lse):
    page = open_menu(visit(lse), "Curves")
    follow(page, "51297", "Edit 2025-08-14")
    dots = page.locator("#curve-chart circle")
    expect(dots).to_have_count(2)
    page.get_by_label("Segment 3 price").fill("800")
    page.get_by_label("Segment 3 quantity").fill("250")
    expect(dots).to_have_count(3)
    expect(page.locator("#curve-chart")).to_contain_text("Segment 3 makes the load rise")
    page.get_by_label("All or none").uncheck()
    page.get_by_label("17", exact=True).check()
    page.get_by_label("And every day through").fill("2025-08-15")
    press(page, "File the curve")
    expect(page.get_by_role("main")).to_contain_text("Segment 3: its 250 MW is more than the 200 MW of segment 2")

    page.get_by_label("Segment 3 quantity").fill("150")
    press(page, "File the curve")
    expect(page.locator("h1")).to_contain_text("Replaced in HE17")
    (friday,) = standings(lse, date(2025, 8, 15))
    assert [friday.hours[hour].curve for hour in (16, 17)] == [CURVE, curve(*CURVE.segments, (800, 150), most=400)]


def test_an_emergency_reaches_the_providers_statement(site, visit, pjm, lse):
    with time_machine.travel(HE15) as clock:
        operator, provider = open_menu(visit(pjm), "PRD emergencies"), visit(lse)
        follow(operator, "Declare an emergency")
        operator.get_by_label("Maximum emergency generation").check()
        operator.get_by_label("PECO").check()
        press(operator, "Declare and notify")

        provider.goto("/today/")
        follow(provider, "PRD emergency report to send", "Report")
        provider.get_by_label("Available to shed").fill("200")
        provider.get_by_label("Shed so far").fill("120")
        press(provider, "Send to PJM")
        operator.reload()
        expect(operator.locator("#response")).to_contain_text("Short")

        follow(operator, "End it")
        operator.get_by_label("End, EPT").fill(f"{TUESDAY}T16:00")
        press(operator, "Set the end and notify")
        clock.move_to(HE15 + DAY)
        assess_emergencies()
        operator.reload()
        emergency = operator.url
        follow(operator, "Record a peak")
        operator.get_by_label("Zone", exact=False).first.select_option("PECO")
        operator.get_by_label("Hour beginning").fill(f"{TUESDAY}T16:00")
        operator.get_by_label("The zone's load").fill("10500")
        operator.get_by_label("PRD load in the zone").fill("300")
        press(operator, "Record")
        assess_emergencies()
        operator.goto(emergency)
        follow(operator, "Confirm the figures")
        press(operator, "Confirm for billing")
        expect(operator.locator("h1")).to_contain_text("Confirmed")

        clock.move_to(IN_SEPTEMBER + HOUR)
        approver, run = staff(pjm.organization), None
        while not run or run.month < AUGUST:
            run = billing.propose_bill(pjm, billing.draft_next_bill(SYSTEM, now=IN_SEPTEMBER), now=IN_SEPTEMBER)
            billing.issue_bill(approver, run, now=IN_SEPTEMBER)
        provider = open_menu(visit(lse), "Statements")
        follow(provider, "August 2025")
        expect(provider.get_by_role("row", name="1667 PRD Event Compliance Penalty August 2025")).to_contain_text(
            "$7,000.00"
        )
        expect(provider.get_by_role("row", name="2667 PRD Event Compliance Penalty August 2025")).to_contain_text(
            "$1,750.00"
        )
        provider.get_by_role("row", name="1667 PRD Event Compliance Penalty August 2025").get_by_role(
            "link"
        ).first.click()
        provider.get_by_role("row", name="PECO HE15").get_by_role("link").first.click()
        follow(provider, "See the prices, load and adjustment factor")
        expect(provider.get_by_role("main")).to_contain_text("The shortfall of 17.5 MWh")
