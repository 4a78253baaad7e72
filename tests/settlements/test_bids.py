from datetime import date
from decimal import Decimal

import pytest
import time_machine
from hypothesis import given
from hypothesis import strategies as st

from prdportal.accounts.models import Notice
from prdportal.errors import NotAllowed, Refusal, Stale
from prdportal.market.clock import DAY, HOUR, at_ept
from settlements.arithmetic.clearing import Offer, clear
from settlements.models import Award, Bid, Deration, Settlement
from settlements.services.bids import change_bid, size_warning, submit_bid, withdraw_bid
from settlements.services.clearing import clear_bids, decline_bids
from tests.api.callers import Caller
from tests.imports.helpers import commit
from tests.people import signed_in, staff
from tests.registrations.builders import confirmed_registration
from tests.settlements.builders import TUESDAY
from tests.settlements.energy import HE15, HE16, HE17, MONDAY_AFTERNOON, MONDAY_MORNING, prices

NOON = at_ept(TUESDAY - DAY, 12)
HOURS = {"first_hour": 15, "last_hour": 17}


@pytest.fixture
def economic(csp, edc, lse):
    terms = {"offer_price": Decimal(100), "shutdown_cost_summer": Decimal(30), "minimum_down_hours": Decimal(2)}
    return confirmed_registration(csp, edc, lse, program="ECONOMIC", **terms)


@pytest.fixture
def offer(csp, economic):
    def submit(actor=csp, registration=economic, **changes):
        return submit_bid(
            actor, registration, **{"date": TUESDAY, "mw": Decimal(1), "now": MONDAY_MORNING} | HOURS | changes
        )

    return submit


@pytest.mark.parametrize(
    ("lmps", "shutdown", "least", "cleared"),
    [
        ([110, 120], 60, 2, [[0, 1]]),
        ([110, 120], "60.01", 2, []),
        ([50, 130, 130, 50], 0, 2, [[1, 2]]),
        ([20, 150, 20], 0, "1.5", []),
        ([90, 150, 20], 0, 2, [[0, 1]]),
        ([150, 0, 150], 10, 1, [[0], [2]]),
        ([150, 99, 150], 10, 1, [[0, 1, 2]]),
    ],
)
def test_which_blocks_of_2_mw_at_100_dollars_clear(lmps, shutdown, least, cleared):
    blocks = clear(Offer(Decimal(2), Decimal(100), Decimal(shutdown), Decimal(least)), list(map(Decimal, lmps)))
    assert [list(block.hours) for block in blocks] == cleared


@given(st.lists(st.integers(-50, 300), min_size=1, max_size=12), st.integers(0, 200), st.integers(0, 4))
def test_every_cleared_block_lasts_and_pays(lmps, shutdown, least):
    blocks = clear(Offer(Decimal(1), Decimal(100), Decimal(shutdown), Decimal(least)), list(map(Decimal, lmps)))
    hours = [hour for block in blocks for hour in block.hours]
    assert hours == sorted(set(hours))
    for block in blocks:
        assert len(block.hours) >= least
        assert sum(lmps[hour] - 100 for hour in block.hours) >= shutdown


def test_a_bid_takes_its_registrations_figures_and_may_change_until_the_close(offer, csp):
    bid = offer()
    assert (bid.price, bid.shutdown_cost, bid.minimum_down_hours, bid.start_at, bid.end_at) == (
        100,
        30,
        2,
        HE15,
        HE17 + HOUR,
    )
    assert "more than the 100 kW registered" in size_warning(bid)
    changed = change_bid(csp, bid, mw=Decimal("0.1"), shutdown_cost=Decimal(0), now=MONDAY_MORNING, **HOURS)
    assert (changed.shutdown_cost, size_warning(changed)) == (0, "")
    with pytest.raises(Stale):
        withdraw_bid(csp, bid, now=MONDAY_MORNING, revision=bid.revision)
    with pytest.raises(Refusal, match="closed at 2025-08-11 12:00 EPT"):
        withdraw_bid(csp, bid, now=NOON)
    with pytest.raises(Refusal, match="Another bid covers HE15-17"):
        offer(first_hour=17, last_hour=20)
    withdraw_bid(csp, bid, now=MONDAY_MORNING)
    assert offer().status == "OFFERED"


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"now": NOON}, "date"),
        ({"date": date(2052, 8, 12)}, "date"),
        ({"price": Decimal("1000.01")}, "price"),
        ({"mw": Decimal(0)}, "mw"),
        ({"mw": Decimal(10**7)}, "mw"),
        ({"shutdown_cost": Decimal(-1)}, "shutdown_cost"),
        ({"last_hour": 15}, "minimum_down_hours"),
        ({"last_hour": 14}, "last_hour"),
        ({"date": date(2026, 3, 8), "first_hour": 3, "last_hour": 3}, "last_hour"),
    ],
)
def test_a_bad_bid_is_refused(offer, changes, field):
    with pytest.raises(Refusal) as refusal:
        offer(**changes)
    assert [problem.field for problem in refusal.value.problems] == [field]


def test_only_the_provider_of_an_economic_registration_bids(offer, csp, rival, pjm, edc, lse):
    for actor in (rival, pjm, staff(csp.organization, "VIEW")):
        with pytest.raises(NotAllowed):
            offer(actor)
    with pytest.raises(Refusal, match="not an Economic registration"):
        offer(registration=confirmed_registration(csp, edc, lse))


def test_a_bid_over_the_long_night_has_both_of_its_hours(offer):
    bid = offer(date=date(2025, 11, 2), first_hour=2, last_hour=2)
    assert (bid.end_at - bid.start_at, bid.hours) == (2 * HOUR, "HE02-02*")


def test_clearing_waits_for_the_close_and_the_prices(offer, pjm, csp):
    bid, dear = offer(), offer(first_hour=18, last_hour=19, price=Decimal(900))
    with pytest.raises(NotAllowed):
        clear_bids(csp, date=TUESDAY, now=NOON)
    with pytest.raises(Refusal, match="open until 2025-08-11 12:00"):
        clear_bids(pjm, date=TUESDAY, now=MONDAY_MORNING)
    with pytest.raises(Refusal, match="no day-ahead price for 2025-08-12 HE15"):
        clear_bids(pjm, date=TUESDAY, now=NOON)
    for offset, lmp in enumerate((110, 120, 60, 500, 500)):
        prices(HE15 + HOUR * offset, da=lmp)
    assert clear_bids(pjm, date=TUESDAY, now=NOON) == (2, 1, 2)
    assert sorted(Award.objects.values_list("hour_beginning_at", "mw")) == [(HE15, 1), (HE16, 1)]
    assert Bid.objects.get(pk=bid.pk).outcome.startswith("HE15-16 earns $230.00 at day-ahead prices, against $230.00")
    assert Bid.objects.get(pk=dear.pk).status == "NOT_CLEARED"
    assert Settlement.objects.get().type == "ECONOMIC"
    assert Notice.objects.filter(organization=csp.organization).count() == 2
    with pytest.raises(Refusal, match="No bid"):
        clear_bids(pjm, date=TUESDAY, now=NOON)


def test_uploaded_awards_decide_bids_and_warn_of_their_size(offer, economic, pjm, csp):
    offer()
    offer(first_hour=18, last_hour=19)
    sheet = f"registration_id,hour_beginning,mw\n{economic.pk},2025-08-12 14:00,0.5\n"
    with pytest.raises(NotAllowed):
        commit(csp, "awards", sheet, now=MONDAY_AFTERNOON)
    with pytest.raises(Refusal) as refusal:
        commit(
            pjm, "awards", f"{sheet}{economic.pk},2025-08-12 15:30,1\n999,2025-08-12 15:00,1\n", now=MONDAY_AFTERNOON
        )
    assert [(one.row, one.field) for one in refusal.value.problems] == [(3, "hour_beginning"), (4, "registration_id")]
    assert "more than the registered kW" in commit(pjm, "awards", sheet, now=MONDAY_AFTERNOON).notes[0]
    assert commit(pjm, "awards", sheet, now=MONDAY_AFTERNOON).unchanged == 1
    decline_bids(pjm, date=TUESDAY, now=MONDAY_AFTERNOON)
    assert list(Bid.objects.order_by("pk").values_list("status", flat=True)) == ["CLEARED", "NOT_CLEARED"]


def test_an_edc_gives_factors_for_its_own_zones_only(edc, csp):
    sheet = "zone,hour_beginning,factor\nPECO,2025-08-12 14:00,0.02\n"
    with pytest.raises(NotAllowed):
        commit(csp, "loss_derations", sheet, now=NOON)
    with pytest.raises(Refusal) as refusal:
        commit(edc, "loss_derations", f"{sheet}BGE,2025-08-12 14:00,0.02\nPECO,2025-08-12 15:00,1\n", now=NOON)
    assert [(one.row, one.field) for one in refusal.value.problems] == [(3, "zone"), (4, "factor")]
    commit(edc, "loss_derations", sheet, now=NOON)
    assert commit(edc, "loss_derations", sheet.replace("0.02", "0.03"), now=NOON).changed == 1
    assert list(Deration.objects.current().values_list("factor", flat=True)) == [Decimal("0.03")]
    assert "0.03" in signed_in(csp).get("/loss-derations/").text


@time_machine.travel(MONDAY_MORNING)
def test_a_bid_is_its_providers_and_pjms_business(offer, csp, pjm, rival, edc, django_assert_max_num_queries):
    url = offer().get_absolute_url()
    for day in range(1, 6):
        offer(date=TUESDAY + DAY * day)
    for actor, statuses in ((csp, [200, 200, 404]), (pjm, [200, 403, 200]), (rival, [404] * 3), (edc, [404] * 3)):
        client = signed_in(actor)
        assert [client.get(path).status_code for path in (url, f"{url}change/", "/bids/clear/")] == statuses
        with django_assert_max_num_queries(12):
            assert (url in client.get("/bids/").text) == (statuses[0] == 200)
    client = signed_in(csp)
    with django_assert_max_num_queries(18):
        client.get(url)


def test_a_bid_is_placed_changed_and_cleared_through_the_api(economic, csp, pjm):
    with time_machine.travel(MONDAY_MORNING) as clock:
        provider = Caller(csp)
        bid = provider.do("bids/", {"registration": economic.pk, "date": "2025-08-12", "mw": "0.1"} | HOURS)
        assert provider.do(f"bids/{bid['id']}/change/", {"last_hour": 16, "shutdown_cost": "0"})["price"] == "100.00"
        clock.move_to(NOON)
        prices(da=100)
        prices(HE16, da=100)
        Caller(pjm).do("bids/clear/", {"date": "2025-08-12"})
        assert [row["mw"] for row in provider.rows("awards/")] == ["0.100000"] * 2
        assert provider.get("subsidy/against-cap/").json()["cap"] == "17500000"
        assert provider.get("participation/by-year/", year=2025).json()["rows"][0]["sites"] == 1
