import pytest

from prdportal.accounts.selectors import operator
from tests.billing.builders import Market
from tests.people import staff


@pytest.fixture
def approver(db):
    return staff(operator())


@pytest.fixture
def market(pjm, approver, csp, edc, lse, other_lse):
    return Market(pjm, approver, csp, edc, lse, other_lse)
