from datetime import date, timedelta

import pytest
import time_machine
from django.core.management import CommandError, call_command
from django.utils import timezone

from billing.demo.applications import TIMES_OUT
from billing.models import BillingRun, Entry
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Membership
from prdportal.accounts.selectors import notices
from prdportal.market.clock import at_ept
from registrations.models import Location, Registration
from registrations.prd.models import Decision
from registrations.reviews.timer import accept_all_overdue
from settlements.models import Settlement
from tests.imports.helpers import commit

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("fresh_database")]


@pytest.mark.parametrize("today", [date(2027, 1, 1), date(2027, 3, 16)], ids=["new year", "after a clock change"])
def test_the_demo_tells_the_whole_story_whenever_it_is_loaded(today, tmp_path):
    with time_machine.travel(at_ept(today, 0, 30)):
        call_command("load_demo", sign_ins=tmp_path / "sign-ins.json")
        now = timezone.now()

    assert set(Registration.objects.values_list("status", flat=True)) == set(Registration.Status.values)
    assert Location.objects.count() >= 200
    assert list(BillingRun.objects.order_by("month").values_list("status", flat=True))[-2:] == ["ISSUED", "DRAFT"]
    call_command("verify_bills")
    assert Decision.objects.filter(stays=None).count() == 200
    assert Entry.objects.filter(line__is_adjustment=True).exists()

    assert accept_all_overdue(now=now) == 0
    assert accept_all_overdue(now=now + timedelta(seconds=61)) == 1
    assert Registration.objects.get(name=TIMES_OUT).status == "CONFIRMED"

    waiting = Settlement.objects.get(status="WAITING", type="TEST")
    provider = Actor.of(Membership.objects.get(organization=waiting.registration.provider))
    read_up_to = Membership.objects.get(user=provider.user).last_read_notice_id
    assert 0 < notices(provider).filter(pk__gt=read_up_to).count() < 30
    commit(provider, "meter", (tmp_path / "demo-files" / "meter-data.csv").read_bytes(), now=now)
    assert Settlement.objects.get(pk=waiting.pk).status == "READY"


def test_the_demo_never_joins_real_data(csp, tmp_path):
    with pytest.raises(CommandError, match="already has members"):
        call_command("load_demo", sign_ins=tmp_path / "sign-ins.json")
