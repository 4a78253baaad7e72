"""A form acts once, for the organization that it showed."""

import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from typing import NamedTuple

import pytest
import time_machine
from django.conf import settings
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.urls import reverse
from django.utils import timezone

from prdportal.accounts.models import Access, AuditEntry, Membership
from prdportal.api.models import Token
from prdportal.imports import processing
from prdportal.imports.models import Upload
from prdportal.market.models import Holiday
from prdportal.models import FormReceipt
from prdportal.tasks import forget_form_receipts
from registrations.models import ListedLocation, Registration
from registrations.prd.models import Choice, Transfer
from registrations.services import drafts
from settlements.compliance.models import Declaration
from tests.pages import choose_action, form_on, forms_on
from tests.people import PASSWORD, signed_in
from tests.prd.builders import PARAMETERS, commitment, customer, prd_registration, set_parameters
from tests.registrations.builders import MONDAY, filing

ALREADY = "You had already sent this form, on 2025-08-04"


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(MONDAY) as traveller:
        yield traveller


class Case(NamedTuple):
    """`open` fetches the form afresh and fills it in. `made` are the models that gain a row when it acts."""

    open: object
    made: tuple

    def counts(self):
        return {model.objects.count() for model in self.made}


def filled(client, route, **typed):
    form = form_on(client.get(reverse(route)))
    form.values |= typed
    return form


def draft_form(client, edc):
    terms = {"program": "ECONOMIC", "edc": edc.organization_id, "zone": "PECO", "effective_date": "2025-10-17"}
    return filled(client, "registrations:new", **terms)


@pytest.fixture
def draft(csp, edc):
    client = signed_in(csp)
    return Case(lambda: draft_form(client, edc), (Registration,))


@pytest.fixture
def prd_client(lse, edc):
    set_parameters(**PARAMETERS)
    commitment(lse, 10)
    prd_registration(lse, edc, [customer(account, lse) for account in range(1, 11)])
    return signed_in(lse)


@pytest.fixture
def switching_plan(prd_client, other_lse):
    def compare_and_choose():
        asked = {"area": "PECO", "new_lse": other_lse.organization_id, "effective_date": "2025-10-01", "count": 2}
        compared = filled(prd_client, "prd:planner", **asked).submit()
        form = next(form for form in forms_on(compared) if "seen" in form.values)
        form.values["scenario"] = "transfer"
        return form

    return Case(compare_and_choose, (Choice, Transfer))


@pytest.fixture
def transfer_offer(prd_client, other_lse):
    terms = {"area": "PECO", "first_date": "2025-10-01", "last_date": "2026-05-31", "mw": "2"}
    return Case(lambda: filled(prd_client, "prd:transfer_new", buyer=other_lse.organization_id, **terms), (Transfer,))


@pytest.fixture
def emergency(pjm):
    client, terms = signed_in(pjm), {"condition": Declaration.Condition.values[0], "zones": "PECO"}
    return Case(lambda: filled(client, "compliance:declare", start_at="2025-08-04T09:00", **terms), (Declaration,))


@pytest.fixture
def token(csp):
    client = signed_in(csp)
    return Case(lambda: filled(client, "api:new_token", name="Meter feed"), (Token,))


@pytest.fixture(params=["draft", "switching_plan", "transfer_offer", "emergency", "token"])
def case(request, db):
    return request.getfixturevalue(request.param)


def test_a_repeat_leads_to_the_first_result(case):
    form = case.open()
    first, second = form.submit(), form.submit(follow=True)
    assert case.counts() == {1}
    assert second.redirect_chain == [(first.get("Location", reverse("api:tokens")), 302)]
    assert ALREADY in second.text


def test_the_same_values_on_a_form_that_was_fetched_again_lead_to_the_first_result(case):
    before, after_back = case.open(), case.open()
    first = before.submit()
    for _ in range(2):
        again = after_back.submit(follow=True)
        assert again.redirect_chain == [(first.get("Location", reverse("api:tokens")), 302)]
        assert ALREADY in again.text
    assert case.counts() == {1}


def test_the_same_values_are_held_if_something_else_was_done_in_between(draft):
    form = draft.open()
    first = form.submit()
    form_on(form.client.get(first.url)).submit(account="0012345", customer_name="Mill")
    held = draft.open().submit()
    assert (held.status_code, draft.counts()) == (409, {1})
    assert f'href="{first.url}">Open the first result' in held.text


def test_the_same_values_can_be_sent_twice_on_purpose(draft, clock):
    assert draft.open().submit().url == draft.open().submit().url
    again = form_on(draft.open().submit())
    assert again.submit().url == again.submit().url
    assert draft.counts() == {2}
    clock.shift(timedelta(minutes=31))
    assert draft.open().submit().status_code == 302
    assert draft.counts() == {3}


def test_other_values_on_a_used_form_are_neither_dropped_nor_acted_on_unasked(draft):
    form = draft.open()
    first, held = form.submit(), form.submit(effective_date="2025-11-03")
    assert (held.status_code, draft.counts()) == (409, {1})
    assert "with other values" in held.text
    assert "<dt>Effective date</dt><dd>2025-11-03</dd>" in held.text

    assert form_on(held).submit().url == form_on(held).submit().url != first.url
    starts = Registration.objects.order_by("pk").values_list("versions__effective_date", flat=True)
    assert list(starts) == [date(2025, 10, 17), date(2025, 11, 3)]
    assert form.submit().url == first.url


@pytest.mark.parametrize(
    ("route", "referrer", "drafts_made"),
    [(None, "/registrations/", 1), ("registrations:list", "/registrations/", 2), (None, "result", 2), (None, "", 2)],
    ids=["back", "by-way-of-the-list", "from-the-result", "typed-address"],
)
def test_other_values_are_held_on_a_form_that_back_fetched_and_not_on_a_new_one(draft, route, referrer, drafts_made):
    form = draft.open()
    result = form.submit(follow=True).wsgi_request.path
    if route:
        form.client.get(reverse(route))
    fetched = form_on(form.client.get(form.url, headers={"Referer": referrer.replace("result", result)}))
    form.submit(_form_key=fetched["_form_key"], effective_date="2025-11-03")
    assert draft.counts() == {drafts_made}


def test_an_invalid_form_can_be_mended_and_sent_with_the_same_key(draft):
    form = draft.open()
    assert form.submit(effective_date="0026-01-01").status_code == 200
    assert not FormReceipt.objects.exists()
    assert (form.submit().status_code, draft.counts()) == (302, {1})


def test_a_refusal_that_redirects_keeps_no_receipt(csp):
    form = draft_form(signed_in(csp), csp)
    form.url = reverse("settlements:list")
    for _ in range(2):
        page = form.submit(follow=True).text
        assert page.count("Tick at least one settlement first.") == 1
        assert ALREADY not in page


def test_a_form_that_was_cut_off_is_not_run_again_unasked(draft, monkeypatch):
    form, start_draft = draft.open(), drafts.start_draft

    def start_and_crash(*args, **kwargs):
        start_draft(*args, **kwargs)
        raise ConnectionError

    monkeypatch.setattr(drafts, "start_draft", start_and_crash)
    with pytest.raises(ConnectionError):
        form.submit()
    monkeypatch.undo()
    held = form.submit()
    assert "It may or may not have taken effect" in held.text
    assert draft.counts() == {1}
    assert (form_on(held).submit().status_code, draft.counts()) == (302, {2})


@pytest.mark.parametrize("key", [None, "", "nonsense", "\0"])
def test_a_post_without_a_key_acts_each_time(draft, key):
    form = draft.open()
    del form.values["_form_key"]
    for _ in range(2):
        form.submit(**({} if key is None else {"_form_key": key}))
    assert draft.counts() == {2}


def test_each_form_of_a_page_has_its_own_key(draft):
    keys = [form["_form_key"] for form in forms_on(draft.open().client.get(reverse("registrations:new")))]
    assert len(set(keys)) == len(keys) > 1


def test_a_repeated_htmx_post_takes_the_whole_page_to_the_result(draft):
    form, htmx = draft.open(), {"HX-Request": "true"}
    first = form.submit(headers=htmx)
    assert form.submit(headers=htmx)["HX-Redirect"] == first.url
    held = form.submit(headers=htmx, effective_date="2025-11-03")
    assert (held.status_code, held["HX-Retarget"], draft.counts()) == (200, "body", {1})


def test_a_tokens_secret_is_shown_once_and_kept_nowhere(token):
    form = token.open()
    secret = re.search(r'value="(prd_[^"]+)"', form.submit().text)[1]
    again = form.submit(follow=True).text
    assert "If you have not copied it, revoke it and make another." in again
    assert secret not in f"{again} {list(FormReceipt.objects.values())} {dict(form.client.session)}"


def test_a_repeated_admin_action_is_done_once(pjm):
    holiday = Holiday.objects.create(date=date(2031, 8, 5), name="Picnic")
    form = form_on(choose_action(signed_in(pjm), "remove", holiday))
    form.submit()
    assert ALREADY in form.submit(follow=True).text
    assert AuditEntry.objects.filter(action="Removed").count() == 1


def test_old_receipts_are_swept(draft, clock):
    draft.open().submit()
    clock.shift(settings.LONGEST_SESSION)
    forget_form_receipts()
    assert FormReceipt.objects.count() == 1
    clock.shift(settings.LONGEST_SESSION + timedelta(minutes=1))
    forget_form_receipts()
    assert FormReceipt.objects.filter(created_at__lt=timezone.now()).count() == 0


def upload_form(pjm):
    return form_on(signed_in(pjm).get(reverse("imports:new", args=["parameters"])))


def parameters_file(value):
    return SimpleUploadedFile("rates.csv", f"name,effective_from,value\nfpr,2025-06-01,{value}\n".encode())


def test_a_file_is_a_repeat_only_if_its_content_is_the_same(pjm):
    form = upload_form(pjm)
    assert form.submit(file=parameters_file("1.09")).url == form.submit(file=parameters_file("1.09")).url
    form.submit(file=parameters_file("1.08"))
    assert list(Upload.objects.values_list("status", "new")) == [("PREVIEWED", 1)] * 2


def test_a_held_form_asks_for_its_file_again(csp, edc, lse):
    draft = drafts.start_draft(csp, filing(csp, edc, lse, accounts=[]), now=MONDAY)
    form = form_on(signed_in(csp).get(reverse("registrations:edit-file", args=[draft.pk])))

    def sites(account):
        return SimpleUploadedFile(
            "sites.csv", f"account,customer_name,lse,reduction_kw\n{account},Mill,LSEA,5".encode()
        )

    form.submit(file=sites("1"))
    held = form.submit(file=sites("2"))
    assert (held.status_code, "Choose sites.csv again" in held.text, ListedLocation.objects.count()) == (409, True, 1)
    form_on(held).submit(file=sites("2"))
    assert ListedLocation.objects.count() == 2


def test_an_upload_is_not_held_in_one_transaction(transactional_db, pjm, monkeypatch):
    in_transaction = []
    monkeypatch.setattr(processing, "work_on", lambda *_, **__: in_transaction.append(connection.in_atomic_block))
    upload_form(pjm).submit(file=parameters_file("1.09"))
    assert in_transaction == [False]


def someone_waits_for_a_lock():
    with connection.cursor() as cursor:
        cursor.execute("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'advisory' AND datname = current_database()")
        return cursor.fetchone()


def test_the_second_of_two_posts_at_once_waits_and_goes_to_the_firsts_result(transactional_db, draft, monkeypatch):
    form, start_draft, second = draft.open(), drafts.start_draft, []
    same_browser = type(form.client)()
    same_browser.cookies = form.client.cookies

    def click_again():
        try:
            return form.submit(client=same_browser)
        finally:
            connection.close()

    def start_during_the_second_click(*args, **kwargs):
        if threading.current_thread() is threading.main_thread():
            second.append(pool.submit(click_again))
            while not (second[0].done() or someone_waits_for_a_lock()):
                time.sleep(0.01)
        return start_draft(*args, **kwargs)

    monkeypatch.setattr(drafts, "start_draft", start_during_the_second_click)
    with ThreadPoolExecutor(1) as pool:
        first = form.submit()
    assert (second[0].result().url, draft.counts()) == (first.url, {1})


@pytest.fixture
def consultant(csp, rival):
    """A browser that works for CSPA, and whose user may also work for CSPB."""
    Membership.objects.create(user=csp.user, organization=rival.organization, access=Access.ADMIN)
    client = signed_in(csp)
    switch_to(client, csp)
    return client


def switch_to(client, actor):
    client.post(reverse("accounts:switch", args=[actor.organization_id]))


def test_a_form_opened_for_one_organization_is_not_saved_for_another(consultant, csp, rival, edc):
    form = draft_form(consultant, edc)
    switch_to(consultant, rival)
    held = form.submit()
    assert (held.status_code, Registration.objects.count()) == (409, 0)
    assert "<dd>2025-10-17</dd>" in held.text
    assert "<dd>Example EDCA (EDCA)</dd>" in held.text
    assert "Switch back to CSPA and send it" in held.text

    assert form_on(held).submit(follow=True).status_code == 200
    assert Registration.objects.get().provider == csp.organization


def test_a_form_about_a_record_that_the_other_organization_cannot_see_keeps_its_input(consultant, rival, edc):
    form = form_on(draft_form(consultant, edc).submit(follow=True))
    switch_to(consultant, rival)
    assert consultant.get(form.url).status_code == 404
    held = form.submit(account="0012345", customer_name="Mill & <Sons>")
    assert "<dd>Mill &amp; &lt;Sons&gt;</dd>" in held.text
    form_on(held).submit()
    assert ListedLocation.objects.get().customer_name == "Mill & <Sons>"


def test_nobody_switches_back_to_an_organization_that_they_have_left(consultant, csp, edc):
    form = draft_form(consultant, edc)
    Membership.objects.filter(organization=csp.organization).delete()
    held = form.submit(_switch_back="yes")
    assert "no longer work for" in held.text
    assert "Switch back" not in held.text
    assert not Registration.objects.exists()


def test_switching_and_signing_out_work_from_any_tab_and_any_number_of_times(consultant, csp, rival):
    switch, sign_out = forms_on(consultant.get(reverse("today")))
    for _ in range(2):
        switch_to(consultant, csp)
        switch.submit()
        assert consultant.session["organization"] == rival.organization_id
    sign_out.submit()
    assert "_auth_user_id" not in consultant.session
    form_on(consultant.get(reverse("account_login"))).submit(login=csp.user.email, password=PASSWORD)
    assert consultant.session["_auth_user_id"] == str(csp.user.pk)
    assert not FormReceipt.objects.exists()
