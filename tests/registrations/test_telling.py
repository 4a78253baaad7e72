"""Every party hears of every outcome, once."""

from datetime import date
from decimal import Decimal

import pytest
import time_machine

from prdportal.accounts import audit
from prdportal.accounts.models import Notice
from registrations.reviews.selectors import queue
from registrations.reviews.services import accept_reviews
from registrations.reviews.timer import accept_all_overdue
from registrations.services import answers, changes, drafts, submission
from registrations.services.answers import Corrections, LocationCorrection
from tests.registrations.builders import MONDAY, confirmed_registration, filing, listing, submitted_registration
from tests.registrations.steps import accept, aug, deny, words


@pytest.fixture
def registration(csp, edc, lse, other_lse):
    pending = submitted_registration(csp, edc, lse, accounts=["1", listing("2", other_lse)])
    Notice.objects.all().delete()
    return pending


def heard(phrase=""):
    """By member, its notices that hold this phrase."""
    found = {}
    for code, text in (
        Notice.objects.filter(text__contains=phrase).order_by("pk").values_list("organization__code", "text")
    ):
        found.setdefault(code, []).append(text)
    return found


def once_each(text, *codes):
    return {code: [text] for code in codes}


def test_all_hear_that_silence_has_confirmed_it(registration):
    accept_all_overdue(now=aug(19))
    told = f"{registration} is confirmed, in force from 2025-08-19."
    assert heard("confirmed") == once_each(told, "CSPA", "EDCA", "LSEA", "LSEB")


def test_the_reviewers_hear_of_a_withdrawal(registration, csp):
    submission.withdraw(csp, registration, now=aug(5))
    assert heard() == once_each(f"{registration} is withdrawn.", "EDCA", "LSEA", "LSEB")


def test_the_other_reviewers_hear_of_a_denial_but_not_its_reason(registration, edc):
    deny(edc, aug(5), reason="No such account.")
    assert heard("is denied") == once_each(f"{registration} is denied.", "CSPA", "LSEA", "LSEB")
    assert list(heard("No such account.")) == ["CSPA"]


def test_the_edc_hears_of_an_lses_denial_and_the_other_lse_does_not(registration, other_lse):
    deny(other_lse, aug(5))
    assert sorted(heard()) == ["CSPA", "EDCA"]
    assert heard()["EDCA"] == [f"{registration} is denied by an LSE for 1 location, and goes on for the rest."]


def test_an_lse_hears_that_the_edc_denied_its_customer(registration, edc, lse, other_lse):
    denial = Corrections(None, registration.current.loss_factor, {"2": LocationCorrection("2", None, "Closed.")})
    answers.accept(edc, queue(edc).get(), corrections=denial, now=aug(5))
    accept(lse, other_lse, now=aug(5))
    assert heard("It was denied for 1 customer of yours.").keys() == {"LSEB"}


def test_the_edc_and_each_lse_hear_of_an_earlier_end(csp, edc, lse):
    registration = confirmed_registration(csp, edc, lse)
    drafts.revise(csp, registration, now=aug(4))
    drafts.save_terms(csp, registration, {"terminate_date": date(2025, 8, 31)}, now=aug(4))
    submission.submit(csp, registration, now=aug(4))
    told = (
        f"The change to registration {registration.pk} is confirmed, in force from 2025-08-05, and ends on 2025-08-31."
    )
    loss = f"From 2025-09-01, registration {registration.pk} no longer has 1 customer of yours."
    assert heard() == {"CSPA": [told], "EDCA": [told], "LSEA": [f"{told} {loss}"]}


@pytest.fixture
def confirmed(csp, edc, lse, other_lse):
    return confirmed_registration(csp, edc, lse, accounts=["1", listing("2", other_lse)])


def test_both_are_warned_that_denying_new_terms_ends_the_lses_customers(confirmed, csp, edc, lse, other_lse):
    drafts.revise(csp, confirmed, now=aug(4))
    drafts.save_terms(csp, confirmed, {"loss_factor": Decimal("1.05"), "effective_date": date(2025, 9, 1)}, now=aug(4))
    submission.submit(csp, confirmed, now=aug(4))
    with time_machine.travel(aug(5)):
        assert "your customers leave it" in words(other_lse, queue(other_lse).get().get_absolute_url())
    deny(other_lse, aug(5))
    accept(edc, lse, now=aug(5))
    warning, outcome = heard("From 2025-09-01 it loses 1 location, whose LSE denied the new terms.")["CSPA"]
    assert "withdraw the change" in warning
    assert "is confirmed" in outcome


def test_a_denial_by_an_lse_that_a_change_leaves_alone_takes_nothing(confirmed, csp, edc, lse, other_lse):
    drafts.revise(csp, confirmed, now=aug(4))
    drafts.save_locations(csp, confirmed, [listing("1", lse, 150)], now=aug(4))
    submission.submit(csp, confirmed, now=aug(4))
    deny(other_lse, aug(5))
    accept(edc, lse, now=aug(5))
    confirmed.refresh_from_db()
    assert (confirmed.current.number, heard("denied for")) == (2, {})
    assert not submission.may_dispute(confirmed, confirmed.current)


def test_an_lse_hears_nothing_of_the_dispute_of_anothers_locations(registration, csp, edc, lse, other_lse, pjm):
    deny(other_lse, aug(5))
    accept(edc, lse, now=aug(5))
    Notice.objects.all().delete()
    submission.dispute(csp, registration, reason="It is theirs.", now=aug(6))
    accept(pjm, now=aug(7))
    assert heard("is confirmed").keys() == {"CSPA", "EDCA", "LSEB", pjm.organization.code}


def test_the_edc_hears_of_pjms_ruling_on_an_lses_denial(csp, edc, lse, pjm):
    registration = submitted_registration(csp, edc, lse)
    deny(lse, aug(5))
    submission.dispute(csp, registration, reason="It is theirs.", now=aug(6))
    deny(pjm, aug(7))
    assert {code: len(texts) for code, texts in heard("upheld").items()} == {"CSPA": 1, "EDCA": 1, "LSEA": 1}
    assert audit.trail(csp, registration).get(action__contains="upheld by PJM").user == pjm.user


def test_accepting_500_registrations_tells_each_party_once_for_each_step(csp, edc, lse):
    submission.submit_new(csp, [filing(csp, edc, lse) for _ in range(500)], now=MONDAY)
    Notice.objects.all().delete()
    for reviewer in (edc, lse):
        accept_reviews(reviewer, list(queue(reviewer)), now=aug(5))
    assert {code: len(texts) for code, texts in heard().items()} == {"CSPA": 3, "EDCA": 1, "LSEA": 1}
    assert heard("confirmed")["CSPA"] == ["500 registrations are confirmed."]


def test_ending_locations_of_many_registrations_tells_the_edc_and_the_lse_once(csp, edc, lse):
    registrations = [confirmed_registration(csp, edc, lse) for _ in range(3)]
    leavers = {one: {date(2025, 9, 1): [one.enrolments.get().location_id]} for one in registrations}
    changes.end_many_locations(csp, leavers, now=aug(4))
    assert heard() == once_each("No longer in 3 registrations: 3 customers of yours.", "EDCA", "LSEA")
