import pytest

from tests.prd.builders import PARAMETERS, commitment, customer, prd_registration, set_parameters


@pytest.fixture
def market(db):
    set_parameters(**PARAMETERS)


@pytest.fixture
def example(market, lse, other_lse, edc):
    """PJM's example: LSE A commits 10 MW, and registers accounts 1 to 10 at 1 MW each."""
    commitment(lse, 10)
    return prd_registration(lse, edc, [customer(account, lse) for account in range(1, 11)])
