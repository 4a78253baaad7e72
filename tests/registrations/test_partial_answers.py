from datetime import date

import time_machine

from registrations.models import Registration, Statement
from registrations.reviews.selectors import queue
from registrations.services import drafts, submission
from tests.people import signed_in
from tests.registrations.builders import confirmed_registration, listing, submitted_registration
from tests.registrations.steps import accept, aug, days, deny


def test_pjm_can_uphold_an_lses_denial_of_some_locations(csp, edc, lse, other_lse, pjm):
    registration = submitted_registration(csp, edc, lse, accounts=["1", listing("2", other_lse)])
    deny(other_lse, aug(5))
    accept(edc, lse, now=aug(5))
    submission.dispute(csp, registration, reason="It is theirs.", now=aug(6))
    assert days(registration, confirmed=False) == [("2", 2, "2025-08-07", None)]
    deny(pjm, aug(7))
    assert (days(registration), days(registration, confirmed=False)) == ([("1", 1, "2025-08-06", None)], [])
    assert other_lse.organization.notices.filter(text__contains="upheld your denial").exists()
    assert not submission.may_dispute(Registration.objects.get(), registration.versions.latest("number"))


def test_an_lse_that_an_amendment_drops_is_told(csp, edc, lse, other_lse):
    registration = confirmed_registration(csp, edc, lse, accounts=["1", listing("2", other_lse)])
    drafts.revise(csp, registration, now=aug(4))
    drafts.save_locations(csp, registration, [], remove=["2"], now=aug(4))
    submission.submit(csp, registration, now=aug(4))
    accept(edc, lse, now=aug(5))
    told = f"From {date(2025, 8, 6)}, registration {registration.pk} no longer has 1 customer of yours."
    assert other_lse.organization.notices.get().text == told


def test_accepting_in_bulk_confirms_the_forms_answer_on_alm(csp, edc, lse):
    submitted_registration(csp, edc, lse, in_alm=True, alm_provider="Example", alm_kw=5, alm_excludes_energy=True)
    with time_machine.travel(aug(5)):
        signed_in(edc).post("/reviews/", {"reviews": [queue(edc).get().pk], "answer": "accept"})
    assert Statement.objects.values_list("reviewer__code", "in_alm", "under_other_contract").get() == (
        "EDCA",
        True,
        False,
    )


def test_a_review_past_its_deadline_offers_no_answer(csp, edc, lse):
    submitted_registration(csp, edc, lse)
    for day, offered in ((18, True), (19, False)):
        with time_machine.travel(aug(day)):
            page = signed_in(edc).get(queue(edc).get().get_absolute_url(), follow=True).text
        assert ('value="deny"' in page) is offered
