"""Weather, generators and flags, from the stored inputs to the settlement page."""

from datetime import date
from decimal import Decimal

import pytest
import time_machine
from django.urls import reverse

from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import DAY, at_ept, hours_of
from settlements.baselines.arithmetic import METHODS
from settlements.baselines.models import Temperature, WeatherFactor
from settlements.baselines.services.certification import certify
from settlements.baselines.services.weather import propose_factor, store_temperatures
from settlements.models import Settlement
from settlements.services.submission import submit
from tests.imports.helpers import commit, read
from tests.people import signed_in
from tests.registrations.builders import confirmed_registration
from tests.settlements.builders import NEXT_MORNING as NOW
from tests.settlements.builders import TUESDAY, call_test, day_wh, flat_days, put_prices, put_readings, reread

FIT = {
    "first_date": date(2025, 7, 14),
    "last_date": TUESDAY,
    "first_hour_ending": 14,
    "last_hour_ending": 19,
    "effective_date": date(2025, 8, 1),
}


def settle(pjm, registration, days):
    put_readings(registration, days)
    put_prices(120)
    call_test(pjm, registration)
    return Settlement.objects.get(registration=registration)


def figures(settlement):
    hours = reread(settlement).latest.hours.order_by("hour_beginning_at")
    return list(hours.values_list("cbl_kwh", "load_kwh")), reread(settlement).latest.credit


@pytest.fixture
def warm_site(pjm, csp, edc, lse):
    """It draws 4 kW for each °F. The temperature is 70 plus the day of the month, and 90 °F on the event day."""
    degrees = {day: 70 + day.day for day in flat_days(0, count=60)} | {TUESDAY: 90}
    readings = {("kphl", hour): Decimal(value) for day, value in degrees.items() for hour in hours_of(day)}
    store_temperatures(pjm, readings, now=NOW)
    registration = confirmed_registration(csp, edc, lse, baseline="standard-weather", weather_station="KPHL")
    days = {day: day_wh(day, 4 * value) for day, value in degrees.items()}
    return settle(pjm, registration, days | {TUESDAY: day_wh(TUESDAY, 360, he15=160, he16=260)})


@time_machine.travel(NOW)
def test_a_weather_baseline_settles_once_pjm_approves_its_factor(warm_site, pjm, csp, rival):
    assert warm_site.status == "WAITING"
    url = signed_in(csp).post(reverse("baselines:fit", args=[warm_site.registration_id]), FIT).url
    assert WeatherFactor.objects.get().kw_per_degree == 4
    signed_in(csp).post(url, {"answer": "accept"})
    assert reread(warm_site).status == "WAITING"
    assert signed_in(rival).get(url).status_code == 404
    assert "Approved" in signed_in(pjm).post(url, {"answer": "accept"}, follow=True).text

    # 11, 8, 7 and 6 August average 78 °F and 312 kWh. 312 + 4 × (90 − 78) = 360, so 0.3 MWh at $120.
    assert figures(warm_site) == ([(360, 160), (360, 260)], 36)
    page = signed_in(csp).get(warm_site.get_absolute_url()).text
    assert "4 kW per °F" in page
    assert "48.000" in page

    outcome = commit(pjm, "temperatures", "station,hour_beginning,temp C\nkphl,2025-08-12 14:00,35\n", now=NOW)
    assert (outcome.changed, Temperature.objects.exclude(superseded_at=None).get().degrees_f) == (1, 90)
    assert figures(warm_site)[0] == [(312 + 4 * (95 - 78), 160), (360, 260)]
    assert len(signed_in(rival).get(reverse("baselines:temperatures"), {"versions": "old"}).context["table"].rows) == 1


def test_a_factor_applies_from_its_date_and_a_newer_proposal_replaces_it(warm_site, pjm, csp, rival):
    registration = warm_site.registration
    first, second = (propose_factor(csp, registration, **FIT, now=NOW) for _ in range(2))
    assert dict(WeatherFactor.objects.values_list("pk", "status")) == {first.pk: "REPLACED", second.pk: "PENDING"}
    file = f"registration_id,station,effective_date,kw_per_degree\n{registration.pk},KPHL,"
    commit(pjm, "weather_factors", f"{file}{TUESDAY + DAY},1\n", now=NOW)
    assert reread(warm_site).status == "WAITING"
    commit(pjm, "weather_factors", f"{file}{TUESDAY},1\n", now=NOW)
    assert figures(warm_site)[0][0] == (312 + 12, 160)
    with pytest.raises(NotAllowed):
        propose_factor(rival, registration, **FIT, now=NOW)
    with pytest.raises(NotAllowed):
        store_temperatures(csp, {("KPHL", at_ept(TUESDAY)): Decimal(120)}, now=NOW)
    with pytest.raises(Refusal, match="have 6 such hours"):
        propose_factor(csp, registration, **FIT | {"first_date": TUESDAY - DAY}, now=NOW)


def test_the_adviser_tries_the_weather_before_a_factor_is_approved(warm_site, csp):
    (certification,) = certify(csp, [warm_site.registration_id], now=NOW)
    assert (certification.verdict, certification.rrmse_percent) == ("CERTIFIED", 0)
    assert Decimal(certification.scores["standard-unadjusted"]["rrmse_percent"]) > 0


def test_a_temperature_off_the_hour_or_off_the_scale_is_refused():
    with pytest.raises(Refusal, match=r"(?s)row 3.*140 or less.*row 2.*hour's beginning"):
        read("temperatures", "station,time,temperature_f\nKPHL,2025-08-12 13:54,80\nKPHL,2025-08-12 15:00,300\n")


def test_a_generators_output_is_its_cbl_and_its_load_is_zero(pjm, csp, edc, lse):
    registration = confirmed_registration(csp, edc, lse, baseline="generator", loss_factor=Decimal("1.05"))
    settlement = settle(pjm, registration, {TUESDAY: day_wh(TUESDAY, None, he15=400, he16=-2)})
    # 400 kWh × 1.05 is 0.42 MWh, at $120. In HE16 the idle generator drew a little, which is no output.
    assert figures(settlement) == ([(400, 0), (0, 0)], Decimal("50.40"))
    assert "its output is the CBL" in signed_in(csp).get(settlement.get_absolute_url()).text


def test_every_method_is_explained_on_the_settlement_page(pjm, csp, edc, lse):
    client = signed_in(csp)
    for method in METHODS.keys() - {"standard-weather"}:
        settlement = settle(pjm, confirmed_registration(csp, edc, lse, baseline=method), flat_days(100))
        assert f"<code>{method}</code>" in client.get(settlement.get_absolute_url()).text


@time_machine.travel(NOW)
def test_flags_reach_reviewers_and_change_no_amount(pjm, csp, rival, edc, lse):
    days = flat_days(300) | {TUESDAY: day_wh(TUESDAY, 300, he11=600, he12=600, he13=600, he15=200, he16=200)}
    settlement = settle(pjm, confirmed_registration(csp, edc, lse), days)
    reviewer, flagged = signed_in(edc), reverse("baselines:flagged")
    assert not reviewer.get(flagged).context["table"].rows
    submit(csp, [settlement], now=NOW)
    assert figures(settlement) == ([(600, 200)] * 2, 96)
    page = reviewer.get(settlement.get_absolute_url()).text
    assert "averaged 600 kWh, against 300 kWh" in page
    assert "400 kWh below the CBL. The registered reduction is 100 kW" in page
    assert "flagged settlement in your queue" in reviewer.get(reverse("today")).text
    assert "pushed up before the event; The" in reviewer.get(flagged, {"show": "queue", "sign": "far-above"}).text
    assert not signed_in(rival).get(flagged).context["table"].rows
