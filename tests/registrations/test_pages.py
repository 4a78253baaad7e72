from datetime import date
from decimal import Decimal

import pytest
import time_machine
from django.contrib import admin
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from prdportal.web.registry import todos
from registrations.models import Permit, Registration, ReleaseRequest
from registrations.reviews.selectors import queue
from registrations.services import drafts, submission
from tests.pages import form_on
from tests.people import signed_in, staff
from tests.registrations.builders import confirmed_registration, filing, listing, submitted_registration
from tests.registrations.steps import accept, aug, days, deny, status

ACTIONS = ["discard", "withdraw", "revise", "dispute", "extend", "terminate", "copy"]
STEPS = [f"edit-{name}" for name in ("basics", "locations", "file", "operation", "metering", "permits", "check")]
NO_FINDINGS = {"in_alm": "False", "under_other_contract": "False"}


@pytest.fixture(autouse=True)
def _on_tuesday():
    with time_machine.travel(aug(5)):
        yield


def url(name, record=None):
    return reverse(f"registrations:{name}", args=[record.pk] if record else [])


def text(actor, address, **query):
    response = signed_in(actor).get(address, query, follow=True)
    assert response.status_code == 200
    return response.getvalue().decode()


def test_the_form_from_an_empty_draft_to_a_confirmed_generator(csp, rival, edc, lse, pjm):
    client = signed_in(csp)
    client.post(url("new"), {"program": "EMERGENCY", "edc": edc.organization_id, "effective_date": "2025-09-01"})
    draft = Registration.objects.get()

    def step(name, leads_to, **data):
        response = client.post(url(f"edit-{name}", draft), data)
        assert response.get("Location") == url(leads_to, draft), response.context["form"].errors

    assert "Add at least one location" in text(csp, url("edit-check", draft))
    assert client.post(url("edit-check", draft)).status_code == 200
    step("locations", "edit-operation", account="007")
    assert f"{url('edit-locations', draft)}?edit=007" in text(csp, url("edit-check", draft))
    location = {"account": "0007", "customer_name": "Example Mill", "lse": lse.organization_id, "reduction_kw": "200"}
    client.post(f"{url('edit-locations', draft)}?edit=007", location)
    step(
        "file",
        "edit-locations",
        file=SimpleUploadedFile("a.csv", b"account,customer_name,lse,reduction_kw\n8,Yard,LSEA,5\n9,Shed,LSEA,5"),
    )
    step("locations", "edit-locations", remove="9")
    generator = {"generator_type": "Engine", "generator_kw": "150", "generator_fuel": "Diesel"}
    step("operation", "edit-metering", method="BOTH", minutes_to_reduce="30", in_alm="False", alm_kw="99", **generator)
    step("metering", "edit-permits", metering="EDC", baseline="standard", weather_sensitive="False")
    step("permits", "edit-check", file=SimpleUploadedFile("air.pdf", b"%PDF-1.7 example"))
    step("check", "detail")
    assert (status(draft), draft.current.alm_kw, draft.name) == ("PENDING", None, "Example Mill and 1 more")
    assert "Tue 2025-08-19" in text(csp, url("detail", draft))

    permit = url("permit", Permit.objects.get())
    assert signed_in(pjm).get(permit)["Content-Disposition"] == 'attachment; filename="air.pdf"'
    assert [signed_in(actor).get(permit).status_code for actor in (csp, rival, edc, lse)] == [200, 404, 404, 404]

    page = url("review", queue(edc).get())
    assert 'value="0007"' in text(edc, page)
    rows = {
        "location-TOTAL_FORMS": 1,
        "location-INITIAL_FORMS": 1,
        "location-0-listed_as": "8",
        "location-0-account": "0008",
    }
    figures = {"answer": "accept", "pnode_id": "48819", "loss_factor": "1.04", **rows}
    assert b"Answer this to accept" in signed_in(edc).post(page, figures).content
    assert signed_in(edc).post(page, figures | NO_FINDINGS)["Location"] == reverse("reviews:queue")
    signed_in(lse).post(url("review", queue(lse).get()), {"answer": "accept", **NO_FINDINGS})
    signed_in(pjm).post(url("review", queue(pjm).get()), {"answer": "accept"})
    assert days(draft) == [("0007", 1, "2025-09-01", None), ("0008", 1, "2025-09-01", None)]
    assert (status(draft), draft.current.pnode_id, draft.current.loss_factor) == ("CONFIRMED", 48819, Decimal("1.04"))


@pytest.mark.slow
def test_each_page_is_allowed_forbidden_or_absent(csp, rival, edc, lse, pjm):
    registration = confirmed_registration(csp, edc, lse, end=date(2025, 12, 31))
    draft = drafts.revise(csp, registration, now=aug(5))
    clients = [signed_in(actor) for actor in (csp, staff(csp.organization, "VIEW"), edc, lse, pjm, rival)]
    expected = {url(name, registration): [200, 403, 403, 403, 403, 404] for name in ACTIONS + STEPS}
    expected |= {url(name, registration): [200] * 5 + [404] for name in ("detail", "enrolments")}
    expected[url("version", registration.current)] = [200] * 5 + [404]
    expected[url("version", draft)] = [200, 200, 404, 404, 404, 404]
    expected |= {url(name): [200, 403, 200, 200, 404, 200] for name in ("new", "release-new")}
    assert {page: [client.get(page).status_code for client in clients] for page in expected} == expected
    for name in ACTIONS + STEPS:
        assert [client.post(url(name, registration)).status_code for client in clients[1:]] == [403] * 4 + [404]


def test_a_review_is_answered_only_by_those_who_may_act_for_the_reviewer(csp, edc, lse, pjm):
    registration = submitted_registration(csp, edc, lse)
    page, denial = url("review", queue(lse).get()), {"answer": "deny", "reason": "Not ours."}
    viewer = staff(lse.organization, "VIEW")
    assert "Your answer" not in text(viewer, page)
    assert [signed_in(actor).post(page, denial).status_code for actor in (viewer, csp, edc, pjm)] == [
        403,
        404,
        404,
        404,
    ]
    assert b"Give a reason" in signed_in(lse).post(page, {"answer": "deny"}).content
    signed_in(lse).post(page, denial)
    assert status(registration) == "DENIED"
    assert [(todo.count, todo.label) for todo in todos(csp, aug(5)) if "denied" in todo.label] == [
        (1, "denied registration")
    ]
    signed_in(csp).post(url("dispute", registration), {"reason": "Their bill says so."})
    assert "Their bill says so." in text(pjm, queue(pjm).get().get_absolute_url())


def test_no_page_tells_an_lse_of_the_other_locations(csp, edc, lse, other_lse):
    accounts = [listing("hidden-1", other_lse, 4321), "mine"]
    registration = confirmed_registration(csp, edc, lse, accounts=accounts, name="hidden name")
    version = drafts.revise(csp, registration, now=aug(5))
    drafts.save_locations(csp, registration, [listing("hidden-2", other_lse), listing("mine", lse, 150)], now=aug(5))
    submission.submit(csp, registration, now=aug(5))
    deny(other_lse, aug(5), reason="hidden reason")
    pages = [url("list"), url("locations"), url("detail", registration), url("enrolments", registration)]
    pages += [
        url("version", version),
        url("version", registration.current),
        url("review", queue(lse).get()),
        reverse("reviews:queue"),
    ]
    for page in pages:
        main = text(lse, page).split("<main")[1].replace('type="hidden"', "").replace("visually-hidden", "")
        assert "mine" in main
        assert not [
            word for word in ("hidden-", "hidden name", "hidden reason", "4,321", "4,421", "1 more") if word in main
        ], page
    assert "Nothing matches" in text(lse, url("list"), q="hidden")
    assert "Nothing matches" not in text(edc, url("list"), q="hidden-1")


def test_a_reviewer_sees_just_what_an_amendment_changes(csp, edc, lse):
    registration = confirmed_registration(csp, edc, lse, accounts=["same", "gone"], end=date(2025, 9, 30))
    client = signed_in(csp)
    client.post(url("revise", registration))
    client.post(url("edit-basics", registration), {"effective_date": "2025-06-01", "terminate_date": "2025-10-31"})
    client.post(url("edit-locations", registration), {"remove": "gone"})
    client.post(url("edit-check", registration))
    page = text(edc, queue(edc).get().get_absolute_url()).split("What changes")[1]
    assert all(words in page for words in ("Terminate date", "2025-10-31", "Account gone", "Removed"))
    assert "Customer same" not in page
    assert "Nothing matches" not in text(csp, url("list"), change="PENDING")
    accept(edc, lse, now=aug(5))
    assert "Nothing matches" in text(csp, url("list"), change="PENDING")


def test_the_page_shows_an_overdue_review_as_accepted_before_the_timer_runs(csp, edc, lse):
    registration = submitted_registration(csp, edc, lse)
    with time_machine.travel(aug(19, 0)):
        assert "In force from <strong>2025-08-19" in text(csp, url("detail", registration))


def test_extend_withdraw_copy_discard_and_terminate(csp, edc, lse):
    registration, client = confirmed_registration(csp, edc, lse, accounts=["1"], end=date(2025, 9, 30)), signed_in(csp)
    client.post(url("extend", registration), {"terminate_date": "2025-12-31"})
    assert queue(edc).count() == 1
    assert b"This changed after you opened it" in client.post(url("withdraw", registration), {"revision": 1}).content
    client.post(url("withdraw", registration))
    assert queue(edc).count() == 0
    client.post(url("copy", registration))
    assert client.post(url("discard", Registration.objects.get(status="DRAFT")))["Location"] == url("list")
    client.post(url("terminate", registration), {"last_date": "2025-08-31"})
    assert days(Registration.objects.get()) == [("1", 1, "2025-06-01", "2025-08-31")]


def test_a_form_that_was_refused_as_out_of_date_can_then_be_sent(csp, edc, lse):
    draft = drafts.start_draft(csp, filing(csp, edc, lse, accounts=["1"]), now=aug(5))
    form = form_on(signed_in(csp).get(url("edit-check", draft)))
    drafts.save_locations(csp, draft, [listing("2", lse)], now=aug(5))
    refused = form.submit()
    assert "This changed after you opened it" in refused.text
    assert "Example Customer 2" in refused.text
    form_on(refused).submit()
    assert status(draft) == "PENDING"


def test_a_release_from_the_check_step_to_pjms_order(csp, rival, edc, lse, pjm):
    held = confirmed_registration(csp, edc, lse, accounts=["1"])
    draft = drafts.start_draft(rival, filing(rival, edc, lse, accounts=["1"], start=date(2025, 9, 1)), now=aug(5))
    assert f"{url('release-new')}?edc={edc.organization_id}&amp;account=1" in text(rival, url("edit-check", draft))
    asked = {"edc": edc.organization_id, "account": "1", "wanted_date": "2025-09-01", "reason": "They signed."}
    signed_in(rival).post(url("release-new"), asked)
    request = ReleaseRequest.objects.get()
    page, granting = url("release", request), {"answer": "accept"}
    assert [signed_in(actor).post(page, granting).status_code for actor in (rival, pjm, edc)] == [403, 403, 404]
    assert signed_in(csp).get(url("release-dispute", request)).status_code == 403
    signed_in(csp).post(page, {"answer": "deny", "reason": "CSPA has a contract."})
    signed_in(rival).post(url("release-dispute", request), {"reason": "It has expired."})
    assert "CSPA has a contract." in text(pjm, page)
    signed_in(pjm).post(page, granting)
    assert days(held) == [("1", 1, "2025-06-01", "2025-08-31")]
    assert "CSPA" not in text(rival, page) + text(rival, url("releases"), export="csv")
    assert "Ready to submit" in text(rival, url("edit-check", draft))


@pytest.mark.parametrize("name", ["list", "locations"])
def test_a_list_takes_the_same_queries_for_any_number(csp, edc, lse, name):
    client, counts = signed_in(lse), []
    for number in (1, 6):
        for _ in range(number):
            confirmed_registration(csp, edc, lse)
        with CaptureQueriesContext(connection) as queries:
            assert (
                client.get(url(name), {"on": "2025-08-05", "sort": "last_date"}).context["table"].paginator.count
                >= number
            )
            client.get(url(name), {"export": "csv"}).getvalue()
        counts.append(len(queries))
    assert counts[1] <= counts[0]


def test_the_admin_shows_every_model_but_no_draft(csp, edc, lse, pjm):
    submitted_registration(csp, edc, lse, accounts=["sent"])
    drafts.start_draft(csp, filing(csp, edc, lse, accounts=["unsent"]), now=aug(5))
    for model in filter(lambda model: model._meta.app_label == "registrations", admin.site._registry):
        page = reverse(f"admin:registrations_{model._meta.model_name}_changelist")
        assert "unsent" not in text(pjm, page) + text(pjm, page, q="sent")
        if first := model.objects.order_by("pk").first():
            assert "History" in text(pjm, f"{page}{first.pk}/change/")
