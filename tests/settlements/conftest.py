import pytest

from settlements.services.submission import submit
from tests.settlements.builders import NEXT_MORNING, answer, reread, worked_example


@pytest.fixture
def ready(pjm, csp, edc, lse):
    return worked_example(pjm, csp, edc, lse, accounts=["0012345"])


@pytest.fixture
def pending(ready, csp):
    submit(csp, [ready], now=NEXT_MORNING)
    return reread(ready)


@pytest.fixture
def confirmed(pending, edc, lse):
    answer(edc, lse)
    return reread(pending)
