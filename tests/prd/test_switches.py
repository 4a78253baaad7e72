import csv
from datetime import date

import pytest

from prdportal.accounts.models import Access, Notice
from prdportal.errors import NotAllowed, Refusal
from registrations import selectors as registration_selectors
from registrations.models import Enrolment
from registrations.prd import selectors
from registrations.prd.models import Decision, Switch
from registrations.prd.services.switches import cancel_switch, decide_switches, record_switch
from registrations.reviews.selectors import queue
from registrations.reviews.timer import accept_all_overdue
from registrations.services import changes, drafts, submission
from registrations.spans import Span
from settlements.metering.selectors import meter_days
from settlements.services.submission import submit
from tests.api.callers import Caller
from tests.people import member, signed_in, staff
from tests.prd.builders import JUNE, customer, prd_registration, switch
from tests.registrations.builders import MONDAY, submitted_registration
from tests.registrations.steps import accept, aug
from tests.settlements.builders import NEXT_MORNING, answer, reread, worked_example

D16, D20 = date(2025, 8, 16), date(2025, 8, 20)


def served(account="1"):
    rows = Enrolment.objects.filter(location__account=account, confirmed=True).order_by("dates")
    return [(row.lse.code, f"{row.first_date:%m-%d}", row.last_date and f"{row.last_date:%m-%d}") for row in rows]


@pytest.fixture
def third(db):
    return staff(member("LSEC", "LSE"))


def test_a_customer_stays_until_its_provider_ends_it(example, edc, lse, other_lse):
    switch(edc, [1, 2], other_lse)
    assert served() == [("LSEA", "06-01", "08-15"), ("LSEB", "08-16", None)]
    assert "Changing supplier on 2025-08-16: 2 customers" in Notice.objects.get(organization=lse.organization).text
    assert decide_switches(lse, Decision.objects.all(), stays=True, now=aug(5)) == 2
    assert decide_switches(lse, Decision.objects.filter(location__account="1"), stays=False, now=aug(25)) == 1
    assert (served("1"), len(served("2"))) == ([("LSEA", "06-01", "08-15")], 2)
    with pytest.raises(Refusal, match="1 customer has left already"):
        decide_switches(lse, Decision.objects.all(), stays=True, now=aug(25))


def test_only_the_edc_records_and_only_the_provider_decides(example, edc, lse, other_lse, pjm):
    terms = {
        "edc_id": edc.organization_id,
        "account": "1",
        "effective_date": D16,
        "new_lse_id": other_lse.organization_id,
    }
    for actor in (lse, staff(member("EDCB", "EDC")), staff(edc.organization, Access.VIEW)):
        with pytest.raises(NotAllowed):
            record_switch(actor, **terms, now=MONDAY)
    record_switch(edc, **terms, now=MONDAY)
    for actor in (edc, other_lse, pjm, staff(lse.organization, Access.VIEW)):
        with pytest.raises(NotAllowed):
            decide_switches(actor, Decision.objects.all(), stays=False, now=MONDAY)


def test_the_order_in_which_switches_arrive_changes_nothing(example, edc, other_lse, third):
    switch(edc, [1], other_lse, D16)
    switch(edc, [1, 2], third, D20)
    switch(edc, [2], other_lse, D16)
    assert (
        served("1") == served("2") == [("LSEA", "06-01", "08-15"), ("LSEB", "08-16", "08-19"), ("LSEC", "08-20", None)]
    )
    assert set(Decision.objects.filter(effective_date=D20).values_list("old_lse__code", flat=True)) == {"LSEB"}


def test_a_switch_can_be_corrected_and_cancelled(example, edc, lse, other_lse, third):
    switch(edc, [1], other_lse)
    assert (switch(edc, [1], other_lse).unchanged, switch(edc, [1], third).changed) == (1, 1)
    assert served() == [("LSEA", "06-01", "08-15"), ("LSEC", "08-16", None)]
    cancel_switch(edc, Switch.objects.current().get(), reason="Slammed.", now=aug(6))
    assert (served(), selectors.decisions(lse).count()) == ([("LSEA", "06-01", None)], 0)


def test_unknown_accounts_are_passed_over_but_lost_zeros_are_refused(market, csp, edc, lse, other_lse):
    prd_registration(csp, edc, [customer("007", lse)])
    assert "1 account (55)" in switch(edc, ["007", 55], other_lse).notes[0]
    with pytest.raises(Refusal, match="Did you mean 007"):
        switch(edc, [7], other_lse, D20)


def test_a_pending_registration_follows_a_switch_made_while_it_waited(market, csp, edc, lse, other_lse):
    submitted_registration(csp, edc, lse, accounts=[customer(1, lse)], program="PRD", attested=True, start=D20)
    switch(edc, [1], other_lse, D16, now=aug(5))
    accept(edc, lse, now=aug(6))
    assert (served(), selectors.undecided(csp).count()) == ([("LSEB", "08-20", None)], 1)


def test_an_amendment_neither_hurries_a_coming_switch_nor_brings_back_a_leaver(example, edc, lse, other_lse):
    switch(edc, [1, 2], other_lse)
    drafts.revise(lse, example, now=aug(5))
    drafts.save_locations(lse, example, [customer(11, lse)], now=aug(5))
    decide_switches(lse, Decision.objects.filter(location__account="2"), stays=False, now=aug(5))
    submission.submit(lse, example, now=aug(5))
    accept(edc, now=aug(6))
    assert served("1") == [("LSEA", "06-01", "08-06"), ("LSEA", "08-07", "08-15"), ("LSEB", "08-16", None)]
    assert served("2") == [("LSEA", "06-01", "08-06"), ("LSEA", "08-07", "08-15")]


def test_a_back_dated_switch_leaves_a_later_registrations_own_lse_alone(market, csp, edc, lse, other_lse, third):
    prd_registration(csp, edc, [customer(1, lse)], end=date(2025, 6, 30))
    prd_registration(csp, edc, [customer(1, third)], start=date(2025, 8, 1))
    switch(edc, [1], other_lse, date(2025, 6, 15), now=aug(6))
    assert [row[0] for row in served()] == ["LSEA", "LSEB", "LSEC"]


def test_each_lse_sees_only_its_own_side_of_the_date(market, csp, rival, edc, lse, other_lse):
    registration = prd_registration(csp, edc, [customer(1, lse)])
    switch(edc, [1], other_lse)

    def seen(actor):
        return list(selectors.decisions(actor).values_list("shown_old", "shown_new", "shown_outcome"))

    assert [seen(each) for each in (lse, other_lse, csp, rival)] == [
        [("LSEA", None, None)],
        [(None, "LSEB", "open")],
        [("LSEA", "LSEB", "open")],
        [],
    ]
    days = {actor: registration_selectors.days_seen(actor, registration) for actor in (lse, other_lse)}
    assert (days[lse].last, days[other_lse].first) == (date(2025, 8, 15), D16)
    assert [registration_selectors.history(actor, registration, span).count() for actor, span in days.items()] == [1, 0]
    assert [len(Caller(actor).rows(f"registrations/{registration.pk}/history/")) for actor in days] == [1, 0]
    decide_switches(csp, Decision.objects.all(), stays=False, now=aug(5))
    assert (seen(other_lse), registration_selectors.registrations(other_lse).count()) == ([], 0)


def test_readings_and_settlements_follow_the_switch(pjm, csp, edc, lse, other_lse):
    """The test is on 12 August, and its baseline days are the 5th to the 11th."""
    settlement = worked_example(pjm, csp, edc, lse, accounts=["1"])
    switch(edc, [1], other_lse, date(2025, 8, 11), now=NEXT_MORNING)
    submit(csp, [reread(settlement)], now=NEXT_MORNING)
    days = [sorted(row.date.day for row in meter_days(actor)) for actor in (lse, other_lse)]
    assert days == [[5, 6, 7, 8], [11, 12]]
    old, new, provider = (signed_in(actor).get(settlement.get_absolute_url()) for actor in (lse, other_lse, csp))
    assert (old.status_code, new.status_code) == (404, 200)
    assert ("490.000" in provider.text, "490.000" in new.text, "390.000" in new.text) == (True, False, False)


def test_lists_give_an_lse_only_the_days_that_it_serves(market, csp, edc, lse, other_lse):
    prd_registration(csp, edc, [customer(1, lse)])
    switch(edc, [1], other_lse)
    expected = {csp: ("2025-06-01", None), lse: ("2025-06-01", "2025-08-15"), other_lse: ("2025-08-16", None)}
    for actor, (first, last) in expected.items():
        client, caller = signed_in(actor), Caller(actor)
        (row,) = caller.rows("registrations/")
        assert (row["first_date"], row["last_date"]) == (first, last)
        assert len(caller.rows("registrations/?ends_by=2025-08-15")) == bool(last)
        page = client.get("/registrations/?sort=-last_date").text
        assert {day for day in ("2025-06-01", "2025-08-15", "2025-08-16") if day in page} == {first, last} - {None}
        export = b"".join(client.get("/registrations/?export=csv").streaming_content).decode()
        assert list(csv.reader(export.splitlines()))[1][-2:] == [first, last or ""]


def cancel(edc, day=D16, now=None):
    return cancel_switch(edc, Switch.objects.current().get(effective_date=day), reason="Slammed.", now=now or aug(25))


def last_days_to_review(*reviewers):
    return [[review.last_date for review in queue(reviewer)] for reviewer in reviewers]


def test_a_pending_settlement_is_reviewed_by_whoever_served_the_customer_that_day(pjm, csp, edc, lse, other_lse):
    """Ten business days from 13, 14 and 15 August are the 27th, 28th and 29th."""
    settlement = worked_example(pjm, csp, edc, lse, accounts=["1"])
    submit(csp, [settlement], now=NEXT_MORNING)
    switch(edc, [1], other_lse, date(2025, 8, 13), now=aug(14))
    assert last_days_to_review(edc, lse, other_lse) == [[date(2025, 8, 27)], [date(2025, 8, 27)], []]
    switch(edc, [1], other_lse, date(2025, 8, 12), now=aug(14))
    assert last_days_to_review(edc, lse, other_lse) == [[date(2025, 8, 27)], [], [date(2025, 8, 28)]]
    answer(edc, now=aug(14))
    cancel(edc, date(2025, 8, 12), aug(15))
    assert last_days_to_review(edc, lse, other_lse) == [[], [date(2025, 8, 29)], []]
    accept_all_overdue(now=aug(29))
    assert reread(settlement).status == "PENDING"
    accept_all_overdue(now=aug(30))
    assert reread(settlement).confirmed.credit == 84


def test_a_settlement_is_confirmed_when_a_switch_leaves_nobody_to_ask(pjm, edc, lse, other_lse):
    """A provider does not review itself."""
    settlement = worked_example(pjm, other_lse, edc, lse, accounts=["1"])
    submit(other_lse, [settlement], now=NEXT_MORNING)
    answer(edc)
    switch(edc, [1], other_lse, date(2025, 8, 1), now=aug(14))
    assert (reread(settlement).status, queue(lse).count()) == ("CONFIRMED", 0)


def leave(provider, edc, new_lse, day=D16):
    switch(edc, [1], new_lse, day)
    decide_switches(provider, Decision.objects.filter(effective_date=day), stays=False, now=MONDAY)


def test_cancelling_a_switch_restores_the_enrolment_that_it_ended(example, edc, lse, other_lse, third):
    def registered_mw():
        (stretches,) = selectors.positions(lse, Span(D20, D20)).values()
        return stretches[0].registered_mw

    leave(lse, edc, other_lse)
    switch(edc, [1], third)
    assert registered_mw() == 9
    assert cancel(edc) == [f"The customer is back in registration {example.pk} from 2025-08-16 on."]
    assert (served(), registered_mw()) == ([("LSEA", "06-01", None)], 10)
    assert "is back in" in Notice.objects.filter(organization=lse.organization).latest("pk").text


@pytest.mark.parametrize(("start", "last", "words"), [(D20, "08-19", "out after that"), (D16, "08-15", "stays out of")])
def test_days_that_another_registration_has_taken_stay_with_it(example, csp, edc, lse, other_lse, start, last, words):
    leave(lse, edc, other_lse)
    prd_registration(csp, edc, [customer(1, lse)], start=start)
    assert words in cancel(edc)[0]
    assert served() == [("LSEA", "06-01", last), ("LSEA", f"{start:%m-%d}", None)]


def test_a_restored_enrolment_ends_with_a_registration_that_was_terminated_meanwhile(example, edc, lse, other_lse):
    leave(lse, edc, other_lse)
    changes.terminate(lse, example, last_date=D20, now=aug(5))
    cancel(edc)
    assert served() == [("LSEA", "06-01", "08-20")]


@pytest.mark.parametrize(("days", "between"), [((D16, D20), "08-19"), ((D20, D16), "08-15")])
def test_a_customer_that_left_twice_is_back_when_both_are_cancelled(
    market, csp, edc, lse, other_lse, third, days, between
):
    prd_registration(csp, edc, [customer(1, lse)], start=JUNE, end=date(2025, 9, 30))
    leave(csp, edc, third, D20)
    leave(csp, edc, other_lse, D16)
    cancel(edc, days[0])
    assert served() == [("LSEA", "06-01", between)]
    cancel(edc, days[1])
    assert served() == [("LSEA", "06-01", "09-30")]


@pytest.mark.parametrize("confirmed_first", [True, False])
def test_an_amendment_keeps_a_restored_customer(example, edc, lse, other_lse, confirmed_first):
    leave(lse, edc, other_lse)
    drafts.revise(lse, example, now=aug(5))
    drafts.save_locations(lse, example, [customer(11, lse)], now=aug(5))
    submission.submit(lse, example, now=aug(5))
    steps = [lambda: accept(edc, now=aug(6)), lambda: cancel(edc, now=aug(6))]
    for step in steps if confirmed_first else reversed(steps):
        step()
    assert served() == [("LSEA", "06-01", "08-06"), ("LSEA", "08-07", None)]
