import signal

import pytest

from tests.runtime.portals import Portal


@pytest.fixture
def home(tmp_path):
    """Under a private folder, with a space, a comma and a path too long for a socket."""
    return tmp_path / f"my portal, {'x' * 100}"


@pytest.fixture
def start(home, tmp_path):
    portals = []

    def start_portal(*arguments, **options):
        portals.append(Portal(home, tmp_path / f"portal-{len(portals)}.log", arguments, **options))
        return portals[-1].wait_until_ready()

    yield start_portal
    for portal in portals:
        portal.stop(signal.SIGTERM)
