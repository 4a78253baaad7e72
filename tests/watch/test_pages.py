from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.urls import reverse

from prdportal.accounts.actors import SYSTEM
from prdportal.accounts.models import Access
from prdportal.market.clock import HOUR, INTERVAL
from settlements.prices.rows import AreaLoadRow
from settlements.prices.services import store_area_loads
from settlements.watch import selectors, services, tasks
from tests.api.callers import Caller
from tests.people import signed_in, staff
from tests.watch.test_alerts import AT, PECO, alert_of, publish

DAY = date(2025, 8, 12)


def view_of(actor, **terms):
    return services.save_watchlist(actor, **{"name": "East", "pnodes": ["PECO"], "now": AT} | terms)


def test_the_mean_is_weighted_by_time_and_the_current_price_has_begun(db):
    publish(10, 70)
    publish(999, 40, minutes=60)
    publish(30, 50, market="DA", minutes=60)
    real_time, day_ahead = selectors.price_series([PECO], DAY, DAY, AT + INTERVAL)[PECO]
    mean, lowest, highest = real_time.summary
    assert (mean, lowest.lmp, highest.lmp) == (Decimal(10 * 5 + 70 * 5 + 40 * 60) / 70, 10, 70)
    assert (real_time.current.lmp, day_ahead.current.lmp) == (70, 30)


def test_an_hour_that_lacks_a_load_area_is_missing(db):
    rows = [("NORTH", AT, 3), ("SOUTH", AT, 4), ("NORTH", AT + HOUR, 5)]
    store_area_loads(SYSTEM, [AreaLoadRow("PECO", area, at, Decimal(mwh)) for area, at, mwh in rows], now=AT)
    assert selectors.zonal_load(["PECO"], DAY, DAY) == {"PECO": {AT: 7}}


@pytest.mark.parametrize(
    ("minutes", "age", "is_fresh"),
    [(9, "current", True), (25, "15 minutes old", True), (26, "16 minutes old", False), (4400, "3 days old", False)],
)
def test_the_ticker_says_how_fresh_it_is(csp, minutes, age, is_fresh):
    publish(10, 12)
    view_of(csp)
    view_of(csp, name="Quiet", pnodes=["BGE"], in_ticker=False)
    (quote,) = selectors.ticker(csp, AT + timedelta(minutes=minutes))
    assert (quote.tick.lmp, quote.change, quote.age, quote.is_fresh) == (12, 2, age, is_fresh)


def test_a_viewer_saves_a_view_and_it_opens_on_the_latest_prices(csp, django_assert_max_num_queries):
    publish(10, "71.25")
    client = signed_in(staff(csp.organization, Access.VIEW))
    assert "No views yet" in client.get(reverse("watch:home")).text
    form = {"name": "<b>East", "zones": ["PECO"], "pnodes": "1, nowhere", "days": 1, "in_ticker": "on"}
    assert "no pnode &#x27;nowhere&#x27;" in client.post(reverse("watch:new_view"), form).text
    url = client.post(reverse("watch:new_view"), form | {"pnodes": "1; pe"}).url
    with django_assert_max_num_queries(22):
        page = client.get(url).text
    assert ("71.25" in page, "Stale:" in page, "<b>East" in page, "PJM-RTO" in page) == (True, True, False, True)
    assert "hourly means" in client.get(url, {"days": 7}).text
    assert "Enter a valid date" in client.get(url, {"day": "soon"}).text
    assert 'name="pnodes" value="1"' in client.get(f"{url}change/").text
    assert "changed after you opened it" in client.post(f"{url}change/", form | {"pnodes": "", "revision": 9}).text
    assert "No views yet" in client.post(f"{url}remove/", follow=True).text


def test_a_crossing_is_on_today_until_it_is_read(csp):
    alert, client = alert_of(csp), signed_in(csp)
    publish(10, 500)
    tasks.send_price_alerts()
    assert "new price alert" in client.get(reverse("today")).text
    assert "500.00" in client.get(alert.get_absolute_url()).text
    assert "500.00" in client.post(reverse("watch:mark_read"), follow=True).text
    assert "new price alert" not in client.get(reverse("today")).text
    assert "Resume" in client.post(reverse("watch:pause_alert", args=[alert.pk]), follow=True).text


def test_views_and_alerts_are_their_users_alone(csp, pjm):
    view, alert = view_of(csp).get_absolute_url(), alert_of(csp).get_absolute_url()
    urls = [view, f"{view}change/", f"{view}remove/", alert, f"{alert}pause/", f"{alert}resume/", f"{alert}remove/"]
    for client in (signed_in(staff(csp.organization)), signed_in(pjm)):
        assert {send(url).status_code for url in urls for send in (client.get, client.post)} == {404}
        assert "No alerts yet" in client.get(reverse("watch:alerts")).text


def test_a_program_can_watch_too(csp):
    caller = Caller(csp)
    view = caller.do("price-views/", {"name": "East", "zones": ["PECO"], "pnodes": "1", "days": 1})
    assert caller.do(f"price-views/{view['id']}/change/", {"name": "West"})["pnode_ids"] == [PECO, 1]
    alert = caller.do("price-alerts/", {"pnode": "PECO", "market": "RT", "trigger": "MAXIMUM", "threshold": "100"})
    publish(10, 500)
    tasks.send_price_alerts()
    real_time = caller.get(f"price-views/{view['id']}/prices/").json()["prices"][0]["markets"][0]
    assert real_time["summary"]["mean"] == "255.000000"
    assert caller.rows("ticker/")[0]["change"] == "490.000000"
    caller.do("price-crossings/mark-read/")
    assert [bool(row["read_at"]) for row in caller.rows("price-crossings/")] == [True]
    assert caller.do(f"price-alerts/{alert['id']}/pause/")["is_paused"]
