from datetime import date
from decimal import Decimal

import pytest

from prdportal.accounts.actors import SYSTEM
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import HOUR, INTERVAL, at_ept
from prdportal.market.models import LoadArea, Pnode
from settlements.prices import services
from settlements.prices.models import Position, Price
from settlements.prices.rows import AreaLoadRow, PnodeRow, PositionRow, PriceRow
from settlements.prices.selectors import hourly_positions, price_book
from settlements.prices.services import store_area_loads, store_pnodes, store_positions, store_prices, withdraw_rows

pytestmark = pytest.mark.django_db
AT = at_ept(date(2025, 8, 12), 14)
NOW = at_ept(date(2025, 9, 1))
PECO = 51297


def five_minute(*prices):
    return [PriceRow(PECO, "RT", 5, AT + INTERVAL * index, Decimal(lmp)) for index, lmp in enumerate(prices)]


def test_the_rt_price_of_an_hour_is_the_hourly_one_or_the_mean_of_all_twelve():
    store_prices(SYSTEM, five_minute(*[10] * 11), now=NOW)
    assert price_book([PECO], [AT]).rt_of_hour(PECO, AT) is None
    store_prices(SYSTEM, five_minute(*[10] * 11, "10.000006"), now=NOW)
    mean = price_book([PECO], [AT]).rt_of_hour(PECO, AT)
    assert (mean.lmp, len(mean.ids)) == (Decimal("10.000001"), 12)
    store_prices(SYSTEM, [PriceRow(PECO, "RT", 60, AT, Decimal(-3)), PriceRow(PECO, "DA", 60, AT, Decimal(8))], now=NOW)
    book = price_book([PECO], [AT])
    assert (book.rt_of_hour(PECO, AT).lmp, book.day_ahead(PECO, AT).lmp, book.five_minute(PECO, AT).lmp) == (-3, 8, 10)


def test_a_corrected_price_keeps_the_old_one_and_is_announced(monkeypatch):
    store_prices(SYSTEM, five_minute(10, 20), now=NOW)
    heard = []
    monkeypatch.setattr(services, "AFTER_PRICE_CHANGE", [lambda _, changes, now: heard.extend(changes) or []])
    outcome = store_prices(SYSTEM, five_minute("10.0000000001", 21), now=NOW + HOUR)
    assert (outcome.new, outcome.changed, outcome.unchanged) == (0, 1, 1)
    assert Price.objects.get(superseded_at=NOW + HOUR).lmp == 20
    assert heard == [(PECO, AT + INTERVAL, AT + INTERVAL)]


def test_an_unlisted_pnode_is_added():
    outcome = store_prices(SYSTEM, [PriceRow(2156113094, "RT", 5, AT, Decimal(1), "NEW BUS")], now=NOW)
    assert Pnode.objects.get(pk=2156113094).name == "NEW BUS"
    assert outcome.notes[0] == "Added to the pnode list: 2156113094."


def test_only_pjm_stores_market_data(csp):
    for store in (store_prices, store_area_loads, store_positions, store_pnodes):
        with pytest.raises(NotAllowed):
            store(csp, [], now=NOW)


def test_an_hours_figures_come_from_positions_and_claimed_areas(lse, other_lse, django_assert_num_queries):
    first, second = lse.organization_id, other_lse.organization_id
    LoadArea.objects.bulk_create([LoadArea("NORTH", second), LoadArea("SOUTH", second)])
    areas = [AreaLoadRow("PE", area, AT, Decimal(mwh)) for area, mwh in (("NORTH", 3), ("south", 4), ("WEST", 5))]
    store_area_loads(SYSTEM, areas, now=NOW)
    rows = [
        PositionRow("LSEA", "PECO", AT, Decimal(100), Decimal(1)),
        PositionRow("LSEA", None, AT, None, Decimal(2), Decimal(10), Decimal(-4)),
        PositionRow("lsea", None, AT, None, Decimal(2), Decimal(5)),
    ]
    store_positions(SYSTEM, rows, now=NOW)
    with django_assert_num_queries(3):
        hours = hourly_positions([AT, AT + HOUR])
    hour = hours[AT]
    assert (hour.load, hour.unclaimed) == ({"PECO": {first: 100, second: 7}}, {"PECO": ["WEST"]})
    assert (hour.exports, hour.da_purchases, hour.rt_purchases) == ({first: 5}, {first: 15}, {first: -4})
    assert hours[AT + HOUR].load == {}
    assert store_positions(SYSTEM, rows, now=NOW).unchanged == 2


def test_a_blank_figure_keeps_the_stored_one(lse):
    store_positions(SYSTEM, [PositionRow("LSEA", "PECO", AT, Decimal(100))], now=NOW)
    store_positions(SYSTEM, [PositionRow("LSEA", "PECO", AT, None, Decimal(0))], now=NOW)
    assert Position.objects.current().values_list("rt_load_mwh", "rt_exports_mwh").get() == (100, 0)


@pytest.mark.parametrize("order", [1, -1])
def test_load_from_both_sources_is_refused_until_one_is_withdrawn(lse, order):
    LoadArea.objects.create(code="PE", member=lse.organization)
    first, second = [
        lambda: store_positions(SYSTEM, [PositionRow("LSEA", "PECO", AT, Decimal(1))], now=NOW),
        lambda: store_area_loads(SYSTEM, [AreaLoadRow("PE", "PE", AT, Decimal(1))], now=NOW),
    ][::order]
    first()
    with pytest.raises(Refusal, match="LSEA in PECO would come both from"):
        second()
    for model in (Position, services.AreaLoad):
        withdraw_rows(SYSTEM, model.objects.all(), now=NOW)
    assert second().new == 1


def test_an_area_claimed_afterwards_shows_as_doubled(lse):
    store_positions(SYSTEM, [PositionRow("LSEA", "PECO", AT, Decimal(1))], now=NOW)
    store_area_loads(SYSTEM, [AreaLoadRow("PE", "PE", AT, Decimal(1))], now=NOW)
    LoadArea.objects.create(code="PE", member=lse.organization)
    assert hourly_positions([AT])[AT].doubled == {"PECO": [lse.organization_id]}


def test_every_fault_in_positions_is_listed(lse):
    rows = [
        PositionRow("NOBODY", "MARS", AT, Decimal(1), row=2),
        PositionRow("LSEA", None, AT, Decimal(1), row=3),
        PositionRow("LSEA", "PE", AT, Decimal(1), row=4),
        PositionRow("LSEA", "PECO", AT, Decimal(2), row=5),
        PositionRow("LSEA", "PECO", AT + INTERVAL, Decimal(2), row=6),
    ]
    with pytest.raises(Refusal) as refusal:
        store_positions(SYSTEM, rows, now=NOW)
    assert [problem.row for problem in refusal.value.problems] == [2, 2, 3, 5, 6]
    assert "'MARS' is not a zone" in str(refusal.value)
    assert "1 in row 4 and 2 in row 5" in str(refusal.value)


def test_the_pnode_list_adds_and_renames():
    rows = [PnodeRow(7, "BUS 7", "LOAD", "PE"), PnodeRow(8, "FAR", "GEN", "EXTERNAL"), PnodeRow(PECO, "PECO ZONE")]
    outcome = store_pnodes(SYSTEM, rows, now=NOW)
    assert (outcome.new, outcome.changed) == (2, 1)
    assert "EXTERNAL" in outcome.notes[0]
    assert Pnode.objects.get(pk=7).zone_id == "PECO"
    assert store_pnodes(SYSTEM, rows, now=NOW).unchanged == 3
