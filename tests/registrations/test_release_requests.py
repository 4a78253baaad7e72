from datetime import date
from importlib import import_module

import pytest
from django.apps import apps
from django.urls import reverse

from prdportal.accounts.models import Notice
from registrations.reviews.models import Review
from registrations.reviews.selectors import queue
from registrations.reviews.services import accept_in_bulk
from registrations.services import releases
from tests.api.callers import Caller
from tests.people import signed_in
from tests.registrations.builders import confirmed_registration, listing
from tests.registrations.steps import accept, aug, deny


@pytest.fixture
def held(csp, edc, lse, other_lse):
    return confirmed_registration(csp, edc, lse, accounts=["1", "2", listing("3", other_lse)])


@pytest.fixture
def ask_for(held, rival, edc):
    def ask_for(account):
        details = {"edc": edc.organization, "wanted_date": date(2025, 9, 1), "reason": "It signed with us."}
        return releases.request_release(rival, account=account, now=aug(4), **details)[0]

    return ask_for


def heard(actor):
    return list(actor.organization.notices.order_by("pk").values_list("text", flat=True))


def test_the_holders_review_names_the_provider_that_asked(ask_for, csp, pjm):
    ask_for("1")
    assert signed_in(csp).get("/reviews/").context["table"].rows[0].get_cell_value("provider") == "CSPB"
    assert [row["provider"] for row in Caller(csp).rows("reviews/queue/")] == ["CSPB"]
    accept(csp, now=aug(5))
    assert heard(pjm) == []


def test_a_stored_review_comes_to_name_the_provider_that_asked(ask_for, rival, pjm):
    ask_for("1")
    migration = import_module("registrations.reviews.migrations.0003_release_askers")
    migration.name_pjm(apps, None)
    assert Review.objects.filter(provider=pjm.organization).update(is_anonymous=False) == 1
    migration.name_the_askers(apps, None)
    assert Review.objects.values_list("provider", "is_anonymous").get() == (rival.organization_id, True)


@pytest.mark.parametrize("answer", [None, accept, deny])
def test_the_asker_never_learns_who_holds_the_account(ask_for, csp, rival, answer):
    request, review = ask_for("1"), queue(csp).get()
    if answer:
        answer(csp, now=aug(5))
    client, caller = signed_in(rival), Caller(rival)
    lists = [reverse(name) for name in ("registrations:releases", "reviews:submitted", "reviews:answered")]
    pages = [request.get_absolute_url(), reverse("accounts:notices"), *lists, *(f"{url}?export=csv" for url in lists)]
    calls = ["reviews/", "reviews/submitted/", "notices/", f"release-requests/{request.pk}/history/"]
    replies = [*map(client.get, pages), *map(caller.get, calls)]
    assert {reply.status_code for reply in replies} == {200}
    seen = "".join(reply.getvalue().decode() for reply in replies)
    assert not [secret for secret in ("CSPA", "cspa", "Not our customer") if secret in seen]
    assert caller.rows("reviews/") == caller.rows("reviews/submitted/", reviewer="CSPA") == []
    assert caller.get(f"reviews/{review.pk}/").status_code == 404


def test_the_edc_and_the_accounts_lse_hear_of_a_release(ask_for, held, csp, rival, edc, lse, other_lse):
    ask_for("1")
    accept(csp, now=aug(5))
    told = f"Account 1 is released from registration {held.pk} after 2025-08-31."
    assert (heard(edc), heard(lse), heard(other_lse), len(heard(rival))) == ([told], [told], [], 1)


def test_releases_that_are_granted_together_are_one_notice_for_each_party(ask_for, csp, rival, edc, lse):
    ask_for("1"), ask_for("2")
    accept_in_bulk(csp, list(queue(csp)), now=aug(5))
    assert heard(edc) == heard(lse) == ["2 accounts are released from their registrations."]
    assert heard(rival) == ["2 release requests are granted."]


def test_pjms_refusal_is_one_notice_with_its_reason(ask_for, csp, rival, pjm):
    request = ask_for("1")
    releases.dispute_release(rival, request, reason="No answer.", now=aug(5))
    deny(pjm, aug(6), "The contract runs on.")
    assert heard(rival) == [f"{request}, account 1: PJM refused the release. The contract runs on."]


@pytest.mark.parametrize("disputed", [False, True])
def test_whoever_was_asked_hears_of_a_withdrawn_request(ask_for, csp, rival, pjm, disputed):
    request = ask_for("1")
    if disputed:
        releases.dispute_release(rival, request, reason="No answer.", now=aug(5))
    releases.withdraw_release(rival, request, now=aug(6))
    told = Notice.objects.filter(text=f"{request}, account 1: CSPB withdrew it.")
    assert {notice.organization for notice in told} == {csp.organization, *[pjm.organization] * disputed}
