"""Economic and emergency reductions, from readings to bill lines, under both rule sets."""

from datetime import date
from decimal import Decimal

import pytest

from billing.models import Entry, Pool
from billing.participation.selectors import participation
from prdportal.accounts.actors import SYSTEM
from prdportal.market.clock import DAY, HOUR, INTERVAL, at_ept, operating_day
from settlements import subsidy
from settlements.models import Settlement
from settlements.prices.rows import PositionRow
from settlements.prices.services import store_positions
from settlements.services.history import settle_history
from tests.billing.builders import IN_NOVEMBER, IN_OCTOBER, IN_SEPTEMBER, SEPTEMBER, lines, report_rows
from tests.imports.helpers import commit
from tests.people import signed_in
from tests.prd import builders as prd
from tests.registrations.builders import listing, submitted_registration
from tests.settlements.builders import NEXT_MORNING, TUESDAY
from tests.settlements.energy import HE15, HE16, award, event, parameters, prices, site


@pytest.fixture
def customer(market):
    def build(program, cuts, **details):
        return site(market.csp, market.edc, market.lse, cuts, program=program, **details)

    return build


@pytest.fixture
def in_2003(market):
    parameters(energy_rules="2003")
    market.load(LSEA=100, LSEB=300)


def settle():
    return " ".join(problem.message for problem in settle_history(now=IN_SEPTEMBER))


def billed(market):
    assert not settle()
    return {key[:-3]: amount for key, amount in lines(market.draft()).items() if Decimal(amount)}


def purchases(hour=HE15, **day_ahead_and_real_time):
    rows = [PositionRow(code, None, hour, None, None, *pair) for code, pair in day_ahead_and_real_time.items()]
    store_positions(SYSTEM, rows, now=NEXT_MORNING)


def blocks(market):
    assert not settle()
    return " ".join(finding.text for pool in market.draft().pools.all() for finding in pool.findings)


def test_an_emergency_is_made_whole_and_borne_by_those_who_bought_more(market, customer):
    terms = {"offer_price": Decimal(500), "shutdown_cost_summer": Decimal("100.05"), "shutdown_cost_winter": Decimal(7)}
    event(customer("EMERGENCY", {HE15: 1}, **terms), "EMERGENCY")
    prices(rt=120)
    purchases(LSEA=(20, 30), LSEB=(-20, -15), EDCA=(20, 10))
    assert billed(market) == {"CSPA 2245": "600.05", "LSEA 1245": "400.03", "LSEB 1245": "200.02"}

    run = market.issue()
    rows = report_rows(run, "CSPA", "rt_load_response_credits")
    assert [row["Emergency Load Response Make-Whole Credit ($)"] for row in rows] == ["40.01"] * 5 + ["40.00"] * 7
    assert {(row["Emergency Load Response Energy Credit ($)"], row["Emergency Bid Price ($/MWh)"]) for row in rows} == {
        ("10.00", "500.00")
    }
    (summary,) = report_rows(run, "CSPA", "load_response_summary")
    assert (summary["Registration Type"], summary["Emergency Load Response Energy Credit ($)"]) == (
        "EMERGENCY",
        "120.00",
    )
    page = signed_in(market.csp).get(Settlement.objects.get().get_absolute_url()).text
    assert "1.000000 MWh at $500.00/MWh, plus a shutdown cost of $100.05" in page
    assert "$480.05" in page


def test_the_shutdown_cost_needs_a_reduction_and_a_start(customer):
    eve, midnight = at_ept(TUESDAY, 23), at_ept(TUESDAY + DAY)
    overnight = customer("EMERGENCY", {eve: 1, midnight: 1}, shutdown_cost_summer=Decimal(200))
    idle = customer("EMERGENCY", {}, shutdown_cost_summer=Decimal(200))
    event(overnight, "EMERGENCY", eve, midnight + HOUR)
    event(idle, "EMERGENCY")
    for hour in (HE15, eve, midnight):
        prices(hour, rt=120)
    assert not settle()
    credits = Settlement.objects.order_by("registration", "date").values_list("confirmed__credit", flat=True)
    assert list(credits) == [200, 120, 0]


def test_if_nobody_bought_more_load_bears_an_emergency_and_half_a_position_blocks_it(market, customer):
    event(customer("EMERGENCY", {HE15: 1}), "EMERGENCY")
    prices(rt=120)
    market.load(LSEA=100)
    market.load(zone="BGE", LSEB=300)
    market.exports(EDCA=400)
    purchases(LSEA=(None, 5))
    assert "LSEA has a real-time net purchase in this hour, but no day-ahead one" in blocks(market)
    purchases(LSEA=(5, 5))
    assert billed(market) == {"CSPA 2245": "120.00", "LSEA 1245": "30.00", "LSEB 1245": "90.00"}


@pytest.mark.parametrize(
    ("delivered", "da", "rt", "day_ahead", "real_time"),
    [
        (3, 100, 120, 200, 120),
        (3, 100, "29.99", 200, 0),
        (1, 100, 24, 200, -24),
        (3, "29.99", 120, 0, 360),
        (3, 30, [30] * 6 + [29] * 6, 60, 15),
    ],
    ids=[
        "beyond the award",
        "too cheap to pay",
        "bought back at any price",
        "award fails the test",
        "at the test price",
    ],
)
def test_an_award_of_2_mw_under_the_net_benefits_test(customer, delivered, da, rt, day_ahead, real_time):
    parameters(nbt_price=30)
    award(customer("ECONOMIC", {HE15: delivered}), 2)
    prices(rt=rt, da=da)
    assert not settle()
    hour = Settlement.objects.get().confirmed.hours.get()
    assert (hour.da_credit, hour.rt_credit) == (day_ahead, real_time)


def test_what_an_economic_settlement_lacks_is_named(customer):
    parameters(date(2025, 7, 1), nbt_price=30)
    award(customer("ECONOMIC", {HE15: 1}), 2)
    prices(rt=120)
    problems = settle()
    assert "nbt_price has no row dated in August 2025" in problems
    assert "no day-ahead price for 2025-08-12 HE15" in problems


def test_an_award_goes_unpaid_with_its_days_denied_event(customer):
    registration = customer("ECONOMIC", {HE15: 1})
    event(registration, "ECONOMIC", settled=False)
    award(registration, 2)
    assert not settle()
    assert Settlement.objects.get().status == "VOID"


def test_zones_that_pass_the_test_bear_economic_credits_with_exports(market, customer):
    parameters(nbt_price=30)
    award(customer("ECONOMIC", {HE15: 3}), 2)
    prices(rt=120, da=100)
    market.load(LSEA=100)
    market.load(zone="BGE", LSEB=200)
    market.exports(EDCA=100)
    assert "Zone BGE has load, but its pnode 51292 has no day-ahead price" in blocks(market)
    prices(zone="BGE", da=30, rt="29.99")
    assert billed(market) == {
        **{"CSPA 2240": "200.00", "LSEA 1242": "50.00", "LSEB 1242": "100.00", "EDCA 1242": "50.00"},
        **{"CSPA 2241": "120.00", "LSEA 1243": "60.00", "EDCA 1243": "60.00"},
    }
    run = market.issue()
    (row,) = report_rows(run, "CSPA", "load_response_summary")
    names = (
        "DA Load Response MWh",
        "DA LMP ($/MWh)",
        "DA Load Response Credit ($)",
        "RT Economic Load Response Credit",
    )
    assert [row[name] for name in names] == ["2.000", "100.000000", "200.00", "120.00"]
    assert "29.990000" in signed_in(market.lse).get(Pool.objects.get(group_name="real-time").get_absolute_url()).text
    assert "At a day-ahead price of $100/MWh it earns $200.00" in (
        signed_in(market.csp).get(Entry.objects.get(line_item=2240).get_absolute_url()).text
    )

    # Another zone's price moves no credit, but it moves who bears it.
    prices(zone="BGE", rt=30)
    adjustment = {"LSEA 1243 08 A": "-30.00", "EDCA 1243 08 A": "-30.00", "LSEB 1243 08 A": "60.00"}
    assert lines(market.draft(IN_OCTOBER)) == adjustment


def test_an_award_that_is_taken_away_comes_off_the_next_bill(market, customer):
    parameters(nbt_price=30)
    registration = customer("ECONOMIC", {HE15: 2})
    award(registration, 2)
    prices(rt=120, da=100)
    market.load(LSEA=100)
    assert not settle()
    market.issue()
    assert award(registration, 0, actor=market.pjm).changed == 1
    run = market.issue(IN_OCTOBER)
    assert lines(run) == {"CSPA 2240 08 A": "-200.00", "LSEA 1242 08 A": "-200.00"}
    (row,) = report_rows(run, "CSPA", "load_response_summary")
    assert (row["DA Load Response Credit ($)"], row["DA LMP ($/MWh)"]) == ("-200.00", "100.000000")
    assert [row.payments for row in participation(market.pjm, TUESDAY)] == [0]


def test_an_edcs_hourly_factor_overrides_the_parameter_and_reprices(market, customer):
    parameters(loss_deration_factor="0.5")
    event(customer("EMERGENCY", {HE15: 1, HE16: 1}), "EMERGENCY", HE15, HE16 + HOUR)
    prices(rt=120)
    prices(HE16, rt=120)
    assert not settle()
    commit(market.edc, "loss_derations", "zone,hour_beginning,factor\nPECO,2025-08-12 14:00,0.1\n", now=IN_SEPTEMBER)
    assert Settlement.objects.get().confirmed.credit == 108 + 60


@pytest.mark.parametrize(("lmp", "credit"), [(600, "600.00"), (180, "500.00")])
def test_a_2003_emergency_earns_the_floor_at_least(market, customer, in_2003, lmp, credit):
    event(customer("EMERGENCY", {HE15: 1}, offer_price=Decimal(900)), "EMERGENCY", HE15, HE15 + 6 * INTERVAL)
    prices(rt=lmp)
    assert billed(market)["CSPA 2245"] == credit
    assert not report_rows(market.issue(), "CSPA", "rt_load_response_credits")
    for record in (Settlement.objects.get(), Entry.objects.get(line_item=2245)):
        assert "floor of" in signed_in(market.csp).get(record.get_absolute_url()).text


@pytest.mark.parametrize(
    ("lmp", "opening", "expected"),
    [
        (60, 0, {"CSPA 2241": "20.00", "LSEA 1241": "20.00"}),
        (90, 17_500_000, {"CSPA 2241": "90.00", "LSEA 1241": "50.00", "LSEA 1243": "10.00", "LSEB 1243": "30.00"}),
        (90, "17500000.01", {"CSPA 2241": "50.00", "LSEA 1241": "50.00"}),
    ],
    ids=["below the threshold", "at the cap", "past the cap"],
)
def test_pjms_2003_economic_examples(market, customer, in_2003, lmp, opening, expected):
    parameters(subsidy_opening=opening)
    event(customer("ECONOMIC", {HE15: 1}, retail_rate_cents_kwh=Decimal(4)), "ECONOMIC")
    prices(rt=lmp)
    assert billed(market) == expected


@pytest.mark.parametrize(("delivered", "alm_kw", "real_time"), [(9, None, "-200.00"), (19, Decimal(8000), "200.00")])
def test_pjms_2003_day_ahead_examples(market, customer, in_2003, delivered, alm_kw, real_time):
    registration = customer("ECONOMIC", {HE15: delivered}, retail_rate_cents_kwh=Decimal(4), alm_kw=alm_kw)
    award(registration, 10)
    event(registration, "ALM")
    prices(rt=200, da=100)
    amounts = billed(market)
    assert (amounts["CSPA 2240"], amounts["LSEA 1240"], amounts["CSPA 2241"]) == ("1000.00", "600.00", real_time)


def test_the_2003_rules_need_a_retail_rate(customer, in_2003):
    event(customer("ECONOMIC", {HE15: 1}), "ECONOMIC")
    prices(rt=90)
    assert "no retail rate" in settle()


def test_lses_share_the_direct_part_by_kw_and_learn_nothing_of_each_other(market, customer, in_2003):
    accounts = [listing("1", market.lse, 100), listing("2", market.other_lse, 200)]
    details = {"accounts": accounts, "name": "Secret Works", "retail_rate_cents_kwh": Decimal(4)}
    event(customer("ECONOMIC", {HE15: "0.5"}, **details), "ECONOMIC")
    prices(rt=60)
    assert billed(market) == {"CSPA 2241": "20.00", "LSEA 1241": "6.67", "LSEB 1241": "13.33"}
    run = market.issue()
    assert not report_rows(run, "LSEA", "load_response_summary")
    url = Entry.objects.get(member__code="LSEA").get_absolute_url()
    page = signed_in(market.lse).get(url).text
    assert "for its customers' 100 kW" in page
    assert not any(secret in page for secret in ("Secret Works", "200 kW", "1.000000", "40,000", "LSEB"))
    assert "200 kW" in signed_in(market.pjm).get(url).text
    assert signed_in(market.other_lse).get(url).status_code == 404


def test_a_late_settlement_spends_the_subsidy_that_a_billed_month_had(market, customer, in_2003):
    parameters(date(2024, 12, 1), subsidy_opening=1000)
    parameters(subsidy_cap=39)
    in_september = at_ept(date(2025, 9, 9), 14)
    registration = customer("ECONOMIC", {HE15: 1, in_september: 1}, retail_rate_cents_kwh=Decimal(4))
    event(registration, "ECONOMIC", in_september)
    market.load(in_september, LSEA=100)
    prices(in_september, rt=90)
    prices(rt=90)
    assert not settle_history(SEPTEMBER, now=IN_OCTOBER)
    assert lines(market.issue(IN_OCTOBER))["CSPA 2241 09"] == "90.00"

    event(registration, "ECONOMIC")
    assert not settle()
    amounts = lines(market.draft(IN_NOVEMBER))
    assert (amounts["CSPA 2241 08"], amounts["CSPA 2241 09 A"], amounts["LSEA 1243 09 A"]) == (
        "90.00",
        "-40.00",
        "-40.00",
    )
    year = subsidy.year_so_far(2025)
    assert (year.opening, year.spent, year.passed_at, year.months[1].withheld) == (0, 40, HE15, 40)
    assert "was passed on 2025-08-12 in HE15" in signed_in(market.lse).get("/subsidy/").text
    later = Settlement.objects.get(date=operating_day(in_september))
    assert "The cap had been passed" in signed_in(market.csp).get(later.get_absolute_url()).text


def test_participation_counts_sites_mw_and_payments(market, customer, rival, django_assert_max_num_queries):
    market.usual()
    market.issue()
    customer("ECONOMIC", {}, accounts=["1", "2"], start=date(2024, 6, 1), end=date(2024, 12, 31))
    submitted_registration(rival, market.edc, market.lse, start=date(2025, 10, 1))

    def figures(actor):
        return [tuple(vars(row).values()) for row in participation(actor, TUESDAY)]

    tenth, economic = Decimal("0.1"), (2024, "ECONOMIC", "PECO", 2, Decimal("0.2"), 0, 0, 0)
    assert figures(market.pjm) == [(2025, "EMERGENCY", "PECO", 1, tenth, 1, tenth, 120), economic]
    assert figures(rival) == [(2025, "EMERGENCY", "PECO", 0, 0, 1, tenth, 0)]
    client = signed_in(market.csp)
    with django_assert_max_num_queries(16):
        assert "Payments by year" in client.get("/billing/participation/").text
    exported = b"".join(client.get("/billing/participation/?program=ECONOMIC&export=csv").streaming_content)
    assert [line[:20] for line in exported.decode().splitlines()[1:]] == ["2024,Economic,PECO,2"]


def test_participation_counts_prd_at_nominal_value_on_its_fullest_day(market):
    prd.set_parameters(**prd.PARAMETERS)
    prd.prd_registration(market.csp, market.edc, [prd.customer(1, market.lse)])
    prd.prd_registration(market.csp, market.edc, [prd.customer(2, market.lse)], end=date(2025, 6, 30))
    waiting = [prd.customer(3, market.lse, mesl_kw=2500)]
    submitted_registration(market.csp, market.edc, None, program="PRD", accounts=waiting, attested=True)
    (row,) = participation(market.csp, TUESDAY)
    assert (row.program, row.sites, row.mw, row.pending_sites, row.pending_mw) == ("PRD", 2, 2, 1, Decimal("0.5"))
