import signal
from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from prdportal.launcher.addresses import database_url
from registrations.models import Registration
from tests.registrations.builders import submitted_registration
from tests.runtime.portals import eventually

pytestmark = pytest.mark.processes


def messages_in_the_broker():
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM kombu_message")
        return cursor.fetchone()[0]


def test_a_real_worker_and_beat_catch_up_on_a_deadline_at_start(transactional_db, start, home, csp, edc, lse):
    now = timezone.now()
    first_day = now.date() + timedelta(days=60)
    # Ten business days always fit in thirty days, and never in one.
    overdue = submitted_registration(csp, edc, lse, now=now - timedelta(days=30), start=first_day)
    recent = submitted_registration(csp, edc, lse, now=now - timedelta(days=1), start=first_day)
    assert overdue.status == recent.status == Registration.Status.PENDING

    portal = start(DATABASE_URL=database_url(connection.settings_dict))

    overdue.refresh_from_db()
    recent.refresh_from_db()
    assert (overdue.status, recent.status) == (Registration.Status.CONFIRMED, Registration.Status.PENDING)
    assert eventually(lambda: any(f"To: {csp.user.email}" in file.read_text() for file in (home / "mail").iterdir()))
    assert eventually(lambda: messages_in_the_broker() == 0)
    assert not (home / "database").exists()
    assert portal.stop(signal.SIGTERM) == 0
    assert "Traceback" not in portal.output
