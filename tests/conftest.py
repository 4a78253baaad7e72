import gc
import os
from unittest.mock import patch

import pgtrigger
import pytest
from django.db import connection
from django.db.backends.postgresql.operations import DatabaseOperations

from prdportal.accounts.selectors import operator
from prdportal.launcher.addresses import database_settings
from prdportal.launcher.postgres import THROW_AWAY_SETTINGS, throw_away_cluster
from prdportal.triggers import NEVER_TRUNCATED
from tests.people import member, staff


@pytest.fixture(scope="session")
def django_db_modify_db_settings():
    """Each test process gets an embedded cluster of its own, unless DATABASE_URL names a server."""
    if os.environ.get("DATABASE_URL"):
        yield
        return
    # A vacuum in the middle of a test would tell the planner that the tables being filled are empty.
    with patch.dict(THROW_AWAY_SETTINGS, autovacuum="off"), throw_away_cluster() as cluster:
        connection.settings_dict.update(database_settings(cluster.url))
        yield


@pytest.fixture(scope="session", autouse=True)
def flush_past_the_guards():
    """Django empties the tables after a test that commits, with the `TRUNCATE` that a real portal refuses."""
    flush = DatabaseOperations.execute_sql_flush
    guards = [trigger.get_uri(model) for model, trigger in pgtrigger.registered() if trigger.name == NEVER_TRUNCATED]

    def unguarded(operations, statements):
        with pgtrigger.ignore(*guards):
            flush(operations, statements)

    with patch.object(DatabaseOperations, "execute_sql_flush", unguarded):
        yield


@pytest.fixture(scope="module")
def vacuumed(django_db_setup, django_db_blocker):
    """For tests that load the demo. Among the dead rows of earlier tests, one of its queries can take minutes."""
    with django_db_blocker.unblock(), connection.cursor() as cursor:
        cursor.execute("VACUUM")


@pytest.fixture
def pjm(db):
    return staff(operator())


@pytest.fixture
def csp(db):
    return staff(member("CSPA", "CSP", customer_id=101))


@pytest.fixture
def rival(db):
    return staff(member("CSPB", "CSP", customer_id=102))


@pytest.fixture
def lse(db):
    return staff(member("LSEA", "LSE", customer_id=201))


@pytest.fixture
def other_lse(db):
    return staff(member("LSEB", "LSE", customer_id=202))


@pytest.fixture
def edc(db):
    return staff(member("EDCA", "EDC", customer_id=301, zones=["PECO"]))


def pytest_collection_finish():
    """The collector would otherwise walk every imported module again and again."""
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)
