from datetime import UTC, date, datetime, timedelta

import pytest
from django.db import IntegrityError

from prdportal.accounts.models import Notice
from prdportal.errors import Refusal
from prdportal.market.clock import EPT
from prdportal.market.models import Holiday
from prdportal.market.services import remove_holiday, save_holiday, set_parameter
from registrations.reviews.models import Review
from registrations.reviews.services import deny_reviews
from registrations.reviews.timer import accept_all_overdue, send_reminders

pytestmark = pytest.mark.django_db
SECOND = timedelta(seconds=1)


def ept(text):
    return datetime.fromisoformat(text).replace(tzinfo=EPT).astimezone(UTC)


MONDAY = ept("2025-08-04 09:00")


@pytest.mark.parametrize(
    ("submitted", "last_day", "closes_utc"),
    [
        ("2025-08-04 09:00", "2025-08-18", "2025-08-19 04:00"),
        ("2025-08-04 23:30", "2025-08-18", "2025-08-19 04:00"),
        ("2025-08-23 12:00", "2025-09-08", "2025-09-09 04:00"),
        ("2025-10-24 10:00", "2025-11-07", "2025-11-08 05:00"),
        ("2025-11-20 10:00", "2025-12-08", "2025-12-09 05:00"),
        ("2026-06-26 10:00", "2026-07-10", "2026-07-11 04:00"),
        ("2026-12-18 10:00", "2027-01-05", "2027-01-06 05:00"),
    ],
)
def test_the_deadline_table(ask, submitted, last_day, closes_utc):
    [review] = ask(ept(submitted))
    closes = datetime.fromisoformat(closes_utc).replace(tzinfo=UTC)
    assert (review.last_date, review.deadline_at) == (date.fromisoformat(last_day), closes)
    assert accept_all_overdue(now=closes - SECOND) == 0
    assert accept_all_overdue(now=closes) == 1


def test_a_late_sweep_accepts_as_of_the_deadline_and_only_once(ask, kind, csp):
    [review] = ask(MONDAY)
    after_downtime = review.deadline_at + timedelta(days=9)
    assert [accept_all_overdue(now=after_downtime) for _ in range(2)] == [1, 0]
    assert [each.last_decided_at for each in kind.rounds] == [review.deadline_at]
    assert Notice.objects.filter(organization=csp.organization).count() == 1


def test_a_denial_holds_until_the_last_second_and_is_refused_after_even_before_the_sweep(ask, edc):
    early, late = ask(MONDAY, rounds=(1, 2))
    deny_reviews(edc, [early], reason="Wrong account", now=early.deadline_at - SECOND)
    with pytest.raises(Refusal, match="counts as accepted"):
        deny_reviews(edc, [late], reason="Wrong account", now=late.deadline_at)
    accept_all_overdue(now=late.deadline_at)
    assert [review.status for review in Review.objects.order_by("pk")] == ["DENIED", "ACCEPTED"]


def test_the_database_refuses_a_late_denial(ask):
    [review] = ask(MONDAY)
    with pytest.raises(IntegrityError, match="no_denial_past_the_deadline"):
        Review.objects.update(status="DENIED", reason="x", decided_at=review.deadline_at)


def test_one_failing_subject_holds_up_no_other(ask, kind, csp, rival, monkeypatch):
    def fail_for_csp(actor, rounds, now):
        if any(each.subject == csp.organization for each in rounds):
            raise RuntimeError

    monkeypatch.setattr(kind, "advance", fail_for_csp)
    ask(MONDAY)
    ask(MONDAY, subject=rival)
    assert accept_all_overdue(now=ept("2025-09-01")) == 1
    assert Review.objects.get(status="OPEN").subject_id == csp.organization_id


def test_silence_does_not_answer_an_untimed_review(ask, pjm):
    ask(MONDAY, reviewer=pjm, timed=False)
    assert accept_all_overdue(now=ept("2030-01-01")) == 0


def test_a_provider_does_not_review_itself(ask, csp):
    assert ask(MONDAY, reviewer=csp) == []


def test_a_new_holiday_moves_open_deadlines_later_and_nothing_moves_them_back(ask, pjm):
    ask(MONDAY)
    holiday, now = Holiday(date=date(2025, 8, 12), name="Storm day"), ept("2025-08-11 09:00")
    save_holiday(pjm, holiday, now=now)
    assert Review.objects.get().last_date == date(2025, 8, 19)
    remove_holiday(pjm, holiday, now=now)
    set_parameter(pjm, name="review_business_days", zone=None, effective_from=date(2025, 1, 1), value="2", now=now)
    save_holiday(pjm, Holiday(date=date(2025, 12, 24), name="Christmas Eve"), now=now)
    assert Review.objects.get().last_date == date(2025, 8, 19)


def test_a_holiday_added_after_the_deadline_does_not_reopen_it(ask, pjm):
    [review] = ask(MONDAY)
    save_holiday(pjm, Holiday(date=date(2025, 8, 12), name="Storm day"), now=review.deadline_at)
    assert accept_all_overdue(now=review.deadline_at) == 1


def test_reviewers_hear_on_submission_and_at_three_and_one_days_left_once_for_all_rows(ask, edc):
    ask(MONDAY, rounds=range(40))
    for day in range(4, 20):
        for hour in ("00:01", "12:00"):
            send_reminders(now=ept(f"2025-08-{day:02d} {hour}"))
    heard = Notice.objects.filter(organization=edc.organization).order_by("pk")
    assert [(notice.created_at.astimezone(EPT).day, notice.text.split(" 40 items")[0]) for notice in heard] == [
        (4, "Waiting for your review:"),
        (14, "3 business days left to review"),
        (18, "1 business day left to review"),
    ]


def test_after_downtime_only_the_reminder_that_is_still_true_is_sent(ask, edc):
    ask(MONDAY)
    send_reminders(now=ept("2025-08-18 08:00"))
    assert [notice.text[:14] for notice in Notice.objects.filter(text__contains="left")] == ["1 business day"]
