"""Each race is run without its lock, to show what the lock is for, and then with it."""

from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.db import DatabaseError
from django.db.models import QuerySet

from billing import services as bills
from billing.models import BillingRun
from billing.services import locking
from prdportal.accounts.models import AuditEntry, Notice
from prdportal.accounts.selectors import operator
from prdportal.errors import Refusal, Stale
from prdportal.market.clock import HOUR, day_end
from registrations.reviews.models import Review
from registrations.reviews.timer import accept_all_overdue
from registrations.services.drafts import save_terms, start_draft
from settlements.services.events import schedule_test
from settlements.services.submission import submit
from tests.billing.builders import IN_SEPTEMBER
from tests.people import staff
from tests.registrations.builders import MONDAY, filing, submitted_registration
from tests.registrations.steps import deny, status
from tests.registrations.test_races import DEADLINE, JUST_IN_TIME, race
from tests.settlements.builders import NEXT_MORNING, answer, reread, worked_example

pytestmark = pytest.mark.django_db(transaction=True)
SETTLEMENT_DEADLINE = day_end(date(2025, 8, 27))


@pytest.fixture(params=[False, True], ids=["unlocked", "locked"])
def locked(request, monkeypatch):
    if not request.param:
        monkeypatch.setattr(QuerySet, "select_for_update", lambda rows, **_: rows)
    return request.param


def test_the_timer_cannot_overwrite_the_denial_of_a_registration(csp, edc, lse, locked):
    registration = submitted_registration(csp, edc, lse)
    race(lambda: deny(edc, JUST_IN_TIME), lambda: accept_all_overdue(now=DEADLINE)).result()
    assert Review.objects.get(reviewer=edc.organization).status == ("DENIED" if locked else "ACCEPTED")
    assert status(registration) == "DENIED" or not locked


def pending_settlement(pjm, csp, edc, lse):
    settlement = worked_example(pjm, csp, edc, lse)
    submit(csp, [settlement], now=NEXT_MORNING)
    return settlement


def deny_settlement(edc):
    answer(edc, deny="Check the meter.", now=SETTLEMENT_DEADLINE - timedelta(seconds=1))


def test_the_timer_cannot_confirm_a_settlement_that_is_being_denied(pjm, csp, edc, lse, locked):
    """Without the lock, a denied settlement would be billed."""
    settlement = pending_settlement(pjm, csp, edc, lse)
    race(lambda: deny_settlement(edc), lambda: accept_all_overdue(now=SETTLEMENT_DEADLINE)).result()
    after = reread(settlement)
    assert (after.status, bool(after.confirmed)) == (("DENIED", False) if locked else ("CONFIRMED", True))


def test_a_settlement_that_the_timer_is_confirming_cannot_be_denied(pjm, csp, edc, lse):
    settlement = pending_settlement(pjm, csp, edc, lse)
    denial = race(lambda: accept_all_overdue(now=SETTLEMENT_DEADLINE), lambda: deny_settlement(edc))
    with pytest.raises(Refusal, match="counts as accepted"):
        denial.result()
    assert status(settlement) == "CONFIRMED"


def test_two_people_cannot_both_issue_a_bill(market, locked, monkeypatch):
    """Without the lock both pass every check, and only the database stops the second."""
    market.usual()
    run = bills.propose_bill(market.pjm, market.draft(), now=IN_SEPTEMBER)
    if not locked:
        monkeypatch.setattr(locking, "lock_open_run", BillingRun.objects.exclude(status="ISSUED").first)
    colleague = staff(operator())
    second = race(
        lambda: bills.issue_bill(market.approver, run, revision=run.revision, now=IN_SEPTEMBER),
        lambda: bills.issue_bill(colleague, run, revision=run.revision, now=IN_SEPTEMBER),
    )
    with pytest.raises(
        Refusal if locked else DatabaseError, match="already been issued" if locked else "Cannot update"
    ):
        second.result()
    assert BillingRun.objects.get().issued_by == market.approver.user
    assert AuditEntry.objects.filter(action="Approved and issued").count() == 1
    assert Notice.objects.filter(text__startswith="Your statement").count() == 3


def test_two_forms_opened_together_cannot_both_be_saved(csp, edc, lse, locked):
    """Without the lock both see the revision that they expect, and the first one's figure is lost."""
    draft = start_draft(csp, filing(csp, edc, lse), now=MONDAY)
    draft.refresh_from_db()
    colleague, seen = staff(csp.organization), draft.revision
    second = race(
        lambda: save_terms(csp, draft, {"offer_price": Decimal(500)}, revision=seen, now=MONDAY),
        lambda: save_terms(colleague, draft, {"minutes_to_reduce": 60}, revision=seen, now=MONDAY),
    )
    assert isinstance(second.exception(), Stale) if locked else second.exception() is None
    assert draft.versions.values_list("offer_price", "minutes_to_reduce").get() == ((500, 30) if locked else (None, 60))


@pytest.mark.django_db
def test_a_late_timer_keeps_no_registration_out_of_an_event(pjm, csp, edc, lse):
    registration, afternoon = submitted_registration(csp, edc, lse), DEADLINE + HOUR * 14
    event = schedule_test(pjm, start_at=afternoon, end_at=afternoon + HOUR, zones=["PECO"], now=afternoon - HOUR)
    assert event.participations.get().registration == registration
