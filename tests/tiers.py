"""The two tiers of tests. `--quick` leaves out the slow one."""

import pytest

SLOW_MARKS = {"browser", "processes"}
SLOW_FIXTURES = {"browser", "live_server", "start", "demo", "fresh_database"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out slow tests, unless a path or -m asks for them.")


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames) or any(map(item.get_closest_marker, SLOW_MARKS)):
            item.add_marker("slow")
    # Here `-k` and `-m` choose among them.
    yield
    slow = [item for item in items if item.get_closest_marker("slow")]
    quick = [item for item in items if not item.get_closest_marker("slow")]
    is_chosen = config.args_source == config.ArgsSource.ARGS or config.getoption("markexpr")
    if config.getoption("quick") and not is_chosen:
        config.hook.pytest_deselected(items=slow)
        slow = []
    # The slow ones go first, so that no worker is left with one when the others have finished.
    items[:] = slow + quick
