import pytest

from prdportal.accounts.selectors import operator
from tests.people import member, staff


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
