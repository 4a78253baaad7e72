"""What follows a denial: disputes, resubmissions, and letting it be."""

from importlib import import_module

import pytest
from django.db import connection
from django.urls import reverse

from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import DAY
from registrations.reviews.selectors import queue
from settlements.models import Settlement
from settlements.services import submission
from settlements.services.submission import dispute, submit, withdraw
from tests.api.callers import Caller
from tests.people import signed_in
from tests.registrations.builders import listing
from tests.registrations.steps import words
from tests.settlements.builders import NEXT_MORNING as NOW
from tests.settlements.builders import answer, reread, worked_example
from tests.settlements.test_review import correct, state

LATE = NOW + DAY * 90


@pytest.fixture(autouse=True)
def _next_morning(time_machine):
    time_machine.move_to(NOW)


@pytest.fixture
def denied(pending, edc):
    answer(edc, deny="Wrong meter")
    return reread(pending)


def uphold(settlement, csp, pjm):
    dispute(csp, settlement, reason="It is the right one", now=NOW)
    answer(pjm, deny="The EDC is right")


def test_a_withdrawn_dispute_is_a_denial_again_even_after_the_last_day(denied, csp, pjm):
    for _ in range(2):
        dispute(csp, denied, reason="It is the right one", now=NOW)
        withdraw(csp, denied, now=LATE)
        assert state(denied) == ("DENIED", None, 84)
        assert not queue(pjm)
    submit(csp, [reread(denied)], now=LATE)
    assert state(denied)[0] == "PENDING"


def test_a_withdrawn_resubmission_leaves_only_the_denied_figures_to_dispute(denied, csp, pjm):
    correct(denied)
    submit(csp, [reread(denied)], now=LATE)
    withdraw(csp, denied, now=LATE)
    assert state(denied) == ("DENIED", None, 96)
    dispute(csp, denied, reason="It is the right one", now=LATE)
    assert reread(denied).submitted.credit == 84


def test_withdrawing_a_first_submission_after_the_last_day_warns(pending, csp, time_machine):
    address = reverse("settlements:withdraw", args=[pending.pk])
    assert "only if PJM admits it late" not in words(csp, address)
    time_machine.move_to(LATE)
    assert "only if PJM admits it late" in words(csp, address)


def test_the_dispute_of_a_correction_can_be_withdrawn(confirmed, csp, edc):
    correct(confirmed)
    answer(edc, deny="No")
    dispute(csp, confirmed, reason="Yes", now=NOW)
    withdraw(csp, confirmed, now=NOW)
    assert state(confirmed) == ("DENIED", 84, 96)


def test_figures_whose_denial_was_upheld_never_go_to_review_again(denied, csp, edc, pjm):
    uphold(denied, csp, pjm)
    with pytest.raises(Refusal, match="upheld"):
        submit(csp, [reread(denied)], now=NOW)
    assert "Resubmit" not in words(csp, denied.get_absolute_url())
    correct(denied)
    submit(csp, [reread(denied)], now=NOW)
    withdraw(csp, denied, now=NOW)
    with pytest.raises(Refusal, match="upheld"):
        dispute(csp, denied, reason="Again", now=NOW)
    submit(csp, [reread(denied)], now=NOW)
    answer(edc, deny="Still wrong")
    correct(denied, "112.5")
    with pytest.raises(Refusal, match="upheld"):
        submit(csp, [reread(denied)], now=NOW)
    dispute(csp, denied, reason="These are other figures", now=NOW)


def test_an_upheld_correction_does_not_return_by_uploading_it_again(confirmed, csp, edc, pjm):
    correct(confirmed)
    answer(edc, deny="No")
    uphold(confirmed, csp, pjm)
    correct(confirmed, "112.5")
    correct(confirmed)
    assert state(confirmed) == ("DENIED", 84, 96)
    assert not queue(edc)


def test_denials_that_were_stored_without_their_figures_are_brought_up_to_date(denied, csp, edc, lse, pjm):
    uphold(denied, csp, pjm)
    submit(csp, [stranded := worked_example(pjm, csp, edc, lse)], now=NOW)
    answer(edc, deny="Wrong meter")
    dispute(csp, stranded, reason="It is the right one", now=NOW)
    withdraw(csp, stranded, now=LATE)
    Settlement.objects.update(denied=None, upheld_digests=[])
    Settlement.objects.filter(pk=stranded.pk).update(status="READY")
    with connection.cursor() as cursor:
        for statement in import_module("settlements.migrations.0003_earlier_denials").Migration.operations[0].sql:
            cursor.execute(statement)
    rows = [reread(denied), reread(stranded)]
    assert [(one.status, one.denied.credit, one.is_upheld(one.latest)) for one in rows] == [
        ("DENIED", 84, True),
        ("DENIED", 84, False),
    ]


def test_a_corrections_headline_is_the_credit_in_force(confirmed, csp, edc, lse, pjm):
    correct(confirmed)
    assert "Credit in force, line 2246 $84.00 Correction in review $96.00" in words(edc, confirmed.get_absolute_url())
    answer(edc, deny="No")
    for reader in (csp, edc, lse, pjm):
        assert "Credit in force, line 2246 $84.00 Denied correction $96.00" in words(
            reader, confirmed.get_absolute_url()
        )
    assert "Resubmit" in words(csp, confirmed.get_absolute_url())


def test_a_resubmission_shows_the_earlier_reason_and_what_changed(denied, csp, edc, lse):
    correct(denied)
    submit(csp, [reread(denied)], now=NOW)
    page = words(edc, denied.get_absolute_url())
    changes = page[page.index("What changed since it was denied") : page.index("Your review")]
    for expected in ("Wrong meter", "HE15", "112.500 → 12.500", "$48.00 → $60.00", "from $84.00 to $96.00"):
        assert expected in changes
    assert "HE16" not in changes
    page = words(lse, denied.get_absolute_url())
    assert "from $84.00 to $96.00" in page
    assert "Wrong meter" not in page
    (change,) = Caller(edc).get(f"settlements/{denied.pk}/working/").json()["changes"]
    assert [(hour["before"]["credit"], hour["after"]["credit"]) for hour in change["hours"]] == [("48.00", "60.00")]


def test_a_resubmission_says_so_when_nothing_changed(denied, csp, edc):
    submit(csp, [denied], now=NOW)
    assert "These are the very figures that were denied" in words(edc, denied.get_absolute_url())


def test_what_changed_hides_the_total_load_from_an_lse_that_shares_it(pjm, csp, edc, lse, other_lse):
    settlement = worked_example(pjm, csp, edc, lse, accounts=[listing("THEIRS", other_lse), "OURS"])
    submit(csp, [settlement], now=NOW)
    answer(lse, deny="Wrong meter")
    correct(settlement, account="THEIRS")
    submit(csp, [reread(settlement)], now=NOW)
    assert "225.000 → 125.000" in words(edc, settlement.get_absolute_url())
    page = words(lse, settlement.get_absolute_url())
    assert "from $168.00 to $180.00" in page
    assert "225.000" not in page
    assert "125.000" not in page


def test_a_denial_can_be_cleared_from_today_until_the_next_one(denied, csp, edc):
    def is_on_today():
        return "1 settlement denied" in words(csp, reverse("today"))

    assert is_on_today()
    with pytest.raises(NotAllowed):
        submission.dismiss_denials(edc, [denied], now=NOW)
    signed_in(csp).post(reverse("settlements:dismiss", args=[denied.pk]))
    assert not is_on_today()
    assert state(denied)[0] == "DENIED"
    submit(csp, [reread(denied)], now=NOW)
    with pytest.raises(Refusal, match="only a denial"):
        submission.dismiss_denials(csp, [denied], now=NOW)
    answer(edc, deny="Still wrong")
    assert is_on_today()
    ticked = {"settlements": [f"{denied.pk}-{reread(denied).revision}"], "step": "dismiss"}
    signed_in(csp).post(reverse("settlements:list"), ticked)
    assert (is_on_today(), state(denied)[0]) == (False, "DENIED")
