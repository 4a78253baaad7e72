"""An emergency and a day-ahead bid, each from its first form to the statements of an issued bill."""

from decimal import Decimal

import pytest
import time_machine
from playwright.sync_api import expect

from prdportal.market.clock import HOUR
from settlements.tasks import recompute_settlements
from tests.browser.test_story import accept_and_bill, follow, open_menu, press, statement, upload
from tests.settlements.builders import NEXT_MORNING
from tests.settlements.energy import HE15, HE16, HE17, MONDAY_AFTERNOON, MONDAY_MORNING, parameters, prices, site

pytestmark = pytest.mark.browser

POSITIONS = [
    ["customer_code", "zone", "hour_beginning", "rt_load_mwh", "da_net_purchase_mwh", "rt_net_purchase_mwh"],
    *(
        [code, "PECO", f"2025-08-12T{hour}:00", load, 100, bought]
        for code, load, bought in (("LSEA", 100, 120), ("LSEB", 300, 110))
        for hour in (14, 15, 16)
    ),
]


@pytest.fixture
def settle_and_bill(visit, csp, edc, lse, other_lse, pjm):
    def walk(clock, credit):
        """Returns each member's statement lines."""
        clock.move_to(NEXT_MORNING)
        recompute_settlements()
        upload(visit(pjm), "positions", POSITIONS)
        provider = open_menu(visit(csp), "Settlements")
        follow(provider, "2025-08-12")
        expect(provider.get_by_text(f"Credit for the day: {credit}")).to_be_visible()
        press(provider, "Submit for review")
        accept_and_bill(clock, visit, pjm, reviewers=(edc, lse))
        rows = {one: [row.split(",") for row in statement(visit(one)).splitlines()] for one in (csp, lse, other_lse)}
        return [{row[0]: row[-1] for row in theirs if row[0].isdigit()} for theirs in rows.values()]

    return walk


def test_an_emergency_is_called_extended_acknowledged_and_billed(visit, settle_and_bill, csp, edc, lse, pjm):
    site(csp, edc, lse, {HE15: 1, HE16: 1, HE17: 1}, offer_price=Decimal(290), shutdown_cost_summer=Decimal(30))
    for hour in (HE15, HE16, HE17):
        prices(hour, rt=240)
    with time_machine.travel(HE15 - HOUR) as clock:
        operator = open_menu(visit(pjm), "Events")
        follow(operator, "Call an emergency")
        operator.get_by_label("Start, EPT").fill("2025-08-12T14:00")
        operator.get_by_label("End, EPT").fill("2025-08-12T15:00")
        operator.get_by_label("PECO").check()
        press(operator, "Call and notify")
        expect(operator.get_by_text("at least 120 minutes")).to_be_visible()
        operator.get_by_label("End, EPT").fill("2025-08-12T16:00")
        press(operator, "Call and notify")
        follow(operator, "Extend")
        press(operator, "Extend and notify")
        expect(operator.get_by_text("Awaiting acknowledgement")).to_be_visible()
        provider = open_menu(visit(csp), "Events")
        follow(provider, "2025-08-12")
        press(provider, "Acknowledge")
        operator.reload()
        expect(operator.get_by_text("Awaiting acknowledgement")).to_be_hidden()

        # 3 MWh earn $720 at $240, and are made whole to 3 × $290 + $30. LSEA bought 20 MWh more, and LSEB 10.
        assert settle_and_bill(clock, "$900.00") == [{"2245": "900.00"}, {"1245": "600.00"}, {"1245": "300.00"}]


def test_a_day_ahead_bid_is_cleared_settled_and_billed(visit, settle_and_bill, csp, edc, lse, pjm):
    site(csp, edc, lse, {HE15: 2, HE16: 1}, program="ECONOMIC")
    parameters(nbt_price=30)
    for hour, day_ahead in ((HE15, 100), (HE16, 120), (HE17, 40)):
        prices(hour, da=day_ahead, rt=180)
    with time_machine.travel(MONDAY_MORNING) as clock:
        provider = open_menu(visit(csp), "Day-ahead bids")
        follow(provider, "New bid")
        provider.get_by_label("Last hour").select_option("17")
        for label, value in (("Reduction", "2"), ("Price", "80"), ("Shutdown cost", "50"), ("Minimum down", "2")):
            provider.get_by_label(label).fill(value)
        press(provider, "Submit the bid")
        expect(provider.locator("h1")).to_contain_text("2025-08-12 HE15-17")

        clock.move_to(MONDAY_AFTERNOON)
        operator = open_menu(visit(pjm), "Today")
        follow(operator, "bid to clear")
        press(operator, "Clear and notify")
        expect(operator.get_by_text("1 of 1 bid cleared, with 2 hours awarded")).to_be_visible()

        # 2 MW at $100 and $120, less the 1 MWh that HE16 fell short at $180. The two LSEs' loads are 1:3.
        assert settle_and_bill(clock, "$260.00") == [
            {"2240": "440.00", "2241": "-180.00"},
            {"1242": "110.00", "1243": "-45.00"},
            {"1242": "330.00", "1243": "-135.00"},
        ]
