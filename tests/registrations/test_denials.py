"""What was said in a review is kept, and shown to whoever must act on it."""

from decimal import Decimal

import pytest
import time_machine

from prdportal.errors import Refusal
from prdportal.web.registry import todos
from registrations.reviews.selectors import queue
from registrations.services import answers, changes, drafts, submission
from registrations.services.answers import Corrections, LocationCorrection
from tests.pages import form_on
from tests.people import member, signed_in, staff
from tests.registrations.builders import confirmed_registration, filing, listing, submitted_registration
from tests.registrations.steps import accept, aug, days, deny, status, url, words

GENERATOR = {"method": "BOTH", "generator_type": "Engine", "generator_kw": Decimal(500), "generator_fuel": "Diesel"}


@pytest.fixture(autouse=True)
def _on_tuesday():
    with time_machine.travel(aug(5)):
        yield


def review_page(reviewer):
    return words(reviewer, queue(reviewer).get().get_absolute_url())


def accept_with(edc, **corrections):
    answers.accept(edc, queue(edc).get(), corrections=Corrections(None, Decimal(1), corrections), now=aug(5))


def test_a_resubmission_shows_the_earlier_reason_and_what_changed(csp, edc, lse):
    registration = submitted_registration(csp, edc, lse, accounts=["1", "2"])
    deny(edc, aug(5), reason="The kW is above the peak.")
    drafts.revise(csp, registration, now=aug(5))
    drafts.save_locations(csp, registration, [listing("1", lse, 60)], now=aug(5))
    submission.submit(csp, registration, now=aug(5))
    change = "Becomes Account 1, Example Customer 1 reduction 100 kW reduction 60 kW Version 2"
    assert f"EDCA said on 2025-08-05: The kW is above the peak. What Was {change}" in review_page(edc)
    assert f"Another reviewer denied it. What Was {change}" in review_page(lse)


def test_an_amendment_that_only_adds_a_permit_says_so(csp, edc, lse, pjm):
    registration = confirmed_registration(csp, edc, lse, **GENERATOR, no_permit_reason="Applied for.")
    drafts.revise(csp, registration, now=aug(5))
    drafts.attach_permit(csp, registration, file_name="air.pdf", content=b"%PDF-1.7", now=aug(5))
    submission.submit(csp, registration, now=aug(5))
    assert "Permits From 2025-08-06 on None air.pdf" in review_page(pjm)
    assert "Permits From 2025-08-06 on None 1 permit" in review_page(edc)
    assert "air.pdf" not in review_page(edc)


def test_a_plc_from_the_edc_does_not_rename_the_registration(csp, edc, lse):
    registration = submitted_registration(csp, edc, lse, accounts=["first", "second"])
    accept_with(edc, first=LocationCorrection("first", Decimal(250)))
    accept(lse, now=aug(5))
    assert (status(registration), registration.name) == ("CONFIRMED", "Example Customer first and 1 more")


def test_pjm_sees_a_disputed_location_with_the_edcs_reason_and_can_restore_it(csp, edc, lse, pjm):
    registration = submitted_registration(csp, edc, lse, accounts=["kept", "struck"])
    accept_with(edc, struck=LocationCorrection("struck", None, "The account is closed."))
    accept(lse, now=aug(5))
    submission.dispute(csp, registration, reason="It is open.", now=aug(5))
    page = review_page(pjm)
    assert "Account struck, Example Customer struck From 2025-08-06 on Not listed LSEA, reduction 100 kW" in page
    assert "The account is closed." in page
    accept(pjm, now=aug(6))
    assert days(registration)[-1] == ("struck", 2, "2025-08-07", None)


def test_an_upheld_denial_cannot_be_resubmitted_unchanged(csp, edc, lse, pjm):
    registration = submitted_registration(csp, edc, lse)
    deny(edc, aug(5))
    submission.dispute(csp, registration, reason="It is right.", now=aug(5))
    deny(pjm, aug(5))
    drafts.revise(csp, registration, now=aug(6))
    drafts.save_terms(csp, registration, {"name": "Another name"}, now=aug(6))
    with pytest.raises(Refusal, match="PJM upheld the denial of version 1, and this is the same"):
        submission.submit(csp, registration, now=aug(6))
    drafts.save_terms(csp, registration, {"loss_factor": Decimal("1.04")}, now=aug(6))
    submission.submit(csp, registration, now=aug(6))
    assert status(registration) == "PENDING"


@pytest.mark.parametrize(("is_change", "ends_as"), [(False, "WITHDRAWN"), (True, "CONFIRMED")])
def test_giving_up_what_was_denied_clears_it_from_today(csp, edc, lse, is_change, ends_as):
    def denied_today():
        return sum(todo.count for todo in todos(csp, aug(5)) if "denied" in todo.label)

    if is_change:
        registration = confirmed_registration(csp, edc, lse, end=aug(31).date())
        changes.extend(csp, registration, terminate_date=None, now=aug(5))
    else:
        registration = submitted_registration(csp, edc, lse)
    deny(edc, aug(5))
    assert denied_today() == 1
    assert url("withdraw", registration) in signed_in(csp).get(url("detail", registration)).text
    form_on(signed_in(csp).get(url("withdraw", registration))).submit()
    assert (denied_today(), status(registration)) == (0, ends_as)


def test_a_denied_change_to_a_terminated_registration_leaves_today(csp, edc, lse):
    registration = confirmed_registration(csp, edc, lse, end=aug(31).date())
    changes.extend(csp, registration, terminate_date=None, now=aug(5))
    deny(edc, aug(5))
    changes.terminate(csp, registration, last_date=aug(6).date(), now=aug(5))
    assert not [todo for todo in todos(csp, aug(5)) if todo.count and "denied" in todo.label]


@pytest.mark.parametrize("account", ["1.23E+11", "1,234,567", "#N/A"])
def test_the_form_and_the_edc_are_refused_an_account_that_a_spreadsheet_has_spoiled(csp, edc, lse, account):
    draft = drafts.start_draft(csp, filing(csp, edc, lse, accounts=[]), now=aug(5))
    page = signed_in(csp).post(url("edit-locations", draft), {"account": account})
    assert (list(page.context["form"].errors), draft.current.listed.count()) == (["account"], 0)
    submitted_registration(csp, edc, lse, accounts=["one"])
    with pytest.raises(Refusal, match=r"spreadsheet|formatted as a number"):
        accept_with(edc, one=LocationCorrection(account, None))


def test_the_check_step_warns_of_a_pnode_that_pjm_has_not_listed(lse):
    utility = staff(member("UTIL", "EDC", zones=["PECO"]))
    draft = drafts.start_draft(utility, filing(utility, utility, lse, suggested_pnode_id=424242), now=aug(5))
    assert 'class="alert alert-warning">Pnode 424242' in signed_in(utility).get(url("edit-check", draft)).text
