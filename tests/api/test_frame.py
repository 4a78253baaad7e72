import re
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from decimal import Decimal

import pytest
import time_machine
from django.db import connection
from django.utils import timezone

from prdportal.accounts.models import Access, Membership, Organization
from prdportal.api.idempotency import forget_old_receipts
from prdportal.api.models import Receipt, Token
from prdportal.market.models import Holiday, Parameter
from registrations.models import ListedLocation, Registration
from tests.api.callers import Caller, error_of, fields_of
from tests.people import signed_in, staff

pytestmark = pytest.mark.django_db
DRAFT = {"program": "EMERGENCY", "edc": "EDCA", "effective_date": "2030-01-01"}


def test_a_token_is_shown_once_and_only_its_hash_is_kept(csp, client):
    browser = signed_in(csp)
    page = browser.post("/api/tokens/new/", {"name": "nightly", "days": 30}).content.decode()
    secret = re.search(r'value="(prd_[^"]+)"', page)[1]
    assert secret not in f"{list(Token.objects.values())}{dict(browser.session)}{browser.get('/api/tokens/').content}"
    me = client.get("/api/v1/me/", headers={"Authorization": f"Bearer {secret}"}).json()
    assert (me["email"], me["organization"]["code"]) == (csp.user.email, "CSPA")
    assert error_of(browser.get("/api/v1/me/")) == (401, "not_authenticated")


@pytest.mark.parametrize("how", ["expired", "revoked", "removed", "blocked"])
def test_a_token_stops_working(csp, how):
    user = staff(csp.organization, Access.ACT)
    api, later = Caller(user, days=2), timedelta(days=2 if how == "expired" else 1)
    assert api.get("me/").status_code == 200
    if how == "revoked":
        signed_in(csp).post(f"/api/tokens/{Token.objects.get().pk}/revoke/")
    elif how == "removed":
        Membership.objects.filter(user=user.user).delete()
    elif how == "blocked":
        user.user.is_active = False
        user.user.save()
    with time_machine.travel(timezone.now() + later):
        assert error_of(api.get("me/")) == (401, "not_authenticated")


def test_a_token_does_no_more_than_its_scope_or_its_user(csp, edc):
    assert error_of(Caller(csp, read_only=True).post("registrations/", DRAFT)) == (403, "not_allowed")
    api = Caller(csp)
    Membership.objects.filter(user=csp.user).update(access=Access.VIEW)
    assert error_of(api.post("registrations/", DRAFT)) == (403, "not_allowed")
    assert api.rows("registrations/") == []


def test_a_write_with_a_key_happens_once(csp, rival, edc):
    api = Caller(csp)
    assert error_of(api.post("registrations/", DRAFT | {"edc": "NOBODY"}, key="k")) == (400, "refused")
    first, second = api.post("registrations/", DRAFT, key="k"), api.post("registrations/", DRAFT, key="k")
    assert (first.status_code, first.json()) == (201, second.json())
    assert second.headers["Idempotent-Replayed"] == "true"
    assert error_of(api.post("registrations/", DRAFT | {"name": "Other"}, key="k")) == (409, "conflict")
    assert Registration.objects.count() == 1
    assert Caller(rival).post("registrations/", DRAFT, key="k").json()["record"]["provider"] == "CSPB"
    forget_old_receipts(now=timezone.now() + timedelta(days=6))
    assert Receipt.objects.count() == 2
    forget_old_receipts(now=timezone.now() + timedelta(days=8))
    assert not Receipt.objects.exists()


@pytest.mark.django_db(transaction=True)
def test_one_key_sent_by_several_at_once_writes_once(csp, edc):
    def send(api):
        try:
            return api.post("registrations/", DRAFT, key="k").json()["record"]["id"]
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        answers = set(pool.map(send, [Caller(csp) for _ in range(4)]))
    assert answers == {Registration.objects.get().pk}


def test_pages_neither_repeat_nor_hide_a_row_while_rows_arrive(csp, edc):
    api = Caller(csp)
    made = [api.do("registrations/", DRAFT)["id"] for _ in range(5)]
    page, seen = api.get("registrations/", limit=2, order="newest").json(), []
    while True:
        seen += [row["id"] for row in page["results"]]
        api.do("registrations/", DRAFT)
        if not page["next"]:
            break
        page = api.get(page["next"]).json()
    assert seen == made[::-1]


def test_errors_have_one_shape_and_name_their_fields(csp, edc):
    api = Caller(csp)
    draft = api.do("registrations/", DRAFT)
    assert fields_of(api.post("registrations/", DRAFT | {"los_factor": 1})) == ["los_factor"]
    assert fields_of(api.post("registrations/", DRAFT | {"effective_date": "0030-01-01"})) == ["effective_date"]
    location = {"account": "1", "customer_name": "A", "lse": "NOBODY"}
    assert fields_of(api.post("registrations/", DRAFT | {"locations": [location]})) == ["locations.0.lse"]
    assert fields_of(api.get("registrations/", status="NONSENSE", zone="NOWHERE")) == ["status", "zone"]
    assert error_of(api.post(f"registrations/{draft['id']}/discard/", {"revision": 99})) == (409, "conflict")
    assert error_of(api.post("registrations/", "{")) == (400, "refused")
    assert error_of(api.get("nothing/")) == error_of(api.get("registrations/999999/")) == (404, "not_found")
    assert error_of(api.client.delete("/api/v1/registrations/")) == (405, "method_not_allowed")
    assert Registration.objects.count() == 1


def test_a_json_number_is_read_exactly_and_answered_as_a_string(csp, edc, lse):
    api = Caller(csp)
    draft = api.do("registrations/", DRAFT)["id"]
    body = '{"locations": [{"account": "007", "customer_name": "A", "lse": "lsea", "plc_kw": 123456789.123457}]}'
    api.do(f"registrations/{draft}/change/", body)
    assert ListedLocation.objects.get().plc_kw == Decimal("123456789.123457")
    (version,) = api.rows(f"registrations/{draft}/versions/")
    (listed,) = api.rows(f"registration-versions/{version['id']}/locations/")
    assert (listed["account"], listed["lse"], listed["plc_kw"]) == ("007", "LSEA", "123456789.123457")


def test_changing_one_answer_leaves_the_others(csp, edc):
    api = Caller(csp)
    draft = api.do("registrations/", DRAFT | {"offer_price": "250.5", "in_alm": False, "dispatchable": True})["id"]
    api.do(f"registrations/{draft}/change/", {"name": "Mill", "minutes_to_reduce": 10, "loss_factor": "1.05"})
    (version,) = api.rows(f"registrations/{draft}/versions/")
    kept = [version[name] for name in ("name", "effective_date", "offer_price", "in_alm", "dispatchable")]
    assert kept == ["Mill", "2030-01-01", "250.50", False, True]
    assert [row["id"] for row in api.rows("registrations/", edc="EDCA", status="DRAFT")] == [draft]


def test_calls_are_limited_by_user_and_not_by_token(csp, rival, settings):
    settings.API_CALLS_A_MINUTE = 3
    first, second = Caller(csp), Caller(csp)
    assert [api.get("me/").status_code for api in (first, second, first)] == [200] * 3
    refused = second.get("me/")
    assert error_of(refused) == (429, "too_many_calls")
    assert 0 < int(refused.headers["Retry-After"]) <= 60
    assert Caller(rival).get("me/").status_code == 200


def test_pjm_edits_reference_data_as_in_the_admin(pjm, csp):
    api, holiday = Caller(pjm), {"date": "2030-03-05", "name": "Storm day"}
    assert error_of(Caller(csp).post("holidays/", holiday)) == (403, "not_allowed")
    added = api.do("holidays/", holiday)
    api.do(f"holidays/{added['id']}/change/", {"name": "Snow day"})
    assert str(Holiday.objects.get(pk=added["id"])) == "Snow day, 2030-03-05"
    row = {"name": "offer_cap", "effective_from": "2030-01-01", "value": "lots"}
    assert fields_of(api.post("parameters/", row)) == ["value"]
    assert api.do("parameters/", row | {"value": "2000"})["id"] == Parameter.objects.get().pk
    new = api.do("organizations/", {"customer_id": 7, "code": "NEW", "name": "N", "roles": ["EDC"], "zones": ["BGE"]})
    api.do(f"organizations/{new['id']}/change/", {"name": "Renamed"})
    assert list(Organization.objects.filter(code="NEW").values_list("name", "roles", "zones")) == [
        ("Renamed", ["EDC"], "BGE")
    ]
