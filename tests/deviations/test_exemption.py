from datetime import date
from decimal import Decimal

import pytest
from django.urls import reverse

from prdportal.accounts.actors import SYSTEM
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import DAY, at_ept
from prdportal.market.models import Pnode, Zone
from settlements.deviations.models import ClearedDemand
from settlements.deviations.selectors import exemptions
from settlements.deviations.services import DemandRow, store_demand
from settlements.prices.rows import PositionRow, PriceRow
from settlements.prices.services import store_positions, store_prices
from tests.api.callers import Caller, fields_of
from tests.imports.helpers import commit
from tests.people import signed_in
from tests.prd.builders import PARAMETERS, customer, prd_registration, set_parameters

TUESDAY = date(2025, 8, 12)
AT, PECO, BUS = at_ept(TUESDAY, 14), 51297, 7
HEADINGS = "LSE,Zone,Hour beginning,Fixed,Price sensitive\n"


@pytest.fixture
def prd(csp, edc, lse):
    set_parameters(**PARAMETERS)
    return prd_registration(csp, edc, [customer(1, lse)])


def priced(rt, da, pnode=PECO):
    store_prices(SYSTEM, [PriceRow(pnode, m, 60, AT, Decimal(lmp)) for m, lmp in (("RT", rt), ("DA", da))], now=AT)


def hour_with(load, code="LSEA"):
    store_demand(SYSTEM, [DemandRow(code, "PECO", AT, Decimal(500), Decimal(100))], now=AT)
    store_positions(SYSTEM, [PositionRow(code, "PECO", AT, Decimal(load))], now=AT)


def found(code="LSEA"):
    return exemptions(SYSTEM, TUESDAY, TUESDAY, lse=code)[14]


def test_the_example_and_both_sides_of_each_boundary(prd):
    for rt, load, exempt in [
        (90, 540, 60),
        ("50.000001", 540, 60),
        (50, 540, 0),
        ("49.999999", 540, 0),
        (90, "599.999", "0.001"),
        (90, 600, 0),
        (90, "600.001", 0),
        (90, 500, 100),
        (90, 490, 110),
    ]:
        priced(rt, 50)
        hour_with(load)
        assert found().exempt_mwh == Decimal(exempt), (rt, load)


def test_prices_are_weighted_by_the_lses_own_nominal_value(prd, csp, edc, lse, other_lse):
    Pnode.objects.create(pk=BUS, zone_id="PECO")
    customers = [customer(2, lse, plc_kw=5000), customer(3, other_lse, plc_kw=9000)]
    prd_registration(csp, edc, customers, pnode_id=BUS)
    hour_with(540)
    priced(20, 50)
    # 1 MW that is $30 below day-ahead, and 3 MW that are $10 above.
    priced(60, 50, BUS)
    assert (found().rt_lmp, found().exempt_mwh) == (50, 0)
    priced("60.000001", 50, BUS)
    assert found().exempt_mwh == 60
    assert [pnode.nominal_kw for pnode in found("LSEB").pnodes] == [7000]


def test_the_seasonal_rules_weigh_by_the_lower_season(csp, edc, lse):
    winter = dict.fromkeys(
        ["winter_forecast_auction_mw", "winter_forecast_third_ia_mw", "winter_normalized_peak_mw"], 1
    )
    set_parameters(**PARAMETERS, **winter, prd_rules="seasonal")
    prd_registration(csp, edc, [customer(1, lse, winter=(700, 300))])
    assert found().pnodes[0].nominal_kw == 400


def test_only_the_days_and_zones_with_prd_count(csp, edc, lse, other_lse):
    set_parameters(**PARAMETERS)
    prd_registration(csp, edc, [customer(1, lse)], start=TUESDAY, end=TUESDAY)
    hour_with(540, "LSEB")
    rows = exemptions(SYSTEM, TUESDAY - DAY, TUESDAY + DAY)
    assert ({(row.lse, row.zone) for row in rows}, len(rows), rows[14].hour_beginning_at) == (
        {("LSEA", "PECO")},
        24,
        AT,
    )


def test_a_missing_input_is_named_and_never_zero(csp, edc, lse):
    prd_registration(csp, edc, [customer(1, lse)])
    for reason, mend in [
        ("Parameter peak_forecast_mw", lambda: set_parameters(**PARAMETERS)),
        ("No real-time price at pnode 51297", lambda: priced(90, 50)),
        ("No day-ahead demand", lambda: commit(SYSTEM, "day_ahead_demand", f"{HEADINGS}lsea,PE,8/12/25 2 PM,500,100")),
        ("No real-time load", lambda: hour_with(540)),
    ]:
        assert (found().exempt_mwh, found().reason.startswith(reason)) == (None, True)
        mend()
    assert found().exempt_mwh == 60


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("CSPA,PECO,2025-08-12 14:00,1,1", "No LSE has the code 'CSPA'"),
        ("LSEA,NORTH,2025-08-12 14:00,1,1", "sub-zone"),
        ("LSEA,PECO,2025-08-12 14:30,1,1", "does not begin an hour"),
        ("LSEA,PECO,2025-08-12 14:00,-1,1", "negative"),
        ("LSEA,PECO,2025-08-12 14:00,1,", "needed"),
        ("LSEA,PECO,2025-08-12 14:00,1,1\nLSEA,PE,2025-08-12 14:00,1,2", "1 in row 2 and 2 in row 3"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(pjm, csp, lse, rows, cause):
    Zone.objects.create(code="NORTH", parent_id="PECO", pnode_id=PECO)
    with pytest.raises(Refusal, match=cause):
        commit(pjm, "day_ahead_demand", HEADINGS + rows)


def test_an_lse_sees_only_its_own_and_cannot_state_it(prd, lse, other_lse, csp, django_assert_max_num_queries):
    priced(90, 50)
    hour_with(540)
    report, hour = reverse("deviations:exemptions"), ClearedDemand.objects.get().get_absolute_url()
    own, other = signed_in(lse), signed_in(other_lse)
    with django_assert_max_num_queries(28):
        assert "60.000 MWh" in own.get(report, {"sort": "-exempt_mwh"}).text
    assert "100 − (540 − 500) = 60 MWh" in own.get(hour).text
    assert "No hours to show" in other.get(report, {"lse": "LSEA", "day_after": TUESDAY}).text
    assert (other.get(hour).status_code, signed_in(csp).get(report).status_code) == (404, 404)
    (row,) = Caller(lse).rows("deviation-exemptions/", only_exempt=True)
    assert Decimal(row["exempt_mwh"]) == 60
    too_long = Caller(lse).get("deviation-exemptions/", day_after="2025-08-01", day_before="2025-09-01")
    assert fields_of(too_long) == ["day_before"]
    with pytest.raises(NotAllowed):
        store_demand(lse, [], now=AT)
