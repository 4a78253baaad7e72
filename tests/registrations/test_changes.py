from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from prdportal.accounts import audit
from prdportal.accounts.models import Notice
from prdportal.errors import NotAllowed, Refusal, Stale
from prdportal.market.clock import days_between
from registrations import selectors, terms
from registrations.models import Permit, Registration
from registrations.reviews.selectors import queue, reviews
from registrations.services import changes, drafts, releases, submission
from registrations.spans import Span
from tests.registrations.builders import confirmed_registration, filing, listing, submitted_registration
from tests.registrations.steps import accept, aug, days, deny, status

END = date(2025, 9, 30)


@pytest.fixture
def registration(csp, edc, lse):
    return confirmed_registration(csp, edc, lse, accounts=["1"], end=END)


def amend(provider, registration, now, add=(), remove=(), **values):
    drafts.revise(provider, registration, now=now)
    drafts.save_terms(provider, registration, values, now=now)
    drafts.save_locations(provider, registration, add, remove=remove, now=now)
    submission.submit(provider, registration, now=now)


def ask_for(account, asker, edc, wanted=date(2025, 8, 10)):
    details = {"edc": edc.organization, "account": account, "wanted_date": wanted, "reason": "They signed with us."}
    return releases.request_release(asker, **details, now=aug(5))[0]


def test_an_amendment_starts_the_day_after_confirmation_and_leaves_the_past(registration, csp, edc, lse):
    amend(csp, registration, aug(4), add=[listing("2", lse)], loss_factor=Decimal("1.05"))
    assert (status(registration), days(registration)) == ("CONFIRMED", [("1", 1, "2025-06-01", "2025-09-30")])
    assert days(registration, confirmed=False) == [("2", 2, "2025-08-05", "2025-09-30")]
    accept(edc, lse, now=aug(6))
    assert days(registration) == [
        ("1", 1, "2025-06-01", "2025-08-06"),
        ("1", 2, "2025-08-07", "2025-09-30"),
        ("2", 2, "2025-08-07", "2025-09-30"),
    ]


def test_an_amendment_waits_for_its_own_later_date(registration, csp, edc, lse):
    amend(csp, registration, aug(4), add=[listing("2", lse)], remove=["1"], effective_date=date(2025, 9, 1))
    accept(edc, lse, now=aug(6))
    assert days(registration) == [("1", 1, "2025-06-01", "2025-08-31"), ("2", 2, "2025-09-01", "2025-09-30")]
    amend(csp, registration, aug(7), add=[listing("2", lse)], remove=["1"], effective_date=date(2025, 8, 8))
    assert queue(edc).exists(), "bringing the change forward moves money"


def test_a_change_that_moves_no_money_is_not_reviewed(registration, csp, edc):
    amend(csp, registration, aug(4), minutes_to_reduce=60, name="Cold stores")
    assert not queue(edc).exists()
    assert days(registration) == [("1", 1, "2025-06-01", "2025-08-04"), ("1", 2, "2025-08-05", "2025-09-30")]
    assert (status(registration), registration.name) == ("CONFIRMED", "Cold stores")
    with pytest.raises(Refusal, match="Nothing has changed"):
        amend(csp, registration, aug(5))


def test_an_extension_holds_its_days_and_a_denied_one_changes_nothing(registration, csp, rival, edc, lse):
    changes.extend(csp, registration, terminate_date=date(2025, 12, 31), now=aug(4))
    assert queue(edc).get().topic == "Extension"
    with pytest.raises(Refusal, match="from 2025-10-01 to 2025-12-31"):
        submitted_registration(rival, edc, lse, accounts=["1"], start=date(2025, 10, 1))
    deny(edc, aug(5))
    assert (status(registration), registration.last_date, registration.enrolments.count()) == ("CONFIRMED", END, 1)
    changes.extend(csp, registration, terminate_date=None, now=aug(6))
    accept(edc, lse, now=aug(7))
    assert days(registration) == [("1", 1, "2025-06-01", "2025-08-07"), ("1", 3, "2025-08-08", None)]


def test_extending_one_that_has_run_out_leaves_the_gap(csp, edc, lse):
    registration = confirmed_registration(csp, edc, lse, accounts=["1"], end=date(2025, 7, 31))
    changes.extend(csp, registration, terminate_date=END, now=aug(4))
    accept(edc, lse, now=aug(5))
    assert days(registration) == [("1", 1, "2025-06-01", "2025-07-31"), ("1", 2, "2025-08-06", "2025-09-30")]


@pytest.mark.parametrize(
    ("change", "goes_on"),
    [({"terminate_date": None}, [("2", 2, "2025-08-06", "2025-09-30")]), ({"loss_factor": Decimal("1.1")}, [])],
)
def test_an_lse_that_denies_a_change_is_never_put_on_it(csp, edc, lse, other_lse, change, goes_on):
    registration = confirmed_registration(csp, edc, lse, accounts=["1", listing("2", other_lse)], end=END)
    amend(csp, registration, aug(4), **change)
    deny(other_lse, aug(5))
    accept(edc, lse, now=aug(5))
    assert days(registration)[2:] == [("2", 1, "2025-06-01", "2025-08-05"), *goes_on]


def test_termination_is_not_back_dated_and_takes_a_pending_change_with_it(registration, csp, rival, edc, lse):
    changes.extend(csp, registration, terminate_date=None, now=aug(4))
    with pytest.raises(Refusal, match="back-dated"):
        changes.terminate(csp, registration, last_date=date(2025, 8, 4), now=aug(5))
    with pytest.raises(Stale):
        changes.terminate(csp, registration, last_date=date(2025, 8, 5), now=aug(5), revision=1)
    with pytest.raises(NotAllowed):
        changes.terminate(edc, registration, last_date=date(2025, 8, 5), now=aug(5))
    changes.terminate(csp, registration, last_date=date(2025, 8, 5), now=aug(5))
    assert (status(registration), days(registration)) == ("TERMINATED", [("1", 1, "2025-06-01", "2025-08-05")])
    assert not queue(edc).exists()
    assert Notice.objects.filter(organization=lse.organization, text__contains="terminated").exists()
    submitted_registration(rival, edc, lse, accounts=["1"], now=aug(5))
    assert terms.listings_of(drafts.copy(csp, registration, now=aug(20)).current) == [listing("1", lse)]


def test_a_copy_follows_on_from_the_original(registration, csp, lse):
    copied = drafts.copy(csp, registration, now=aug(4))
    submission.submit(csp, copied, now=aug(4))
    assert days(copied, confirmed=False) == [("1", 1, "2025-10-01", None)]


def test_a_draft_is_its_providers_alone_and_goes_without_trace(csp, edc, lse, pjm):
    draft = drafts.start_draft(csp, filing(csp, edc, lse, method=""), now=aug(4))
    for content in (b"<script>", b"%PDF-" + bytes(10 * 2**20)):
        with pytest.raises(Refusal, match="A permit"):
            drafts.attach_permit(csp, draft, file_name="a.pdf", content=content, now=aug(4))
    permit = drafts.attach_permit(csp, draft, file_name="C:\\x\\a\n.html", content=b"%PDF-1.7", now=aug(4))
    assert permit.file_name == "a.html.pdf"
    for select in (selectors.registrations, selectors.versions, selectors.listed_locations, selectors.permits):
        assert [select(actor).count() for actor in (csp, edc, lse, pjm)] == [1, 0, 0, 0]
    drafts.discard(csp, draft, now=aug(4))
    assert not Registration.objects.exists()
    assert not Permit.objects.exists()


def test_a_granted_release_ends_that_location_and_never_names_the_holder(csp, rival, edc, lse):
    registration = confirmed_registration(csp, edc, lse, accounts=["1", "2"], end=END)
    changes.extend(csp, registration, terminate_date=None, now=aug(4))
    request = ask_for("1", rival, edc)
    accept(csp, now=aug(12))
    assert (status(request), request.free_date) == ("GRANTED", date(2025, 8, 13))
    accept(edc, lse, now=aug(14))
    assert [row for row in days(registration) if row[0] == "1"] == [("1", 1, "2025-06-01", "2025-08-12")]
    assert days(registration)[-1] == ("2", 2, "2025-08-15", None)
    assert not reviews(rival).exists()
    assert {entry.organization for entry in audit.trail(rival, request)} == {rival.organization, None}
    assert not Notice.objects.filter(organization=rival.organization, text__contains="CSPA").exists()
    submitted_registration(rival, edc, lse, accounts=["1"], now=aug(14))


def test_a_later_amendment_keeps_a_release_that_is_still_to_come(registration, csp, rival, edc):
    ask_for("1", rival, edc, wanted=date(2025, 9, 1))
    accept(csp, now=aug(6))
    amend(csp, registration, aug(7), minutes_to_reduce=5)
    assert days(registration)[-1] == ("1", 2, "2025-08-08", "2025-08-31")


@pytest.mark.parametrize(
    ("answer", "result", "last"), [(accept, "GRANTED", "2025-08-09"), (deny, "REFUSED", "2025-09-30")]
)
def test_pjm_decides_a_declined_release(registration, csp, rival, edc, pjm, answer, result, last):
    request = ask_for("1", rival, edc)
    with pytest.raises(Refusal, match="already"):
        ask_for("1", rival, edc)
    deny(csp, aug(6))
    releases.dispute_release(rival, request, reason="We hold the contract.", now=aug(7))
    answer(pjm, now=aug(8))
    assert (status(request), days(registration)) == (result, [("1", 1, "2025-06-01", last)])


def test_releasing_a_pending_registrations_only_location_withdraws_it(csp, rival, edc, lse):
    registration = submitted_registration(csp, edc, lse, accounts=["1"], start=date(2025, 9, 1))
    ask_for("1", rival, edc)
    accept(csp, now=aug(6))
    assert (status(registration), queue(edc).count()) == ("WITHDRAWN", 0)


spans = st.builds(Span, *[st.dates(date(2025, 1, 1), date(2025, 1, 20))] * 2)


@given(spans, st.lists(spans, max_size=4))
def test_a_span_without_others_has_exactly_the_days_left(span, others):
    left = [day for piece in span.without(others) for day in days_between(*piece)]
    assert left == [day for day in days_between(*span) if not any(first <= day <= last for first, last in others)]
