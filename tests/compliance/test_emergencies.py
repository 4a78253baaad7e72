from datetime import date
from decimal import Decimal

import pytest
import time_machine
from django.urls import reverse

from billing import services as billing
from billing.models import Entry
from prdportal.accounts.actors import SYSTEM
from prdportal.accounts.models import Access, Notice
from prdportal.errors import NotAllowed, Refusal, Stale
from prdportal.market.clock import DAY, HOUR, at_ept
from prdportal.market.models import Zone
from registrations.prd.curves.services.bids import file_for_days
from registrations.prd.services.transfers import accept_transfer, offer_transfer
from settlements.compliance import selectors
from settlements.compliance.models import Call, Declaration
from settlements.compliance.services.assessments import assess_emergency, assess_what_is_due, confirm_assessment
from settlements.compliance.services.declarations import cancel_emergency, declare_emergency, end_emergency
from settlements.compliance.services.peaks import record_peak
from settlements.prices.rows import AreaLoadRow
from settlements.prices.services import store_area_loads
from tests.billing.builders import AUGUST, IN_OCTOBER, IN_SEPTEMBER, lines
from tests.compliance.builders import HE15, example_site, market, summer_peak
from tests.curves.builders import PECO, curve
from tests.people import signed_in, staff
from tests.prd.builders import commitment, customer, prd_registration, set_parameters
from tests.registrations.builders import MONDAY
from tests.settlements.builders import NEXT_MORNING as NOW
from tests.settlements.builders import TUESDAY, day_wh, put_prices, put_readings

JANUARY = date(2026, 1, 20)


@pytest.fixture
def site(lse, other_lse, edc):
    market(lse, other_lse)
    return example_site(lse, edc)


def declare(start_at=HE15, hours=2, zones=("PECO",), condition="GENERATION"):
    end_at = start_at + HOUR * hours if hours else None
    return declare_emergency(SYSTEM, condition=condition, zones=zones, start_at=start_at, end_at=end_at, now=start_at)


def assess(declaration, now=NOW):
    return assess_emergency(SYSTEM, declaration, now=now)


def figures(declaration, *names, now=NOW):
    hours = selectors.assessed_hours(SYSTEM).filter(assessment=assess(declaration, now).latest)
    return list(hours.values_list(*names, flat=len(names) == 1))


def confirm(declaration, **options):
    confirm_assessment(SYSTEM, assess(declaration), now=NOW, **options)


def billed(now=IN_SEPTEMBER):
    run = billing.draft_next_bill(SYSTEM, now=now)
    return run, {key: amount for key, amount in lines(run).items() if "667" in key}


def issue_through_august(pjm):
    """June and July have only PRD days."""
    while True:
        run = billing.propose_bill(pjm, billed()[0], now=IN_SEPTEMBER)
        if billing.issue_bill(staff(pjm.organization), run, now=IN_SEPTEMBER).month == AUGUST:
            return run


def test_the_example_from_meters_to_shortfall_and_add_back(site):
    summer_peak()
    assert figures(declare(), "factor", "shortfall_mwh", "penalty", "add_back_mw") == [
        (Decimal("1.0625"), Decimal("17.5"), 7000, 120),
        (Decimal("1.0625"), 0, 0, 140),
    ]


def test_an_hour_is_triggered_from_the_curve_price_on(site, lse):
    summer_peak()
    declaration = declare()
    put_prices("499.999999", HE15 + HOUR, HE15 + HOUR * 2)
    assert figures(declaration, "triggered") == [True, False]
    # The day's own curve counts, and marking it unavailable excuses nothing.
    curves = {15: curve((501, 200), most=400), 16: curve((499, 200), most=400, available=False)}
    file_for_days(lse, lse.organization, PECO, curves, first_date=TUESDAY, now=MONDAY)
    assert figures(declaration, "triggered", "penalty") == [(False, 0), (True, 0)]


def test_only_committed_prd_in_the_declared_zones_is_assessed(site, csp, other_lse, edc):
    Zone.objects.create(code="PECO-N", parent_id="PECO", pnode_id=PECO)
    commitment(csp, 1, "PECO-N")
    without_curve = prd_registration(csp, edc, [customer(2, other_lse, 0, 1000)], sub_zone_id="PECO-N")
    prd_registration(other_lse, edc, [customer(3, other_lse, 0, 1000)])
    put_readings(without_curve, {TUESDAY: day_wh(TUESDAY, 2000)})
    put_prices(0)
    summer_peak()
    assert figures(declare(zones=["BGE"]), "pk") == []
    assert figures(declare(hours=1, zones=["PECO-N"]), "provider__code") == ["CSPA"]
    assert figures(declare(hours=1), "provider__code", "triggered", "shortfall_mwh", "add_back_mw") == [
        ("LSEA", False, None, None),
        ("CSPA", True, Decimal("0.9375"), None),
    ]


def test_a_providers_registrations_net_within_an_hour(site, lse, edc):
    other = prd_registration(lse, edc, [customer(2, lse, 0, 16_000)])
    put_readings(other, {TUESDAY: day_wh(TUESDAY, 7_000)})
    summer_peak()
    # 230 + 7 − (200 + 16) × 1.0625. The next hour's surplus does not help.
    assert figures(declare(), "shortfall_mwh") == [Decimal("7.5"), 0]


def test_missing_inputs_are_named_and_never_count_as_zero(site, lse, other_lse):
    declaration = assess(declare(HE15 + HOUR, hours=2))
    assert selectors.findings(SYSTEM, declaration.latest) == [
        "The actual summer peak of PECO in 2025/2026 is not recorded yet.",
        "Pnode 51297 has no real-time price for 2025-08-12 HE17 EPT.",
    ]
    assert [len(selectors.findings(actor, declaration.latest)) for actor in (lse, other_lse)] == [1, 0]
    assert not declaration.latest.hours.exists()
    summer_peak()
    with pytest.raises(Refusal, match="Some inputs are missing"):
        confirm(declaration)
    confirm(declaration, reason="The price is under review.")
    assert selectors.confirmed_hours(SYSTEM).count() == 1

    put_prices(900, HE15 + DAY, HE15 + DAY + HOUR)
    later = assess(declare(HE15 + DAY, hours=1), NOW + DAY)
    assert "lacks a meter reading in 2025-08-13 HE15" in selectors.findings(lse, later.latest)[0]


@pytest.mark.parametrize(("rules", "factor", "shortfall"), [("annual", "1.0625", "17.5"), ("seasonal", "1.1", "65")])
def test_a_winter_emergency(site, pjm, rules, factor, shortfall):
    hour, now = at_ept(JANUARY, 7), at_ept(JANUARY + DAY)
    winter = {"winter_forecast_auction_mw": 8_000, "winter_forecast_third_ia_mw": 7_000}
    set_parameters(prd_rules=rules, winter_normalized_peak_mw=7_200, **winter)
    put_readings(site, {JANUARY: day_wh(JANUARY, 230_000)})
    put_prices(500, hour, hour + HOUR)
    loads = [("PECO", "PE", hour, 8_590), ("BGE", "BC", hour, 5_000), ("PECO", "PE", hour + HOUR, 9_000)]
    store_area_loads(SYSTEM, [AreaLoadRow(*row[:3], Decimal(row[3])) for row in loads], now=now)
    summer_peak()
    # At $500 the curve sheds 400 − 200 MW, which is added back to the zone's 8,590 MW and to PRD's 230 MW.
    peak = record_peak(pjm, zone="PECO", delivery_year=2025, season="winter", now=now)
    assert (peak.hour_beginning_at, peak.peak_mw, peak.prd_load_mw) == (hour, 8_790, 430)
    (row,) = signed_in(pjm).get(reverse("compliance:winter")).context["table"].data
    assert (row.at_price_mw, row.add_back_mw) == (200, 200)
    # Winter: (8,790 − 430) ÷ (8,000 − 360 × 8,000 ÷ 7,200) = 1.1, and 230 − 150 × 1.1 = 65.
    assert figures(declare(hour, 1), "factor", "shortfall_mwh", now=now) == [(Decimal(factor), Decimal(shortfall))]


def test_it_is_billed_once_confirmed_and_corrected_by_difference(site, pjm, lse, other_lse):
    summer_peak()
    declaration = declare()
    assess_what_is_due(now=NOW)
    assert selectors.confirmed_hours(SYSTEM).count() == 0
    confirm(declaration)
    assert [(row["add_back"], row["lacking"]) for row in selectors.add_backs(pjm)] == [(140, 0), (120, 0)]
    assert len(signed_in(lse).get(reverse("compliance:add_backs"), {"zone": "PECO"}).context["table"].rows) == 2
    assert not selectors.add_backs(other_lse)
    run = issue_through_august(pjm)
    assert (
        lines(run).items() >= {"LSEA 1667 08": "7000.00", "LSEA 2667 08": "1750.00", "LSEB 2667 08": "5250.00"}.items()
    )
    assert "17.5 MWh × $400.00/MWh" in signed_in(lse).get(Entry.objects.get(line_item=1667).get_absolute_url()).text

    put_readings(site, {TUESDAY: day_wh(TUESDAY, None, he15=220_000)})
    with pytest.raises(Stale):
        confirm_assessment(pjm, Declaration.objects.get(pk=declaration.pk), now=NOW)
    assert sum(selectors.confirmed_hours(pjm).values_list("penalty", flat=True)) == 7000
    confirm(declaration)
    assert billed(IN_OCTOBER)[1] == {
        "LSEA 1667 08 A": "-4000.00",
        "LSEA 2667 08 A": "-1000.00",
        "LSEB 2667 08 A": "-3000.00",
    }
    cancel_emergency(pjm, declaration, reason="It was never loaded.", now=NOW)
    assert billed(IN_OCTOBER)[1]["LSEA 1667 08 A"] == "-7000.00"


def test_a_commitment_that_is_sold_has_the_emergency_assessed_again(site, lse, csp):
    summer_peak()
    confirm(declare())
    terms = {"area": Zone.objects.get(pk="PECO"), "first_date": TUESDAY, "last_date": TUESDAY, "mw": Decimal(200)}
    accept_transfer(csp, offer_transfer(lse, buyer=csp.organization, **terms, now=MONDAY), now=MONDAY)
    assess_what_is_due(now=NOW)
    declaration = selectors.declarations(SYSTEM, NOW).get()
    assert (declaration.standing, declaration.latest.hours.count()) == ("Awaiting a correction", 0)


def test_an_hour_in_two_declarations_counts_once(site):
    summer_peak()
    for one in (declare(), declare(hours=1, condition="VOLTAGE")):
        confirm(one)
    assert list(selectors.confirmed_hours(SYSTEM).values_list("penalty", flat=True)) == [7000, 0]


def test_only_pjm_declares_ends_and_confirms(site, lse, pjm):
    declaration = declare(hours=None)
    with pytest.raises(Refusal, match="once it has ended"):
        assess(declaration)
    with pytest.raises(Refusal, match="must end after it starts"):
        end_emergency(pjm, declaration, end_at=HE15, now=NOW)
    for actor in (lse, staff(pjm.organization, Access.VIEW)):
        with pytest.raises(NotAllowed):
            declare_emergency(actor, condition="VOLTAGE", zones=["PECO"], start_at=HE15, now=NOW)
        with pytest.raises(NotAllowed):
            end_emergency(actor, declaration, end_at=NOW, now=NOW)
        with pytest.raises(NotAllowed):
            confirm_assessment(actor, declaration, now=NOW)
    with pytest.raises(Refusal, match="not in the winter"):
        record_peak(pjm, zone="PECO", delivery_year=2025, season="winter", hour_beginning_at=HE15, now=NOW)


@time_machine.travel(HE15 + HOUR)
def test_providers_are_told_and_report_and_see_only_their_own(site, pjm, lse, other_lse):
    staff_client, provider, outsider = map(signed_in, (pjm, lse, other_lse))
    form = {"condition": "PURCHASES", "zones": "PECO", "start_at": "2025-08-12T14:00"}
    url = staff_client.post(reverse("compliance:declare"), form).url
    (notice,) = Notice.objects.filter(text__contains="supervisory control")
    assert notice.organization == lse.organization
    assert "PRD emergency report to send" in provider.get(reverse("today")).text
    assert "PRD emergency in effect" in staff_client.get(reverse("today")).text
    report = reverse("compliance:report", args=[Call.objects.get().pk])
    assert [
        client.post(report, {"available_mw": 1, "shed_mw": 1}).status_code for client in (outsider, staff_client)
    ] == [
        404,
        403,
    ]
    for shed_mw in (50, 123):
        provider.post(report, {"available_mw": 190, "shed_mw": shed_mw, "note": "A chiller is stuck."})
    assert staff_client.get(url).context["totals"] == {"expected_mw": 200, "available_mw": 190, "shed_mw": 123}
    assert "chiller" not in outsider.get(url).text

    staff_client.post(
        reverse("compliance:end", args=[Call.objects.get().declaration_id]), {"end_at": "2025-08-12T15:00"}
    )
    summer_peak()
    assert provider.post(url).status_code == 403
    (row,) = staff_client.post(url, follow=True).context["table"].data
    assert "(10,500 − 300) ÷ (10,000 − 400) is <strong>1.0625" in provider.get(row.get_absolute_url()).text
    assert (outsider.get(row.get_absolute_url()).status_code, len(outsider.get(url).context["table"].rows)) == (404, 0)
    assert [client.get(reverse("compliance:peaks")).status_code for client in (staff_client, provider)] == [200, 404]
