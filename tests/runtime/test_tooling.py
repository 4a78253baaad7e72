"""The tiers and the pin files, tried on a small suite of their own."""

import pytest

SUITE = """
import pytest
from tests.pins import read_pins

@pytest.fixture
def browser(): pass

@pytest.fixture
def visit(browser): pass

def test_through_a_browser(visit): pass

@pytest.mark.processes
def test_with_a_server(): pass

def test_pinned(pytestconfig):
    assert read_pins(pytestconfig.rootpath / "pins.txt", pytestconfig, current="3") == "3"
"""


@pytest.fixture
def outcomes(pytester, monkeypatch):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    pytester.makepyfile(test_suite=SUITE)
    pytester.makeini("[pytest]\naddopts = -p tests.tiers -p tests.pins\nmarkers =\n slow\n processes")
    return lambda *arguments: pytester.runpytest(*arguments).parseoutcomes()


def test_a_missing_pin_file_fails_until_it_is_written_on_purpose(outcomes):
    assert outcomes("-k", "pinned") == outcomes("-k", "pinned") == {"failed": 1, "deselected": 2}
    assert outcomes("--write-pins") == outcomes() == {"passed": 3}


def test_the_quick_tier_leaves_out_browsers_and_processes_unless_they_are_asked_for(outcomes):
    assert outcomes("--quick", "--write-pins") == {"passed": 1, "deselected": 2}
    assert outcomes("--quick", "test_suite.py") == {"passed": 3}
    assert outcomes("--quick", "-m", "slow") == {"passed": 2, "deselected": 1}
