import pytest
from django.apps import apps
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils.html import strip_tags

from prdportal.accounts.models import Access
from prdportal.market.clock import DAY
from registrations.reviews.selectors import queue
from settlements.models import Event, Settlement
from settlements.services.submission import submit
from tests.people import signed_in, staff
from tests.registrations.builders import confirmed_registration, listing
from tests.settlements.builders import NEXT_MORNING, call_test, put_prices, reread, worked_example


@pytest.fixture(autouse=True)
def _next_morning(time_machine):
    time_machine.move_to(NEXT_MORNING)


def url(name, record=None):
    return reverse(f"settlements:{name}", args=[record.pk] if record else [])


def text(actor, address):
    response = signed_in(actor).get(address)
    assert response.status_code == 200
    return response.content.decode()


def test_the_page_explains_the_example(ready, csp):
    page = text(csp, url("detail", ready))
    for expected in ("492.500", "512.500", "20.000", "0.400000", "$84.00", "lowest usage", "default of 0", "<svg"):
        assert expected in page


def test_the_page_says_what_is_missing(pjm, csp, edc, lse):
    call_test(pjm, confirmed_registration(csp, edc, lse, accounts=["007"]))
    address = url("detail", Settlement.objects.get())
    page = text(csp, address)
    for expected in ("account 007 in 2025-08-12 HE11", "Pnode 51297", reverse("imports:new", args=["meter"])):
        assert expected in page
    assert reverse("imports:new", args=["prices"]) in text(pjm, address)
    assert "1 settlement waiting for data" in " ".join(strip_tags(text(csp, reverse("today"))).split())


def test_reviewers_see_it_only_once_submitted_and_rivals_never(ready, csp, rival, edc, lse, other_lse):
    def statuses():
        return [signed_in(who).get(url("detail", ready)).status_code for who in (edc, lse, rival, other_lse)]

    assert statuses() == [404] * 4
    submit(csp, [ready], now=NEXT_MORNING)
    assert statuses() == [200, 200, 404, 404]
    put_prices(240)
    unsubmitted = f"{url('detail', ready)}?calculation={reread(ready).latest_id}"
    assert "$168.00" in text(csp, unsubmitted)
    assert signed_in(edc).get(unsubmitted).status_code == 404


def test_an_lse_learns_nothing_of_another_lses_customer(pjm, csp, edc, lse, other_lse):
    settlement = worked_example(pjm, csp, edc, lse, accounts=[listing("THEIRS", other_lse), "OURS"])
    submit(csp, [settlement], now=NEXT_MORNING)
    assert "225.000" in text(edc, url("detail", settlement))
    page = text(lse, url("detail", settlement))
    assert "112.500" in page
    for secret in ("225.000", "1,025.000", "0.800000", "LSEB"):
        assert secret not in page
    for address in (url("detail", settlement), url("list"), reverse("reviews:queue")):
        assert "THEIRS" not in text(lse, address)
    assert "Nothing matches" in text(lse, url("list") + "?q=THEIRS")


def test_submit_deny_dispute_and_accept(ready, csp, edc, pjm):
    signed_in(csp).post(url("submit", ready), {"revision": ready.revision})
    denial = {"review": queue(edc).get().pk, "answer": "deny"}
    assert b"Give a reason" in signed_in(edc).post(url("answer", ready), denial).content
    signed_in(edc).post(url("answer", ready), denial | {"reason": "<b>Wrong</b> meter"})
    assert "&lt;b&gt;Wrong" in text(csp, url("detail", ready))
    signed_in(csp).post(url("dispute", ready), {"reason": "It is the right one"})
    assert "It is the right one" in text(pjm, url("detail", ready))
    signed_in(pjm).post(url("answer", ready), {"review": queue(pjm).get().pk, "answer": "accept"})
    assert reread(ready).status == "CONFIRMED"


def test_bulk_submission_refuses_a_stale_page(ready, csp, pjm, edc, lse, rival):
    other = worked_example(pjm, csp, edc, lse)
    ticked = {"settlements": [f"{ready.pk}-{ready.revision}"]}
    assert signed_in(rival).post(url("list"), ticked).status_code == 404
    put_prices(240)
    assert b"changed after you opened" in signed_in(csp).post(url("list"), ticked, follow=True).content
    signed_in(csp).post(url("list"), {"settlements": [f"{ready.pk}-{reread(ready).revision}"]})
    assert (reread(ready).status, reread(other).status) == ("PENDING", "READY")
    signed_in(csp).post(url("submit_all"), {"summary": "1 settlement, worth $168.00 in all"})
    assert reread(other).status == "PENDING"


def test_withdraw_and_admit_late(pending, csp, pjm, time_machine):
    signed_in(csp).post(url("withdraw", pending))
    time_machine.shift(DAY * 61)
    assert "Late: 2025-10-11" in text(pjm, url("list") + "?status=LATE")
    signed_in(pjm).post(url("admit", pending), {"reason": "Meter replaced"})
    assert "Submit for review" in text(csp, url("detail", pending))


@pytest.mark.parametrize("action", ["submit", "withdraw", "dispute", "admit", "answer"])
def test_actions_are_closed_to_viewers_the_wrong_role_and_outsiders(pending, csp, edc, rival, action):
    wrong = csp if action in ("admit", "answer") else edc
    people = (staff(csp.organization, Access.VIEW), wrong, rival)
    assert [signed_in(who).post(url(action, pending)).status_code for who in people] == [403, 403, 404]


def test_schedule_acknowledge_and_cancel(pjm, csp, rival, edc, lse, other_lse):
    confirmed_registration(csp, edc, lse, accounts=["OURS"])
    confirmed_registration(rival, edc, lse, accounts=["THEIRS"])
    form = {"type": "RETEST", "start_at": "2025-08-20T14:00", "end_at": "2025-08-20T16:00", "zones": ["PECO"]}
    assert signed_in(csp).post(url("schedule"), form).status_code == 404
    assert signed_in(staff(pjm.organization, Access.VIEW)).post(url("schedule"), form).status_code == 403
    assert b"not a registration ID" in signed_in(pjm).post(url("schedule"), form | {"registration_ids": "x"}).content
    signed_in(pjm).post(url("schedule"), form)
    event = Event.objects.get()
    assert "2025-08-20 14:00 EPT" in text(csp, url("events") + "?show=unacknowledged&first=2025-08-20")
    signed_in(rival).post(url("acknowledge", event))
    assert "Awaiting acknowledgement" in text(pjm, url("event", event))
    assert "THEIRS" not in text(pjm, url("event", event) + "?waiting=1")
    assert "OURS" not in text(pjm, url("event", event) + "?waiting=0")
    page = text(csp, url("event", event) + "?q=Customer")
    assert "OURS" in page
    assert "THEIRS" not in page
    assert "CSPB" not in page
    assert signed_in(other_lse).get(url("event", event)).status_code == 404
    assert signed_in(csp).post(url("cancel", event), {"reason": "No"}).status_code == 403
    signed_in(pjm).post(url("cancel", event), {"reason": "Storm"})
    assert "Storm" in text(csp, url("event", event))


@pytest.mark.parametrize("name", ["list", "events"])
def test_lists_export_and_their_queries_do_not_grow(ready, pjm, csp, edc, lse, name):
    client, counts = signed_in(csp), []
    assert b"2025-08-12" in client.get(url(name) + "?export=csv").getvalue()
    for _ in range(2):
        with CaptureQueriesContext(connection) as queries:
            client.get(url(name))
        counts.append(len(queries))
        worked_example(pjm, csp, edc, lse)
    assert counts[0] == counts[1]


def test_the_registration_page_lists_its_settlements(confirmed, lse):
    assert url("detail", confirmed) in text(lse, confirmed.registration.get_absolute_url())


@pytest.mark.parametrize("model", ["event", "participation", "settlement", "calculation", "settledhour"])
def test_admin_screens(ready, pjm, model):
    address = reverse(f"admin:settlements_{model}_changelist")
    assert "0 results" in text(pjm, address + "?q=nobody")
    first = apps.get_model("settlements", model).objects.first()
    assert text(pjm, f"{address}{first.pk}/change/")
