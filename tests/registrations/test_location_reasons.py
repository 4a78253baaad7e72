from decimal import Decimal

import pytest
import time_machine
from django.utils.html import strip_tags

from registrations.reviews.models import Review
from registrations.reviews.selectors import queue
from registrations.services import answers, drafts, submission
from registrations.services.answers import Corrections, LocationCorrection
from tests.api.callers import Caller
from tests.pages import form_on
from tests.people import signed_in
from tests.registrations.builders import confirmed_registration, listing, submitted_registration
from tests.registrations.steps import accept, aug, deny, status


@pytest.fixture(autouse=True)
def in_the_window():
    with time_machine.travel(aug(7)):
        yield


def review_page(actor):
    return signed_in(actor).get(queue(actor).get().get_absolute_url(), follow=True)


def text_of(actor, record):
    return strip_tags(signed_in(actor).get(record.get_absolute_url()).text)


def lines(registration):
    listed = registration.versions.latest("number").listed.order_by("account")
    return list(listed.values_list("account", "plc_kw", "denied", "denial_reason"))


def deny_location(edc, account, reason):
    fixes = {account: LocationCorrection(account, None, reason)}
    answers.correct(edc, queue(edc).get(), Corrections(None, Decimal(1), fixes), now=aug(5))


def test_deny_keeps_the_reasons_and_figures_typed_beside_it(csp, edc, lse):
    registration = submitted_registration(csp, edc, lse, accounts=["1", "2"])
    typed = {"location-0-denial_reason": "Closed <in> May.", "location-1-account": "002", "location-1-plc_kw": "250"}
    form_on(review_page(edc)).submit(answer="deny", reason="See below.", loss_factor="1.05", pnode_id=51297, **typed)
    assert status(registration) == "DENIED"
    assert lines(registration) == [("002", 250, False, ""), ("1", None, True, "Closed <in> May.")]
    assert (registration.current.loss_factor, registration.current.pnode_id) == (Decimal("1.05"), 51297)
    assert not registration.enrolments.exists()
    assert "Closed &lt;in&gt; May." in text_of(csp, registration)


def test_every_location_may_have_a_reason_and_then_no_other_is_needed(csp, edc, lse):
    registration = submitted_registration(csp, edc, lse, accounts=["1", "2"])
    assert "Give a reason" in form_on(review_page(edc)).submit(answer="deny").text
    typed = {"location-0-denial_reason": "Closed.", "location-1-denial_reason": "No meter.", "location-1-plc_kw": "9"}
    form_on(review_page(edc)).submit(answer="deny", **typed)
    assert lines(registration) == [("1", None, True, "Closed."), ("2", 9, True, "No meter.")]
    reason = Review.objects.get(status="DENIED").reason
    assert reason == "Account 1: Closed. (See also the reason for 1 other location.)"
    assert status(registration) == "DENIED"


def test_a_denial_with_a_bad_figure_is_refused_and_keeps_what_was_typed(csp, edc, lse):
    registration = submitted_registration(csp, edc, lse, accounts=["1"])
    typed = {"location-0-denial_reason": "Closed.", "reason": "See below.", "loss_factor": "4.35"}
    again = form_on(form_on(review_page(edc)).submit(answer="deny", **typed))
    assert {name: again[name] for name in typed} == typed
    assert (status(registration), lines(registration)) == ("PENDING", [("1", None, False, "")])


def test_denying_does_not_take_the_suggested_pnode_that_the_form_showed(csp, edc, lse):
    registration = submitted_registration(csp, edc, lse, pnode_id=51297)
    form_on(review_page(edc)).submit(answer="deny", reason="No.")
    assert (status(registration), registration.current.pnode_id) == ("DENIED", None)


def test_the_api_denies_with_reasons_for_locations(csp, edc, lse):
    registration = submitted_registration(csp, edc, lse, accounts=["1"])
    line = {"listed_as": "1", "account": "1", "plc_kw": None, "denial_reason": "Closed."}
    body = {"reason": "No.", "locations": [line]}
    assert Caller(lse).post(f"registration-reviews/{queue(lse).get().pk}/deny/", body).status_code == 403
    path = f"registration-reviews/{queue(edc).get().pk}/deny/"
    assert "does not list account 7" in Caller(edc).post(path, body | {"locations": [line | {"listed_as": "7"}]}).text
    Caller(edc).do(path, body)
    assert lines(registration) == [("1", None, True, "Closed.")]


def test_a_confirmed_registration_shows_each_party_the_denials_that_it_may_see(csp, edc, lse, other_lse):
    registration = submitted_registration(csp, edc, lse, accounts=["1", "2", listing("3", other_lse)])
    deny_location(edc, "2", "No interval meter.")
    deny(other_lse, aug(5), "Left us in May.")
    accept(edc, lse, now=aug(5))
    pages = [text_of(actor, registration).partition("Denied locations")[2] for actor in (csp, edc, lse, other_lse)]
    panels = [page.partition("in version 1")[0] for page in pages]
    assert [("No interval meter." in panel, "Left us in May." in panel) for panel in panels] == [
        (True, True),
        (True, False),
        (True, False),
        (False, True),
    ]


@pytest.mark.parametrize("confirmed", [False, True])
def test_pjm_sees_the_disputed_locations_first_with_their_reasons(csp, edc, lse, other_lse, pjm, confirmed):
    accounts = [f"{number:02}" for number in range(60)]
    registration = submitted_registration(csp, edc, lse, accounts=[*accounts, listing("99", other_lse)])
    deny_location(edc, "59", "No interval meter.")
    deny(other_lse, aug(5), "Left us in May.")
    accept(edc, lse, now=aug(5)) if confirmed else deny(edc, aug(5))
    submission.dispute(csp, registration, reason="Both are wrong.", now=aug(6))
    page = review_page(pjm)
    assert [row.account for row, _ in page.context["rows"]][:2] == ["59", "99"]
    table = strip_tags(page.text.partition("Disputed locations")[2])
    assert table.index("No interval meter.") < table.index("Customer 99") < table.index("Left us in May.")


def test_the_edc_can_take_back_its_denial_of_a_location_that_an_amendment_adds(csp, edc, lse):
    registration = confirmed_registration(csp, edc, lse, accounts=["1"])
    drafts.revise(csp, registration, now=aug(4))
    drafts.save_locations(csp, registration, [listing("2", lse)], now=aug(4))
    submission.submit(csp, registration, now=aug(4))
    deny_location(edc, "2", "No interval meter.")
    assert form_on(review_page(edc))["location-0-denial_reason"] == "No interval meter."


def test_saving_figures_says_that_a_note_is_not_saved_with_them(csp, edc, lse):
    submitted_registration(csp, edc, lse)
    page = form_on(review_page(edc)).submit(answer="save", reason="Ask Pat.", follow=True)
    assert "are saved only when you accept or deny" in page.text
