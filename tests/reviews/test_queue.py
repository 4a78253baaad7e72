from datetime import timedelta

import pytest
from django.urls import reverse, reverse_lazy
from django.utils import timezone

from prdportal.accounts.models import Access
from registrations.reviews.models import Review
from registrations.reviews.services import accept_reviews
from tests.people import signed_in, staff

pytestmark = pytest.mark.django_db
QUEUE = reverse_lazy("reviews:queue")


def answer(actor, reviews, **form):
    return signed_in(actor).post(QUEUE, {"reviews": [review.pk for review in reviews], **form})


def statuses():
    return list(Review.objects.order_by("pk").values_list("status", flat=True))


def test_a_reviewer_lands_on_the_queue_sorted_by_deadline(ask, edc):
    ask(timezone.now())
    ask(timezone.now() - timedelta(days=7), rounds=[2])
    page = signed_in(edc).get("/", follow=True)
    assert [row.record.title for row in page.context["table"].rows] == ["Item 2", "Item 1"]


def test_a_bulk_denial_needs_a_reason(ask, edc):
    reviews = ask(timezone.now(), rounds=(1, 2, 3))
    assert b"Give a reason" in answer(edc, reviews[:2], answer="deny", reason=" ").content
    answer(edc, reviews[:2], answer="deny", reason="Wrong zone")
    assert statuses() == ["DENIED", "DENIED", "OPEN"]


def test_a_bulk_answer_is_all_or_nothing(ask, edc):
    reviews = ask(timezone.now(), rounds=(1, 2))
    accept_reviews(edc, reviews[:1], now=timezone.now())
    assert b"already accepted" in answer(edc, reviews, answer="deny", reason="No").content
    assert statuses() == ["ACCEPTED", "OPEN"]


def test_only_the_reviewers_acting_users_can_answer(ask, edc, csp, lse, pjm):
    [review] = ask(timezone.now())
    assert answer(staff(edc.organization, Access.VIEW), [review], answer="accept").status_code == 403
    for outsider in (csp, lse, pjm):
        assert b"not yours to answer" in answer(outsider, [review], answer="accept").content
        assert signed_in(outsider).get(reverse("reviews:open", args=[review.pk])).status_code == 404
    assert statuses() == ["OPEN"]
