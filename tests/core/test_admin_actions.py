"""Every admin action, on the demo's records."""

import pytest
from django.contrib import admin

from prdportal.accounts.models import AuditEntry
from tests.pages import choose_action, form_on
from tests.people import signed_in, staff
from tests.world import undone

pytestmark = pytest.mark.django_db


def test_every_action_shows_first_then_acts_in_the_name_of_whoever_confirmed(demo):
    actor = staff(demo.analyst.organization)
    client, acted = signed_in(actor), set()
    for model, screen in admin.site._registry.items():
        records = list(model._default_manager.order_by("-pk")[:3])
        for action in screen.actions if records else ():
            name = f"{model._meta.label}.{action}"
            logged = AuditEntry.objects.filter(pk__gt=AuditEntry.objects.latest("pk").pk)
            with undone():
                page = choose_action(client, action, *records)
                assert (page.status_code, logged.count()) == (200, 0), name
                assert form_on(page).submit().status_code == 302, name
                if logged.exists():
                    assert logged.filter(user=actor.user).exists(), name
                    acted.add(name)
    assert len(acted) >= 8
