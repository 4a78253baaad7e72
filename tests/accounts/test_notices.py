import pytest
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from billing.sign_ins import make_sign_ins
from prdportal.accounts import notices
from prdportal.accounts.models import Notice
from tests.accounts.helpers import NEWCOMER, invite
from tests.people import signed_in

pytestmark = pytest.mark.django_db


def unread(client):
    return client.get(reverse("today")).context["unread_notices"]()


def joins_as_new_user(csp, lse):
    client = Client()
    client.post(invite(csp), NEWCOMER)
    return client


def joins_from_another_member(csp, lse):
    client = signed_in(lse)
    client.post(invite(csp, lse.user.email))
    return client


def is_made_for_loaded_history(csp, lse):
    return signed_in(make_sign_ins([csp.organization], now=timezone.now())[-1].actor)


@pytest.mark.parametrize("arrive", [joins_as_new_user, joins_from_another_member, is_made_for_loaded_history])
def test_a_new_user_has_nothing_unread_until_the_next_notice(csp, lse, arrive):
    notices.send_all(notices.notice(csp.organization_id, f"Old {number}", "", timezone.now()) for number in range(120))
    client = arrive(csp, lse)
    assert unread(client) == 0
    notices.send(csp.organization_id, "New", "", timezone.now())
    assert (unread(client), unread(signed_in(csp))) == (1, 100)


def confirmed(actor, number, once_key=""):
    return notices.notice(actor.organization_id, f"{number} is confirmed", f"/{number}/", timezone.now(), once_key)


def send_grouped(*many):
    notices.send_grouped(iter(many), lambda count: f"{count} are confirmed", "/all/")
    return list(Notice.objects.order_by("pk").values_list("organization__code", "text", "url"))


def test_many_notices_become_one_for_each_organization(csp, rival, django_assert_num_queries):
    with django_assert_num_queries(2):
        sent = send_grouped(*(confirmed(csp, number) for number in range(500)), confirmed(rival, 500))
    assert sent == [("CSPA", "500 are confirmed", "/all/"), ("CSPB", "500 is confirmed", "/500/")]


def test_a_group_counts_a_repeated_notice_once_and_an_empty_one_sends_nothing(csp):
    assert send_grouped() == []
    assert send_grouped(confirmed(csp, 1), confirmed(csp, 1)) == [("CSPA", "1 is confirmed", "/1/")]


def test_a_group_of_notices_that_go_once_goes_once(csp):
    one, two, three = (confirmed(csp, number, f"key {number}") for number in (1, 2, 3))
    assert send_grouped(one, two) == send_grouped(two, one) == [("CSPA", "2 are confirmed", "/all/")]
    assert len(send_grouped(two, three)) == 2
