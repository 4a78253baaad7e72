from datetime import date
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from prdportal.accounts import audit
from prdportal.accounts.actors import SYSTEM
from prdportal.accounts.models import Notice
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import day_end
from prdportal.market.services import set_parameter
from registrations import hooks, selectors
from registrations.models import Program, Registration
from registrations.reviews.models import Review
from registrations.reviews.selectors import queue
from registrations.reviews.timer import accept_all_overdue
from registrations.services import answers, drafts, submission
from registrations.services.answers import Corrections, Findings, LocationCorrection
from tests.people import member, staff
from tests.registrations.builders import MONDAY, confirmed_registration, filing, listing, submitted_registration
from tests.registrations.steps import accept, aug, days, deny, status

GENERATOR = {"method": "BOTH", "generator_type": "Engine", "generator_kw": Decimal(500), "generator_fuel": "Diesel"}
ALM = {"in_alm": True, "alm_provider": "Example ALM", "alm_kw": Decimal(40)}


def test_the_last_acceptance_confirms_it_from_the_next_day(csp, edc, lse, pjm):
    registration = submitted_registration(csp, edc, lse, accounts=["1"])
    assert not queue(pjm).exists()
    accept(edc, now=aug(5))
    assert (status(registration), days(registration)) == ("PENDING", [])
    accept(lse, now=aug(7, 23))
    assert (status(registration), days(registration)) == ("CONFIRMED", [("1", 1, "2025-08-08", None)])
    assert (registration.first_date, days(registration, confirmed=False)) == (date(2025, 8, 8), [])


@pytest.mark.parametrize(("start", "first_day"), [(date(2025, 6, 1), "2025-08-19"), (date(2025, 9, 1), "2025-09-01")])
def test_silence_confirms_at_the_deadline_however_late_the_timer_runs(csp, edc, lse, start, first_day):
    registration = submitted_registration(csp, edc, lse, accounts=["1"], start=start)
    assert accept_all_overdue(now=aug(18, 23)) == 0
    assert accept_all_overdue(now=aug(29)) == 2
    assert days(registration) == [("1", 1, first_day, None)]
    assert registration.versions.get().confirmed_at == day_end(date(2025, 8, 18))


def test_past_the_deadline_it_cannot_be_denied_or_withdrawn_before_the_timer_runs(csp, edc, lse):
    registration = submitted_registration(csp, edc, lse)
    with pytest.raises(Refusal, match="counts as accepted"):
        deny(edc, aug(19, 0))
    with pytest.raises(Refusal, match="is confirmed"):
        submission.withdraw(csp, registration, now=aug(19, 0))


def test_one_confirmed_after_its_terminate_date_is_in_force_on_no_day(csp, edc, lse):
    registration = submitted_registration(csp, edc, lse, end=date(2025, 8, 18))
    accept_all_overdue(now=aug(19))
    assert not registration.enrolments.exists()
    assert Notice.objects.filter(organization=csp.organization, text__contains="too late").exists()


def test_an_lses_denial_removes_only_its_locations(csp, rival, edc, lse, other_lse):
    registration = submitted_registration(csp, edc, lse, accounts=[listing("1", other_lse), "2"])
    assert "Customer 1" not in queue(lse).get().title
    deny(other_lse, aug(5))
    submitted_registration(rival, edc, other_lse, accounts=["1"], now=aug(5))
    answers.accept(edc, queue(edc).get(subject_id=registration.pk), now=aug(6))
    accept(lse, now=aug(6))
    assert (status(registration), days(registration)) == ("CONFIRMED", [("2", 1, "2025-08-07", None)])
    assert registration.name == "Example Customer 2"
    assert not [
        entry for entry in audit.trail(lse, registration) if "LSEB" in entry.action or "removed" in entry.action
    ]


@pytest.mark.parametrize("denier", ["edc", "lse"])
def test_a_denial_frees_the_account_and_resubmitting_starts_a_new_window(csp, edc, lse, denier, request):
    registration = submitted_registration(csp, edc, lse)
    deny(request.getfixturevalue(denier), aug(5))
    assert status(registration) == "DENIED"
    assert not registration.enrolments.exists()
    assert not Review.objects.filter(status="OPEN").exists()
    drafts.revise(csp, registration, now=aug(6))
    assert selectors.versions(edc).count() == 1
    submission.submit(csp, registration, now=aug(6))
    assert (status(registration), queue(edc).get().last_date) == ("PENDING", date(2025, 8, 20))


def test_a_provider_does_not_review_itself(db):
    utility = staff(member("UTIL", "EDC", "LSE", zones=["PECO"]))
    registration = submitted_registration(utility, utility, utility, accounts=["1"], pnode_id=48819)
    assert days(registration) == [("1", 1, "2025-08-05", None)]
    assert registration.current.pnode_id == 48819
    drafts.revise(utility, registration, now=aug(5))
    drafts.save_terms(utility, registration, {"suggested_pnode_id": 48820}, now=aug(5))
    submission.submit(utility, registration, now=aug(5))
    assert selectors.enrolled_on(utility, date(2025, 8, 6)).get().version.pnode_id == 48820


@pytest.mark.parametrize("terms", [{"metering": "OTHER"}, GENERATOR | {"no_permit_reason": "Exempt."}, {}])
def test_pjm_is_asked_without_a_deadline(csp, edc, lse, pjm, terms):
    if not terms:
        set_parameter(
            SYSTEM, name="pjm_checks_all", zone="PECO", effective_from=date(2025, 1, 1), value="1", now=MONDAY
        )
    registration = submitted_registration(csp, edc, lse, accounts=["1"], **terms)
    accept_all_overdue(now=aug(25))
    assert status(registration) == "PENDING"
    accept(pjm, now=aug(26))
    assert days(registration) == [("1", 1, "2025-08-27", None)]


def test_a_providers_pnode_is_only_a_suggestion(csp, edc, lse):
    registration = submitted_registration(csp, edc, lse, pnode_id=48819)
    accept_all_overdue(now=aug(19))
    assert registration.enrolments.get().version.pnode_id is None


def test_the_edc_corrects_its_figures(csp, rival, edc, lse):
    confirmed_registration(rival, edc, lse, accounts=["9"])
    registration, review = submitted_registration(csp, edc, lse, accounts=["1"]), queue(edc).get()
    for wrong, message in [
        (Corrections(51292, Decimal(1)), "is in zone BGE"),
        (Corrections(None, Decimal("4.35")), "lies between"),
        (Corrections(None, Decimal(1), {"1": LocationCorrection("9", None)}), "already in registration"),
    ]:
        with pytest.raises(Refusal, match=message):
            answers.accept(edc, review, corrections=wrong, now=aug(5))
    right = Corrections(48819, Decimal("1.0435"), {"1": LocationCorrection("001", Decimal(250))})
    with pytest.raises(NotAllowed):
        answers.accept(lse, queue(lse).get(), corrections=right, now=aug(5))
    answers.accept(edc, review, corrections=right, findings=Findings(False, True), now=aug(5))
    assert days(registration, confirmed=False) == [("001", 1, "2025-08-06", None)]
    accept(lse, now=aug(5))
    row = registration.enrolments.get()
    assert (row.location.account, row.plc_kw, row.version.pnode_id) == ("001", 250, 48819)
    assert row.version.loss_factor == Decimal("1.0435")
    assert selectors.statements(csp).get().under_other_contract
    assert not selectors.statements(lse).exists()


def test_an_overturned_denial_goes_back_to_those_who_had_not_answered(csp, rival, edc, lse, pjm):
    registration = submitted_registration(csp, edc, lse, accounts=["1"])
    deny(edc, aug(5))
    submission.dispute(csp, registration, reason="The account is right.", now=aug(6))
    with pytest.raises(Refusal, match="another provider's registration from 2025-08-07 on"):
        submitted_registration(rival, edc, lse, accounts=["1"], now=aug(6))
    accept_all_overdue(now=aug(25))
    assert status(registration) == "DISPUTED"
    accept(pjm, now=aug(26))
    assert (status(registration), queue(edc).count()) == ("PENDING", 0)
    accept(lse, now=aug(27))
    assert days(registration) == [("1", 1, "2025-08-28", None)]


def test_overturning_the_only_denial_confirms_and_an_upheld_one_is_final(csp, edc, lse, pjm):
    for answer, result in [(accept, "CONFIRMED"), (deny, "DENIED")]:
        registration = submitted_registration(csp, edc, lse)
        accept(edc, now=aug(5))
        deny(lse, aug(5))
        submission.dispute(csp, registration, reason="It is theirs.", now=aug(6))
        answer(pjm, now=aug(7))
        assert (status(registration), registration.enrolments.exists()) == (result, result == "CONFIRMED")
    with pytest.raises(Refusal, match="upheld"):
        submission.dispute(csp, registration, reason="Again.", now=aug(8))


@pytest.mark.parametrize(
    ("details", "field"),
    [
        (GENERATOR, "no_permit_reason"),
        (ALM, "alm_excludes_energy"),
        ({"alm_kw": Decimal(5)}, "alm_kw"),
        ({"weather_sensitive": True}, "weather_station"),
        ({"minutes_to_reduce": None}, "minutes_to_reduce"),
        ({"zone": "BGE"}, "zone"),
        ({"sub_zone_id": "BGE"}, "sub_zone"),
        ({"baseline": "crystal-ball"}, "baseline"),
        ({"end": date(2025, 8, 4)}, "terminate_date"),
        ({"end": date(2025, 5, 4)}, "terminate_date"),
        ({"offer_price": Decimal(-1)}, "offer_price"),
        ({"accounts": []}, "account"),
    ],
)
def test_what_is_not_eligible_is_refused(csp, edc, lse, details, field):
    with pytest.raises(Refusal) as refusal:
        submitted_registration(csp, edc, lse, **details)
    assert [problem.field for problem in refusal.value.problems] == [field]
    assert not Registration.objects.exists()


def test_a_special_member_may_register_in_emergency_only(csp, edc, lse, monkeypatch):
    monkeypatch.setattr(hooks, "OFFERED_PROGRAMS", [Program.EMERGENCY, Program.ECONOMIC])
    special = staff(member("SPEC", "CSP", standing="SPECIAL"))
    submitted_registration(special, edc, lse, **ALM, alm_excludes_energy=True)
    submitted_registration(csp, edc, lse, program="ECONOMIC")
    with pytest.raises(Refusal, match="special member"):
        submitted_registration(special, edc, lse, program="ECONOMIC")


def test_a_pending_one_excludes_others_and_is_named_only_to_its_parties(csp, rival, edc, lse):
    held = submitted_registration(csp, edc, lse, accounts=["1"], end=date(2025, 9, 30))
    with pytest.raises(Refusal, match=f"pending registration {held.pk} from 2025-08-05 to 2025-09-30"):
        submitted_registration(csp, edc, lse, accounts=["1"])
    with pytest.raises(Refusal, match="another provider's registration from 2025-08-05 to 2025-09-30"):
        submitted_registration(rival, edc, lse, accounts=["1"])
    submission.withdraw(csp, held, now=aug(5))
    submitted_registration(rival, edc, lse, accounts=["1"], now=aug(5))


def test_submitting_and_timing_out_take_the_same_queries_for_any_number(csp, edc, lse, monkeypatch):
    told, counts = [], []
    monkeypatch.setattr(hooks, "AFTER_ENROLMENT_CHANGE", [lambda ids, now: told.extend(ids)])
    for number in (2, 40):
        with CaptureQueriesContext(connection) as queries:
            submission.submit_new(csp, [filing(csp, edc, lse) for _ in range(number)], now=MONDAY)
            assert accept_all_overdue(now=aug(19)) == 2 * number
        counts.append(len(queries))
    assert counts[0] == counts[1]
    assert sorted(told) == sorted(Registration.objects.filter(status="CONFIRMED").values_list("pk", flat=True))
    assert len(told) == 42
