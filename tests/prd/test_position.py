from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest

from prdportal.errors import Refusal
from prdportal.market.models import Zone
from registrations.prd.arithmetic import seasons, values
from registrations.prd.models import Tally
from registrations.prd.positions import positions
from registrations.prd.services.tallies import retally_outrun
from registrations.prd.valuing import served_on
from registrations.spans import Span
from tests.prd.builders import commitment, customer, prd_registration, set_parameters
from tests.registrations.builders import MONDAY

DAY = date(2025, 8, 20)
WINTER = {"winter_forecast_auction_mw": 90, "winter_forecast_third_ia_mw": 110, "winter_normalized_peak_mw": 100}


def on(provider, day=DAY, area="PECO", **options):
    (stretch,) = positions(Span(day, day), **options)[provider.organization_id, area]
    return stretch


def figures(stretch):
    return [(share.registered_mw, share.credited_mw, share.credit) for share in stretch.shares]


@pytest.mark.parametrize(
    ("plc", "mesl", "kw"),
    [("3", "0", "1.000"), ("0.0015", "0", "0.001"), ("0.001499", "0", "0"), ("3", "0.5", "0.475"), ("3", "1", "0")],
)
def test_the_database_and_the_form_round_a_nominal_value_alike(market, csp, edc, lse, plc, mesl, kw):
    set_parameters(peak_forecast_mw=1, normalized_peak_mw=3)
    prd_registration(csp, edc, [customer(1, lse, plc, mesl)], loss_factor=Decimal("1.05"))
    basis = values.Basis("summer", Fraction(1, 3))
    assert values.nominal_kw(Decimal(plc), Decimal(mesl), basis, Decimal("1.05")) == Decimal(kw)
    assert served_on(DAY)[0].nominal_kw == on(csp).registered_mw * 1000 == Decimal(kw)


@pytest.mark.parametrize(
    ("committed", "basis", "credited", "penalty"),
    [(2, "registered", ["1.5", "0.5"], 0), (6, "registered", ["3", "1"], 240), (6, "committed", ["4.5", "1.5"], 240)],
)
def test_credit_goes_to_the_lses_and_the_penalty_to_the_provider(
    market, csp, edc, lse, other_lse, committed, basis, credited, penalty
):
    set_parameters(prd_credit_basis=basis)
    commitment(csp, committed)
    prd_registration(csp, edc, [customer(1, lse, 5000), customer(2, other_lse)])
    expected = [(mw, Decimal(each), Decimal(each) * 100) for mw, each in zip((3, 1), credited, strict=True)]
    assert (figures(on(csp)), on(csp).penalty) == (expected, penalty)


@pytest.mark.parametrize(("price", "cost"), [(50, "126.00"), (200, "432.00")])
def test_the_penalty_adds_a_fifth_of_the_price_or_twenty_dollars(price, cost):
    assert values.penalty(Decimal(2), values.Factors(fpr=Decimal("0.9"), capacity_price=Decimal(price))) == Decimal(
        cost
    )


def test_a_new_forecast_counts_from_its_date_before_and_after_the_sweep(example, lse):
    set_parameters(DAY, peak_forecast_mw=9350)
    for _ in range(2):
        (position,) = positions(Span(date(2025, 8, 1), date(2025, 8, 31))).values()
        assert [(stretch.days, stretch.registered_mw) for stretch in position] == [(19, 10), (12, 13)]
        retally_outrun(now=MONDAY)
    assert Tally.objects.get().nominal_w == {"summer 1": 10_000_000, "summer 11/10": 13_000_000}


def test_each_registration_takes_its_own_lower_season(market, csp, edc, lse, other_lse):
    set_parameters(**WINTER, prd_rules="seasonal")
    lower = prd_registration(
        csp, edc, [customer(1, lse, winter=(1000, 1000)), customer(2, other_lse, winter=(2000, 700))]
    )
    prd_registration(csp, edc, [customer(3, lse, winter=(5000, 1000))])
    prd_registration(csp, edc, [customer(4, lse, winter=(1000, 100))])
    assert [share.registered_mw for share in on(csp).shares] == [Decimal("2.1"), Decimal("1.5")]
    assert (on(csp).in_winter, on(csp, rules="annual").registered_mw) == ({lower.pk}, 4)
    assert [part.season for part in served_on(DAY)] == ["winter", "winter", "summer", "summer"]


def test_what_is_missing_is_named_and_never_zero(example, lse):
    set_parameters(prd_rules="seasonal")
    assert (on(lse).registered_mw, on(lse).penalty) == (None, None)
    assert "winter_normalized_peak_mw" in on(lse).gaps[-1]
    set_parameters(**WINTER)
    assert on(lse).gaps == ["10 locations have no winter_peak_kw or winter_mesl_kw, which the seasonal rules need"]
    with pytest.raises(Refusal, match="lacks winter figures"):
        served_on(DAY)


def test_a_sub_zone_is_an_area_of_its_own_with_its_zones_parameters(market, csp, edc, lse):
    Zone.objects.create(code="PECO-N", parent_id="PECO", pnode_id=51297)
    set_parameters(zone="PECO", capacity_price=200)
    commitment(csp, 1, "PECO-N")
    commitment(csp, 1)
    prd_registration(csp, edc, [customer(1, lse)], sub_zone_id="PECO-N")
    assert (on(csp, area="PECO-N").credit, on(csp).credit, on(csp).penalty) == (200, 0, 240)


def test_pjms_pairing_example_and_a_leap_year():
    weighted = [seasons.day_weighted_mw(Decimal(100), season, 2025) for season in ("summer", "winter")]
    assert [round(mw, 3) for mw in weighted] == [Decimal("50.411"), Decimal("49.589")]
    assert (seasons.credited_days("winter", 2027), seasons.days_in_year(2027)) == (182, 366)
