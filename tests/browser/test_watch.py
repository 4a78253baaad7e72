from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from prdportal.accounts.actors import SYSTEM
from prdportal.market.clock import floor_hour
from settlements.prices.rows import PriceRow
from settlements.prices.services import store_prices
from settlements.watch.tasks import send_price_alerts

pytestmark = pytest.mark.browser


def test_a_price_is_watched_until_its_alert_fires_and_is_paused(visit, csp):
    hour = floor_hour(timezone.now())

    def publish(hours_ago, lmp):
        store_prices(SYSTEM, [PriceRow(51297, "RT", 60, hour - timedelta(hours=hours_ago), Decimal(lmp))], now=hour)

    publish(1, 40)
    page = visit(csp)
    page.goto("/watch/")
    page.get_by_role("link", name="New view").click()
    page.get_by_label("Name").fill("East")
    page.get_by_label("PECO").check()
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("img", name="prices at PECO")).to_be_visible()
    page.get_by_role("link", name="Set an alert").click()
    page.get_by_label("Threshold").fill("100")
    page.get_by_role("button", name="Add the alert").click()
    expect(page.get_by_text("Watching")).to_be_visible()

    publish(0, 250)
    send_price_alerts()
    page.goto("/today/")
    expect(page.get_by_role("group", name="Latest real-time prices")).to_contain_text("$250.00")
    page.get_by_role("link", name="new price alert").click()
    page.get_by_role("link", name="RT price at PECO rises to $100.00/MWh").click()
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_role("button", name="Resume")).to_be_visible()
