import gc
from contextlib import ExitStack
from unittest.mock import patch

import pytest
from django.test import TransactionTestCase

from prdportal.accounts.selectors import operator
from tests import databases
from tests.people import member, staff
from tests.world import demo_world


@pytest.fixture(scope="session")
def django_db_setup(django_test_environment, django_db_blocker):
    """Each test process has a clone of the migrated database, and a new one after each test that commits."""
    with ExitStack() as stack:
        with django_db_blocker.unblock():
            stack.enter_context(databases.clone_of(databases.MIGRATED, prepare=databases.seed))
        with patch.object(TransactionTestCase, "_fixture_teardown", lambda _: databases.reset()):
            yield


@pytest.fixture(scope="module")
def fresh_database(django_db_setup):
    """For tests that load the demo. Among the dead rows of earlier tests, one of its queries can take minutes."""
    databases.reset()


@pytest.fixture(scope="module")
def demo(django_db_setup, django_db_blocker):
    """The demo's `Stage`. Until the module ends, the database is a clone of the demo and the day is the demo's."""
    with demo_world(django_db_blocker) as stage:
        yield stage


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
