from datetime import date, timedelta
from decimal import Decimal
from threading import Thread

import pytest
from django.urls import reverse

from prdportal.accounts.models import Access, Notice
from prdportal.celery import MINUTE
from prdportal.launcher import environment
from prdportal.launcher.system import LaunchError
from prdportal.market.clock import DAY, HOUR, INTERVAL, at_ept, hours_of
from prdportal.market.models import Pnode
from settlements.feeds import client, planning, services
from settlements.feeds.catalogue import LIVE
from settlements.feeds.models import Fetch
from settlements.prices.models import AreaLoad, Price
from settlements.watch.services import save_watchlist
from tests.feeds.stand_in import KEY, StandIn
from tests.people import signed_in, staff

LONG_DAY = date(2025, 11, 2)
NOW = at_ept(LONG_DAY + DAY, 15, 6)
PECO = 51297


@pytest.fixture
def pjm_api(db, settings, monkeypatch):
    """Only what fell due in the last four hours is planned."""
    server = StandIn(NOW)
    Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(planning, "CATCH_UP", 4 * HOUR)
    settings.DATA_MINER_URL, settings.DATA_MINER_KEY, settings.DATA_MINER_REQUESTS_A_MINUTE = server.url, KEY, 600
    yield server
    server.shutdown()
    server.server_close()


def sweep(server, after=timedelta()):
    """Returns how many requests it made."""
    server.now += after
    before = len(server.requests)
    services.fetch_due(lambda: server.now)
    return len(server.requests) - before


def only_the_long_day(server, feed="rt_hrl_lmps"):
    planning.plan(server.now)
    Fetch.objects.exclude(feed=feed, beginning_at=at_ept(LONG_DAY)).update(status="MISSED")
    return Fetch.objects.get(status="WAITING")


def asked_for(server, feed):
    return [query for _, name, query in server.requests if name == feed]


def test_it_is_off_without_a_key(pjm_api, settings):
    settings.DATA_MINER_KEY = ""
    assert (sweep(pjm_api), Fetch.objects.count()) == (0, 0)


def test_a_key_needs_an_address(monkeypatch):
    assert environment.data_miner("MINER") == ("", "")
    monkeypatch.setenv("MINER_KEY", KEY)
    with pytest.raises(LaunchError, match="MINER_URL"):
        environment.data_miner("MINER")


def test_each_feed_is_stored_once_and_an_interval_on_the_hour_is_five_minutes_long(pjm_api, pjm):
    pjm_api.publish(LIVE.name, at_ept(LONG_DAY + DAY, 15), pnode_id=PECO, total_lmp_rt=41.1)
    pjm_api.publish("da_hrl_lmps", at_ept(LONG_DAY + 2 * DAY, 23), pnode_id=PECO, total_lmp_da=30.123456)
    pjm_api.publish("da_hrl_lmps", at_ept(LONG_DAY + 3 * DAY), pnode_id=PECO, total_lmp_da=1)
    pjm_api.publish("hrl_load_metered", at_ept(LONG_DAY - DAY), zone="PE", load_area="PE", mw=4000.5)
    assert sweep(pjm_api) == Fetch.objects.count()
    assert set(Price.objects.values_list("market", "minutes", "lmp")) == {
        ("RT", 5, Decimal("41.1")),
        ("DA", 60, Decimal("30.123456")),
    }
    assert AreaLoad.objects.values_list("zone", "load_mwh").get() == ("PECO", Decimal("4000.5"))
    assert (sweep(pjm_api, 3 * MINUTE), sweep(pjm_api, MINUTE)) == (0, 1)
    assert "Data Miner da_hrl_lmps" in signed_in(pjm).get(reverse("prices:prices")).text
    assert "No files yet" in signed_in(pjm).get(reverse("imports:list")).text


def test_pages_are_followed_across_sweeps_within_the_rate_limit(pjm_api, settings, monkeypatch):
    monkeypatch.setattr(client, "ROWS_IN_A_PAGE", 3)
    settings.DATA_MINER_REQUESTS_A_MINUTE = pjm_api.most_a_minute = 6
    for hour in hours_of(LONG_DAY):
        pjm_api.publish("rt_hrl_lmps", hour, pnode_id=PECO, total_lmp_rt=20)
    only_the_long_day(pjm_api)
    assert [sweep(pjm_api, timedelta(seconds=seconds)) for seconds in (0, 59, 1)] == [6, 0, 3]
    assert [int(query["startRow"]) for query in asked_for(pjm_api, "rt_hrl_lmps")] == list(range(1, 26, 3))
    assert (Price.objects.count(), pjm_api.throttled) == (25, 0)


def test_a_day_is_asked_for_until_it_is_published_and_again_for_revisions(pjm_api):
    fetch = only_the_long_day(pjm_api, "rt_fivemin_hrl_lmps")
    sweep(pjm_api)
    pjm_api.publish(fetch.feed, at_ept(LONG_DAY), pnode_id=PECO, total_lmp_rt=20, row_is_current=True)
    sweep(pjm_api, HOUR - INTERVAL)
    assert not Price.objects.exists()
    sweep(pjm_api, INTERVAL)
    pjm_api.rows[fetch.feed][0][1]["total_lmp_rt"] = 21
    sweep(pjm_api, 9 * DAY - HOUR)
    assert (Price.objects.count(), Price.objects.current().get().lmp) == (2, 21)


def test_a_newly_watched_pnode_is_fetched_alone(pjm_api, csp):
    sweep(pjm_api)
    save_watchlist(csp, name="Bus", pnodes=[Pnode.objects.create(pk=7).pk], now=NOW)
    pjm_api.requests.clear()
    sweep(pjm_api, MINUTE)
    assert {query["pnode_id"] for _, _, query in pjm_api.requests} == {"7"}


def test_being_throttled_holds_every_request_for_as_long_as_asked(pjm_api):
    pjm_api.scripted = [(429, {"message": "Rate limit is exceeded."}, {"Retry-After": "600"})]
    assert (sweep(pjm_api), sweep(pjm_api, 9 * MINUTE)) == (1, 0)
    assert sweep(pjm_api, MINUTE) > 1
    assert not Notice.objects.exists()


def test_a_bad_key_is_told_once_and_never_shown(pjm_api, settings):
    settings.DATA_MINER_KEY = "expired-key"
    assert [sweep(pjm_api, wait) for wait in (timedelta(), 59 * MINUTE, MINUTE)] == [1, 0, 1]
    assert "Access denied for …. Check PRDPORTAL_DATA_MINER_KEY" in Notice.objects.get().text


@pytest.mark.parametrize(
    ("reply", "status", "cause"),
    [
        ((503, b"<html>", {}), "WAITING", "answered 503"),
        ((200, b'{"items": [{"pnode', {}), "WAITING", "cut short"),
        ((None, None, {}), "WAITING", "did not answer"),
        ((400, {"errors": [{"field": "Filters", "message": "Not valid."}]}, {}), "FAILED", "Filters: Not valid."),
        ((200, {"errors": ["Archived."]}, {}), "FAILED", "Archived."),
        ((302, b"", {"Location": "/elsewhere"}), "FAILED", "answered 302"),
        ((200, {"items": [{"pnode_id": 1}], "totalRows": 1}, {}), "FAILED", "no datetime_beginning_utc"),
    ],
)
def test_trouble_is_tried_again_and_a_rejection_is_told(pjm_api, reply, status, cause):
    fetch, pjm_api.scripted = only_the_long_day(pjm_api), [reply]
    assert sweep(pjm_api) == 1
    fetch.refresh_from_db()
    assert (fetch.status, cause in fetch.message) == (status, True)
    assert (Notice.objects.count(), sweep(pjm_api, MINUTE)) == ((1, 0) if status == "FAILED" else (0, 1))


def test_waits_double_until_it_is_given_up_and_staff_ask_again(pjm_api, pjm, csp, monkeypatch):
    fetch, pjm_api.scripted = only_the_long_day(pjm_api), [(500, b"", {})] * 8
    monkeypatch.setattr(planning, "plan", lambda now: None)
    waits = []
    for _ in range(9):
        sweep(pjm_api, fetch.due_at - pjm_api.now if waits else timedelta())
        fetch.refresh_from_db()
        waits.append((fetch.due_at - pjm_api.now) // MINUTE)
    assert (waits[:8], fetch.status) == ([1, 2, 4, 8, 16, 32, 60, 60], "FAILED")
    url, viewer = reverse("feeds:retry", args=[fetch.pk]), staff(pjm.organization, Access.VIEW)
    assert "1 row" in signed_in(viewer).get(reverse("feeds:fetches"), {"status": "FAILED"}).text
    assert [signed_in(actor).post(url).status_code for actor in (csp, viewer, pjm)] == [404, 403, 302]
    assert "Next try" in signed_in(pjm).get(fetch.get_absolute_url()).text


def test_a_fetched_price_of_the_future_is_refused(pjm_api):
    fetch = only_the_long_day(pjm_api)
    row = {"datetime_beginning_utc": "2026-11-02T05:00:00", "pnode_id": PECO, "total_lmp_rt": 30}
    pjm_api.scripted.append((200, {"links": [], "items": [row], "totalRows": 1}, {}))
    sweep(pjm_api)
    fetch.refresh_from_db()
    assert (fetch.status, Price.objects.count()) == ("FAILED", 0)
    assert "cannot be known yet" in fetch.message
