"""Signing in, and getting links by mail, as a user would."""

import re
import time

from allauth.mfa.totp.internal import auth as totp
from django.core import mail
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from prdportal.accounts import services, tasks
from prdportal.accounts.models import Access
from tests.people import PASSWORD

NEWCOMER = {"name": "New user", "password": "correct horse staple"}


def with_password(actor, password=PASSWORD):
    client = Client()
    client.post(reverse("account_login"), {"login": actor.user.email, "password": password})
    return client


def code(secret):
    return totp.format_hotp_value(totp.hotp_value(secret, int(time.time()) // 30))


def enrol(actor):
    secret = totp.generate_totp_secret()
    totp.TOTP.activate(actor.user, secret)
    return secret


def invite(actor, email="new@cspa.example", access=Access.ACT, organization=None, now=None):
    organization = organization or actor.organization
    return services.invite_user(actor, organization, email=email, access=access, now=now or timezone.now())


def ask_for_reset(email):
    return Client().post(reverse("account_reset_password"), {"email": email}, follow=True)


def link_in(text):
    return re.search(r"http://\S+", text)[0]


def mail_to(actor):
    """What the user has been sent, once the sweep has run."""
    tasks.mail_notices()
    return [message for message in mail.outbox if message.to == [actor.user.email]]
