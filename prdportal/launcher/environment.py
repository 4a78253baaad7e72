"""Reads settings from the environment. A value that is not understood is refused, never guessed at."""

import os
from typing import Any
from urllib.parse import SplitResult, urlsplit

import environ

from prdportal.launcher.system import LaunchError

SWITCHES = dict.fromkeys(("1", "true", "yes", "on"), True) | dict.fromkeys(("0", "false", "no", "off"), False)


def text(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def switch(name: str, *, default: bool) -> bool:
    if not (value := text(name).lower()):
        return default
    if value not in SWITCHES:
        raise LaunchError(f"{name} must be on or off, not {value!r}.")
    return SWITCHES[value]


def count(name: str) -> int:
    if not (value := text(name, "0")).isdecimal():
        raise LaunchError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def site(name: str, default: str) -> SplitResult:
    try:
        url = urlsplit(text(name, default).rstrip("/"))
        if url.scheme in ("http", "https") and url.hostname and url.port != 0 and not any(url[2:]):
            return url
    except ValueError:
        pass
    raise LaunchError(f"{name} must be an address with no path, such as https://portal.example.org.")


def smtp(name: str) -> dict[str, Any]:
    """Django's EMAIL_ settings, or none if the variable is not set."""
    if not (url := text(name)):
        return {}
    # django-environ reads smtps as STARTTLS, but by convention it means TLS from the first byte.
    if url.startswith("smtps://"):
        url = url.replace("smtps", "smtp+ssl", 1)
    try:
        found: dict[str, Any] = environ.Env.email_url_config(url) if url.startswith("smtp") else {}
    except (ValueError, environ.ImproperlyConfigured):
        found = {}
    if not (found.get("EMAIL_BACKEND") and found.get("EMAIL_HOST")):
        raise LaunchError(f"{name} must look like smtp+tls://user:password@mail.example.org:587.")
    if found.get("EMAIL_USE_SSL") and found.get("EMAIL_USE_TLS"):
        raise LaunchError(
            f"{name} asks for both kinds of TLS. Use smtps:// for implicit TLS, or smtp+tls:// for STARTTLS."
        )
    usual_port = 465 if found.get("EMAIL_USE_SSL") else 587 if found.get("EMAIL_USE_TLS") else 25
    return {"EMAIL_PORT": usual_port} | {key: value for key, value in found.items() if value}


def openid_connect(prefix: str) -> dict[str, Any]:
    """django-allauth's provider settings, or none if no issuer is named."""
    issuer, client_id, secret = (text(f"{prefix}_{part}") for part in ("ISSUER", "CLIENT_ID", "SECRET"))
    if not (issuer or client_id or secret):
        return {}
    if not (issuer.startswith("https://") and client_id and secret):
        raise LaunchError(f"Single sign-on needs an https {prefix}_ISSUER, {prefix}_CLIENT_ID and {prefix}_SECRET.")
    app = {"provider_id": "sso", "name": "single sign-on", "client_id": client_id, "secret": secret}
    return {"openid_connect": {"OAUTH_PKCE_ENABLED": True, "APPS": [app | {"settings": {"server_url": issuer}}]}}


def data_miner(prefix: str) -> tuple[str, str]:
    """The key and the address, or two blanks. The key is sent only to an address that was given for it."""
    if not (key := text(f"{prefix}_KEY")):
        return "", ""
    url = site(f"{prefix}_URL", "") if text(f"{prefix}_URL") else None
    if url is None or (url.scheme != "https" and url.hostname not in ("127.0.0.1", "localhost")):
        raise LaunchError(f"With {prefix}_KEY, set {prefix}_URL to the https address of Data Miner's API.")
    if not (key.isascii() and key.isprintable()):
        raise LaunchError(f"{prefix}_KEY has a character that no key has. Copy it again.")
    return key, url.geturl()
