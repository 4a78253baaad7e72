from datetime import timedelta

import pytest
from django.apps import apps
from django.conf import settings
from django.contrib import admin
from django.db import DatabaseError, transaction
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from prdportal.accounts import audit, notices, services
from prdportal.accounts.models import Access, AuditEntry, Mail, Membership, Notice, Organization, User
from prdportal.errors import NotAllowed, Refusal
from tests.accounts.helpers import NEWCOMER, invite
from tests.people import PASSWORD, signed_in, staff

pytestmark = pytest.mark.django_db


def test_an_invited_user_joins_once_with_the_access_given(csp, mailoutbox, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        url = reverse("accounts:invite", args=[csp.organization_id])
        signed_in(csp).post(url, {"email": "New@cspa.example", "access": "VIEW"})
    link = mailoutbox[0].body.split()[-1]
    assert Client().post(link, NEWCOMER | {"email": "other@else.example"}).status_code == 302
    joined = Membership.objects.get(user__email="new@cspa.example")
    assert (joined.organization, joined.access) == (csp.organization, Access.VIEW)
    assert Client().get(link).status_code == 404


def test_an_invitation_expires_after_a_week(csp):
    assert Client().get(invite(csp, now=timezone.now() - timedelta(days=7))).status_code == 404


def test_an_invitation_cannot_reset_an_existing_users_password(csp, rival):
    link = invite(csp, rival.user.email)
    assert reverse("account_login") in Client().post(link, NEWCOMER).url
    assert User.objects.get(pk=rival.user.pk).check_password(PASSWORD)


def test_a_user_of_two_organizations_works_for_one_at_a_time(csp, lse, rival):
    client = signed_in(lse)
    client.post(invite(csp, lse.user.email))
    assert client.get(lse.organization.get_absolute_url()).status_code == 404
    client.post(reverse("accounts:switch", args=[lse.organization_id]))
    assert client.get(lse.organization.get_absolute_url()).status_code == 200
    assert client.post(reverse("accounts:switch", args=[rival.organization_id])).status_code == 404


def test_someone_elses_invitation_is_refused(csp, rival):
    assert b"This invitation is for" in signed_in(rival).post(invite(csp)).content
    assert rival.user.memberships.count() == 1


def test_only_administrators_manage_users(csp, rival):
    with pytest.raises(NotAllowed):
        invite(staff(csp.organization, Access.ACT))
    with pytest.raises(NotAllowed):
        invite(rival, organization=csp.organization)
    assert signed_in(rival).get(reverse("accounts:invite", args=[csp.organization_id])).status_code == 404


def test_the_last_administrator_stays(csp):
    with pytest.raises(Refusal, match="only administrator"):
        services.change_access(csp, csp.user.memberships.get(), access=None, now=timezone.now())


def test_the_first_administrator_link_works_until_there_is_one():
    older = services.invite_first_administrator(now=timezone.now())
    link = services.invite_first_administrator(now=timezone.now())
    assert Client().get(older).status_code == 404
    client = Client()
    client.post(link, NEWCOMER | {"email": "first@pjm.example"})
    assert client.get(reverse("admin:index")).status_code == 200
    assert services.invite_first_administrator(now=timezone.now()) is None


def test_signing_in_and_the_closed_sign_up(csp):
    client = Client()
    assert reverse("account_login") in client.get(reverse("today")).url
    client.post(reverse("account_login"), {"login": csp.user.email.upper(), "password": PASSWORD})
    assert client.get(reverse("today")).status_code == 200
    Client().post("/account/signup/", {"email": "x@x.example", "password1": PASSWORD})
    assert not User.objects.filter(email="x@x.example").exists()


def test_the_audit_trail_is_append_only_and_keeps_to_its_audience(csp, rival, pjm):
    audit.record(csp, csp.organization, "Private", timezone.now(), audience=[csp.organization_id])
    assert [audit.trail(actor, csp.organization).count() for actor in (csp, rival, pjm)] == [1, 0, 1]
    for change in (lambda: AuditEntry.objects.update(action="x"), AuditEntry.objects.all().delete):
        with pytest.raises(DatabaseError), transaction.atomic():
            change()


def test_notices_are_mailed_as_one_digest_and_once(csp, rival, mailoutbox):
    now = timezone.now()
    for text in ("First", "Second", "Second"):
        notices.send(csp.organization_id, text, "/today/", now, once_key=text)
    notices.send(rival.organization_id, "Line\nBcc: x@x.example", "", now)
    notices.mail_pending(now)
    notices.mail_pending(now)
    assert [(mail.to, mail.subject) for mail in mailoutbox] == [
        ([csp.user.email], "[prdportal] CSPA: 2 new notices"),
        ([rival.user.email], "[prdportal] CSPB: Line Bcc: x@x.example"),
    ]
    first = reverse("accounts:notice", args=[Notice.objects.get(text="First").pk])
    assert (signed_in(csp).get(first).url, signed_in(rival).get(first).status_code) == ("/today/", 404)


def test_a_digest_that_cannot_be_sent_stays_pending(csp, monkeypatch):
    def refuse(*_):
        raise ConnectionRefusedError

    monkeypatch.setattr("django.core.mail.backends.locmem.EmailBackend.send_messages", refuse)
    notices.send(csp.organization_id, "Hello", "", timezone.now())
    notices.mail_pending(timezone.now())
    assert (Mail.objects.get().status, Mail.objects.get().attempts) == (Mail.Status.WAITING, 1)


def test_pjm_adds_a_member_in_the_admin_and_it_is_audited(pjm):
    form = {"customer_id": 7, "code": "WIRES", "name": "Wires", "roles": ["EDC"], "standing": "FULL", "zones": ["BGE"]}
    signed_in(pjm).post(reverse("admin:accounts_organization_add"), form)
    added = Organization.objects.get(code="WIRES")
    assert [entry.action for entry in audit.trail(pjm, added)] == ["Zones changed", "Added"]


def test_the_admin_is_for_pjm_and_view_only_staff_cannot_edit(pjm, csp):
    assert signed_in(csp).get(reverse("admin:index"), follow=True).status_code == 404
    viewer = signed_in(staff(pjm.organization, Access.VIEW))
    assert viewer.post(reverse("admin:market_holiday_add"), {"date": "2025-08-05", "name": "x"}).status_code == 403


def test_every_model_has_a_searchable_admin_list(pjm):
    client = signed_in(pjm)
    for model in apps.get_models():
        if model._meta.app_config.name in settings.PORTAL_APPS:
            assert admin.site.get_model_admin(model).search_fields, model
            url = reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist")
            assert client.get(url, {"q": "x"}).status_code == 200, model
