"""The two tiers of tests. `--quick` leaves out the slow one."""

import pytest

SLOW_MARKS = {"browser", "processes"}
SLOW_FIXTURES = {"browser", "live_server", "start", "demo", "vacuumed"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out slow tests, unless a path or -m asks for them.")


# Before `-m` chooses among them.
@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames) or any(map(item.get_closest_marker, SLOW_MARKS)):
            item.add_marker("slow")
    is_chosen = config.args_source == config.ArgsSource.ARGS or config.getoption("markexpr")
    if config.getoption("quick") and not is_chosen:
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
