from decimal import Decimal

import pytest
import time_machine
from django.urls import reverse

from prdportal.accounts.models import Access, Notice
from prdportal.errors import NotAllowed, Refusal
from prdportal.imports.models import Upload
from prdportal.market.clock import DAY, at_ept
from registrations.services import changes, drafts, submission
from settlements.baselines.models import Certification
from settlements.baselines.services import runs
from settlements.baselines.services.certification import certify, waive_certification
from settlements.metering.services import store_meter_days
from tests.baselines.test_scoring import stepped_days
from tests.people import signed_in, staff
from tests.registrations.builders import confirmed_registration, submitted_registration
from tests.registrations.steps import accept, status
from tests.settlements.builders import NEXT_MORNING as NOW
from tests.settlements.builders import TUESDAY, call_test, put_readings

POOR = stepped_days(70, before=150)


@pytest.fixture
def submit(csp, edc, lse):
    terms = {"program": "ECONOMIC", "baseline": "hour-before", "retail_rate_cents_kwh": Decimal(9), "now": NOW}
    return lambda **changed: submitted_registration(csp, edc, lse, **terms | changed)


def verdict(registration):
    return Certification.objects.filter(version__registration=registration).latest("pk").verdict


def test_a_passing_method_is_confirmed_with_the_last_review(submit, edc, lse):
    registration = submit()
    put_readings(registration, stepped_days(70))
    accept(edc, lse, now=NOW)
    assert (status(registration), verdict(registration)) == ("CONFIRMED", "CERTIFIED")
    assert Certification.objects.get().rrmse_percent == Decimal("16.64")


def test_it_waits_for_readings_and_is_confirmed_once_they_come(submit, csp, edc, lse):
    registration = submit()
    accept(edc, lse, now=NOW)
    assert (status(registration), verdict(registration)) == ("PENDING", "TOO_FEW_DAYS")
    assert Notice.objects.filter(organization=csp.organization, text__contains="waits for its baseline").count() == 1
    outcome = put_readings(registration, stepped_days(70), actor=csp)
    assert "1 uncertified registration will be scored again." in outcome.notes
    assert runs.advance_a_run(now=NOW + DAY * 3)
    assert (status(registration), registration.first_date) == ("CONFIRMED", TUESDAY + DAY * 5)


def test_only_pjm_waives_a_failing_method_and_reviews_still_count(submit, pjm, csp, edc, lse):
    registration = submit()
    put_readings(registration, POOR)
    accept(edc, now=NOW)
    with pytest.raises(NotAllowed):
        waive_certification(csp, registration, reason="Please.", now=NOW)
    with pytest.raises(Refusal, match="reason"):
        waive_certification(pjm, registration, reason=" ", now=NOW)
    waive_certification(pjm, registration, reason="A new plant.", now=NOW)
    certify(csp, [registration.pk], now=NOW)
    assert (status(registration), verdict(registration)) == ("PENDING", "WAIVED")
    accept(lse, now=NOW)
    assert status(registration) == "CONFIRMED"


def test_a_waiver_releases_one_that_was_held(submit, pjm, edc, lse):
    registration = submit()
    put_readings(registration, POOR)
    accept(edc, lse, now=NOW)
    assert (status(registration), verdict(registration)) == ("PENDING", "FAILED")
    response = signed_in(pjm).post(reverse("baselines:waive", args=[registration.pk]), {"reason": "A new plant."})
    assert (response.status_code, status(registration)) == (302, "CONFIRMED")


def test_other_programs_and_generators_are_not_gated(submit, pjm, edc, lse):
    emergency = submit(program="EMERGENCY")
    accept(edc, lse, now=NOW)
    with pytest.raises(Refusal, match="for on-site generation"):
        submit(baseline="generator")
    with pytest.raises(Refusal, match="weather station"):
        submit(baseline="standard-weather")
    engine = {"generator_type": "Engine", "generator_kw": Decimal(100), "generator_fuel": "Gas"}
    generator = submit(baseline="generator", method="GENERATION", no_permit_reason="Small.", **engine)
    accept(edc, lse, pjm, now=NOW)
    assert (status(emergency), status(generator), verdict(generator)) == ("CONFIRMED", "CONFIRMED", "EXEMPT")


def test_an_amendment_is_gated_only_if_its_method_or_locations_change(csp, edc, lse):
    terms = {"program": "ECONOMIC", "retail_rate_cents_kwh": Decimal(9), "end": TUESDAY + DAY * 30}
    registration = confirmed_registration(csp, edc, lse, **terms)
    changes.extend(csp, registration, terminate_date=TUESDAY + DAY * 90, now=NOW)
    accept(edc, lse, now=NOW)
    assert registration.versions.latest("number").status == "CONFIRMED"
    drafts.revise(csp, registration, now=NOW)
    drafts.save_terms(csp, registration, {"baseline": "same-day"}, now=NOW)
    submission.submit(csp, registration, now=NOW)
    accept(edc, lse, now=NOW)
    assert registration.versions.latest("number").status == "PENDING"


def test_a_later_change_that_is_kept_after_an_amendment_keeps_its_certification(pjm, csp, edc, lse):
    registration = confirmed_registration(csp, edc, lse, program="ECONOMIC", retail_rate_cents_kwh=Decimal(9))
    waive_certification(pjm, registration, reason="A new plant.", now=NOW)
    for days, terms in ((90, {"offer_price": Decimal(200)}), (30, {"retail_rate_cents_kwh": Decimal(8)})):
        drafts.revise(csp, registration, now=NOW)
        drafts.save_terms(csp, registration, terms | {"effective_date": TUESDAY + DAY * days}, now=NOW)
        submission.submit(csp, registration, now=NOW)
        accept(edc, lse, now=NOW)
    assert registration.versions.get(carries__isnull=False).certification.verdict == "WAIVED"


def test_naming_an_account_opens_nobody_elses_readings(submit, csp):
    registration = submit()
    put_readings(registration, stepped_days(70))
    (certification,) = certify(csp, [registration.pk], now=NOW)
    assert {score["days"] for score in certification.scores.values()} == {0}


def test_event_days_are_left_out(pjm, csp, edc, lse):
    registration = confirmed_registration(csp, edc, lse, baseline="hour-before")
    put_readings(registration, stepped_days(70))
    call_test(pjm, registration, start_at=at_ept(TUESDAY, 3), end_at=at_ept(TUESDAY, 4))
    (certification,) = certify(csp, [registration.pk], now=NOW)
    assert (certification.scores["hour-before"]["days"], certification.recommended) == (59, "standard")


@time_machine.travel(NOW)
def test_one_run_certifies_a_portfolio(csp, rival, edc, lse, monkeypatch):
    monkeypatch.setattr(runs, "REGISTRATIONS_AT_ONCE", 2)
    for provider, days in ((csp, stepped_days(70)), (csp, POOR), (csp, {}), (rival, {})):
        registration = confirmed_registration(provider, edc, lse, program="ECONOMIC", baseline="hour-before")
        if days:
            put_readings(registration, days)
    client = signed_in(csp)
    url = client.post(reverse("baselines:start_run"), {"programs": "ECONOMIC"}).url
    assert "has not finished" in client.post(reverse("baselines:start_run"), {"programs": "ECONOMIC"}).text
    runs.advance_a_run(now=NOW)
    assert "Scoring: 2 of 3" in client.get(url).text
    assert [runs.advance_a_run(now=NOW), runs.advance_a_run(now=NOW)] == [True, False]
    assert "hx-trigger" not in client.get(url).text
    assert sorted(Certification.objects.values_list("verdict", flat=True)) == ["CERTIFIED", "FAILED", "TOO_FEW_DAYS"]
    assert signed_in(rival).get(url).status_code == 404
    assert len(client.get(reverse("baselines:list"), {"verdict": "FAILED"}).context["table"].rows) == 1
    assert len(signed_in(rival).get(reverse("baselines:list"), {"verdict": "none"}).context["table"].rows) == 1


@time_machine.travel(NOW)
def test_the_adviser_recommends_a_method_to_the_provider_alone(submit, csp, rival, edc, lse):
    registration = submit()
    sent = Upload.objects.create(kind="meter", organization=csp.organization, status="COMMITTED", received_at=NOW)
    store_meter_days(csp, {registration.enrolments.get().location: POOR}, now=NOW, upload=sent)
    url, viewer = reverse("baselines:adviser", args=[registration.pk]), signed_in(staff(csp.organization, Access.VIEW))
    assert "Not scored yet" in viewer.get(url).text
    assert viewer.post(url).status_code == 403
    page = signed_in(csp).post(url, follow=True).text
    assert "Recommended: <code>standard</code>" in page
    assert page.count('<figure class="chart">') == 2
    assert "Failed" in signed_in(csp).get(registration.get_absolute_url()).text
    assert [signed_in(other).get(url).status_code for other in (rival, edc, lse)] == [404] * 3
    assert signed_in(csp).get(reverse("baselines:waive", args=[registration.pk])).status_code == 404
    with pytest.raises(NotAllowed):
        certify(rival, [registration.pk], now=NOW)
