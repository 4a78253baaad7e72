import json
import re
import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest
import time_machine
from django.core.management import call_command
from django.test import Client
from django.urls import reverse, reverse_lazy
from django.utils import timezone

from prdportal import settings as real_settings
from prdportal.accounts import sign_in
from prdportal.accounts.models import Access, User
from prdportal.errors import NotAllowed, Refusal
from tests.accounts.helpers import code, enrol, with_password
from tests.people import PASSWORD, signed_in, staff

pytestmark = pytest.mark.django_db
TODAY, LOGIN, ACTIVATE = map(reverse_lazy, ("today", "account_login", "mfa_activate_totp"))


def require(actor):
    sign_in.require_two_factor(actor, actor.organization, required=True, now=timezone.now())


def test_a_required_second_factor_is_set_up_before_anything_else(csp):
    client = with_password(csp)
    client.post(reverse("accounts:two_factor", args=[csp.organization_id]), {"required": "on"})
    assert client.get(TODAY).url == ACTIVATE
    client.post(client.get(ACTIVATE).url, {"password": PASSWORD})
    secret = client.get(ACTIVATE).context["form"].secret
    with pytest.MonkeyPatch.context() as patch:
        # The session is saved when the request ends, which in a test is before any commit.
        patch.setattr("django.db.transaction.on_commit", lambda callback, **_: callback())
        client.post(ACTIVATE, {"code": code(secret)})
    assert client.get(TODAY).status_code == 200
    client.post(reverse("mfa_deactivate_totp"))
    assert sign_in.has_two_factor(csp.user)


def test_a_password_alone_is_not_enough_once_there_is_a_second_factor(csp):
    older = with_password(csp)
    require(csp)
    secret = enrol(csp)
    assert older.get(reverse("mfa_deactivate_totp")).url.startswith(str(LOGIN))
    client = with_password(csp)
    assert client.get(TODAY).url.startswith(str(LOGIN))
    client.post(reverse("mfa_authenticate"), {"code": code(secret)})
    assert client.get(TODAY).status_code == 200


def test_a_recovery_code_from_the_page_signs_in_once(csp):
    client = with_password(csp)
    client.post(client.get(ACTIVATE).url, {"password": PASSWORD})
    secret = re.search(r'id="secret">(\w+)', client.get(ACTIVATE).text)[1]
    page = client.post(ACTIVATE, {"code": code(secret)}, follow=True).text
    recovery = {"code": re.findall(r"<li>(\d{8})</li>", page)[0]}
    first, second = (with_password(csp).post(reverse("mfa_authenticate"), recovery) for _ in range(2))
    assert (first.status_code, second.status_code) == (302, 200)
    assert "wrong, used or out of date" in second.text


def test_pjm_staff_cannot_do_without_it(pjm, csp, settings):
    settings.PJM_NEEDS_TWO_FACTOR = True
    assert with_password(pjm).get(reverse("admin:index")).url == ACTIVATE
    assert with_password(csp).get(TODAY).status_code == 200
    with pytest.raises(Refusal, match="must use"):
        sign_in.require_two_factor(pjm, pjm.organization, required=False, now=timezone.now())


def test_only_administrators_set_the_rule_and_only_pjm_resets_a_device(csp):
    with pytest.raises(NotAllowed):
        require(staff(csp.organization, Access.ACT))
    enrol(csp)
    with pytest.raises(NotAllowed):
        sign_in.reset_two_factor(csp, csp.user, now=timezone.now())
    call_command("reset_two_factor", csp.user.email)
    assert not sign_in.has_two_factor(csp.user)


@pytest.mark.parametrize(("minutes", "status"), [(719, 200), (721, 302)])
def test_a_session_ends_after_twelve_hours(csp, minutes, status, settings):
    settings.LONGEST_SESSION = real_settings.LONGEST_SESSION
    client = with_password(csp)
    with time_machine.travel(timezone.now() + timedelta(minutes=minutes)):
        assert client.get(TODAY).status_code == status


@pytest.mark.parametrize(("failures", "status"), [(4, 200), (5, 302)])
def test_five_wrong_passwords_lock_the_address(csp, failures, status):
    for _ in range(failures):
        with_password(csp, "wrong")
    assert with_password(csp).get(TODAY).status_code == status


def test_users_cannot_change_their_own_address(csp):
    signed_in(csp).post("/account/email/", {"email": "other@cspa.example", "action_add": ""})
    assert not csp.user.emailaddress_set.filter(email="other@cspa.example").exists()


def test_pages_allow_nothing_inline_or_from_elsewhere(csp):
    policy = signed_in(csp).get(TODAY)["Content-Security-Policy"]
    assert "default-src 'self'" in policy
    assert "unsafe" not in policy


@pytest.fixture
def identity(settings):
    """What a stand-in OpenID Connect provider says of whoever signs in."""
    claims = {"sub": "7", "email_verified": True}

    class Provider(BaseHTTPRequestHandler):
        def do_GET(self):
            endpoints = {f"{name}_endpoint": f"{issuer}/{name}" for name in ("authorization", "token", "userinfo")}
            body = {"/token": {"access_token": "t"}, "/userinfo": claims}.get(self.path, endpoints)
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        do_POST = do_GET

    with HTTPServer(("127.0.0.1", 0), Provider) as server:
        issuer = f"http://127.0.0.1:{server.server_port}"
        app = {"provider_id": "sso", "name": "SSO", "client_id": "c", "secret": "s", "settings": {"server_url": issuer}}
        settings.SOCIALACCOUNT_PROVIDERS = {"openid_connect": {"APPS": [app]}}
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield claims
        server.shutdown()


def single_sign_on():
    client = Client()
    assert b"/account/oidc/sso/login/" in client.get(LOGIN).content
    state = parse_qs(urlsplit(client.post("/account/oidc/sso/login/").url).query)["state"]
    client.get("/account/oidc/sso/login/callback/", {"state": state, "code": "c"})
    return client


def test_single_sign_on_finds_the_user_by_a_verified_address(csp, identity):
    identity["email"] = csp.user.email.upper()
    assert single_sign_on().get(TODAY).context["user"] == csp.user
    enrol(csp)
    assert single_sign_on().get(TODAY).status_code == 302


@pytest.mark.parametrize("claims", [{"email_verified": False}, {"email": "stranger@elsewhere.example"}])
def test_single_sign_on_makes_no_user_and_trusts_no_unverified_address(csp, identity, claims):
    identity.update({"email": csp.user.email} | claims)
    assert single_sign_on().get(TODAY).status_code == 302
    assert User.objects.count() == 1
