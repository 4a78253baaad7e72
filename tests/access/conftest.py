import pytest

from tests.access.personas import cast


@pytest.fixture(scope="module")
def stage(demo):
    demo.personas = cast(demo)
    return demo
