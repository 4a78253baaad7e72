from datetime import timedelta

import pytest
from django.db import OperationalError, connection
from django.utils import timezone

from prdportal.health import record_deadline_sweep
from tests.people import signed_in


@pytest.mark.parametrize(("seconds_ago", "status"), [(0, 200), (270, 200), (301, 503), (None, 503)])
def test_health_needs_a_sweep_in_the_last_five_minutes(db, client, seconds_ago, status):
    if seconds_ago is not None:
        record_deadline_sweep(now=timezone.now() - timedelta(seconds=seconds_ago))
    assert client.get("/healthz").status_code == status


def test_a_database_that_is_down_is_a_503_even_to_a_signed_in_caller(csp, client):
    def down(*_):
        raise OperationalError("connection refused")

    record_deadline_sweep(now=timezone.now())
    for caller in (client, signed_in(csp)):
        with connection.execute_wrapper(down):
            response = caller.get("/healthz")
        assert (response.status_code, response.json()) == (503, {"status": "The database does not answer."})
