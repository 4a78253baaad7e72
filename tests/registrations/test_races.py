"""Two real connections. The first stops inside its transaction until the second is blocked by it, or has finished."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import pytest
from django.db import IntegrityError, connection, transaction

from prdportal.errors import Refusal
from prdportal.market.clock import day_end
from registrations.models import Enrolment
from registrations.reviews.models import Review
from registrations.reviews.timer import accept_all_overdue
from registrations.services import exclusivity
from tests.registrations.builders import confirmed_registration, submitted_registration
from tests.registrations.steps import days, deny, status

pytestmark = pytest.mark.django_db(transaction=True)
DEADLINE = day_end(date(2025, 8, 18))
JUST_IN_TIME = DEADLINE - timedelta(seconds=1)


def race(first, second):
    """Returns the second's future."""

    def on_own_connection():
        try:
            return second()
        finally:
            connection.close()

    with ThreadPoolExecutor(1) as pool, transaction.atomic():
        first()
        future = pool.submit(on_own_connection)
        while not future.done() and not blocking_someone():
            time.sleep(0.01)
    return future


def blocking_someone():
    with connection.cursor() as cursor:
        cursor.execute("SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))")
        return cursor.fetchone()


def test_a_denial_that_is_under_way_beats_the_timer(csp, edc, lse):
    registration = submitted_registration(csp, edc, lse)
    timer = race(lambda: deny(edc, JUST_IN_TIME), lambda: accept_all_overdue(now=DEADLINE))
    assert (timer.result(), status(registration), Enrolment.objects.count()) == (0, "DENIED", 0)
    assert sorted(Review.objects.values_list("status", flat=True)) == ["CANCELLED", "DENIED"]


def test_a_timer_that_is_under_way_beats_the_denial(csp, edc, lse):
    registration = submitted_registration(csp, edc, lse, accounts=["1"])
    denial = race(lambda: accept_all_overdue(now=DEADLINE), lambda: deny(edc, JUST_IN_TIME))
    with pytest.raises(Refusal, match="counts as accepted"):
        denial.result()
    assert (status(registration), days(registration)) == ("CONFIRMED", [("1", 1, "2025-08-19", None)])


@pytest.mark.parametrize(("locked", "error"), [(False, IntegrityError), (True, Refusal)])
def test_two_providers_cannot_both_win_an_account(csp, rival, edc, lse, monkeypatch, locked, error):
    """Without the lock both pass the check, and only the database stops the second."""
    confirmed_registration(csp, edc, lse, accounts=["1"], end=date(2025, 6, 30))
    if not locked:
        monkeypatch.setattr(exclusivity, "lock_accounts", lambda edc_ids: None)
    second = race(
        lambda: submitted_registration(csp, edc, lse, accounts=["1"]),
        lambda: submitted_registration(rival, edc, lse, accounts=["1"]),
    )
    with pytest.raises(error, match=r"one_registration_a_day|another provider's"):
        second.result()
    assert Enrolment.objects.get(confirmed=False).registration.provider == csp.organization
