import os
import runpy
from unittest.mock import patch

import pytest

from prdportal.launcher import home as homes
from prdportal.launcher.system import LaunchError
from tests.runtime.portals import environment


@pytest.fixture
def settings_with(home):
    def read(**variables):
        with patch.dict(os.environ, environment(home, **variables), clear=True):
            return runpy.run_path(str(homes.CHECKOUT / "prdportal/settings.py"))

    return read


def test_the_defaults_are_safe(settings_with, home):
    found = settings_with()
    assert not found["DEBUG"]
    assert not found["IS_DEMO"]
    assert found["BILL_NEEDS_SECOND_APPROVER"]
    assert found["EMAIL_FILE_PATH"] == home / "mail"
    assert found["SECRET_KEY"] != settings_with()["SECRET_KEY"]
    assert not home.exists()


def test_an_https_address_is_trusted_and_makes_cookies_secure(settings_with):
    found = settings_with(PRDPORTAL_URL="https://portal.example.org/")
    assert "portal.example.org" in found["ALLOWED_HOSTS"]
    assert found["CSRF_TRUSTED_ORIGINS"] == ["https://portal.example.org"]
    assert found["SESSION_COOKIE_SECURE"]
    assert found["CSRF_COOKIE_SECURE"]


def test_portals_on_two_ports_share_no_cookie(settings_with):
    one, two = (settings_with(PRDPORTAL_URL=f"http://127.0.0.1:{port}") for port in (8001, 8002))
    assert all(one[name] != two[name] for name in ("SESSION_COOKIE_NAME", "CSRF_COOKIE_NAME"))


def test_mail_goes_by_smtp_once_it_is_set(settings_with):
    found = settings_with(EMAIL_URL="smtp+tls://portal:p%40ss@mail.example.org")
    assert found["EMAIL_BACKEND"] == "django.core.mail.backends.smtp.EmailBackend"
    names = ("HOST", "PORT", "HOST_USER", "HOST_PASSWORD", "USE_TLS")
    assert [found[f"EMAIL_{name}"] for name in names] == ["mail.example.org", 587, "portal", "p@ss", True]


def test_smtps_means_implicit_tls_on_its_own_port(settings_with):
    found = settings_with(EMAIL_URL="smtps://mail.example.org")
    assert (found["EMAIL_PORT"], found["EMAIL_USE_SSL"], found.get("EMAIL_USE_TLS")) == (465, True, None)


def test_the_second_approver_can_be_turned_off(settings_with):
    assert not settings_with(PRDPORTAL_SECOND_APPROVER="Off")["BILL_NEEDS_SECOND_APPROVER"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PRDPORTAL_SECOND_APPROVER", "ture"),
        ("PRDPORTAL_URL", "portal.example.org"),
        ("PRDPORTAL_URL", "https://example.org/portal"),
        ("PRDPORTAL_URL", "https://example.org:port"),
        ("PRDPORTAL_PROXIES", "one"),
        ("EMAIL_URL", "mail.example.org"),
        ("EMAIL_URL", "smtps://mail.example.org?EMAIL_USE_TLS=1"),
        ("DATABASE_URL", "sqlite:///portal.db"),
    ],
)
def test_a_value_that_is_not_understood_is_refused_by_name(settings_with, name, value):
    with pytest.raises(LaunchError, match=name):
        settings_with(**{name: value})


def test_an_installed_portal_keeps_its_data_with_the_users(monkeypatch, tmp_path):
    monkeypatch.delenv("PRDPORTAL_HOME")
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    assert homes.find_home() == homes.CHECKOUT / ".portal"
    monkeypatch.setattr(homes, "IN_CHECKOUT", False)
    assert homes.find_home() == tmp_path / "prdportal"


@pytest.mark.parametrize("is_demo", [True, False])
def test_a_demo_says_that_its_data_is_made_up(db, client, settings, is_demo):
    settings.IS_DEMO = is_demo
    assert ("made-up data" in client.get("/account/login/").text) is is_demo
