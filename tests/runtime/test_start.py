"""Each start takes seconds, so each test follows one portal through a whole story."""

import re
import signal
import socket
import stat
from contextlib import suppress

import psutil
import pytest

from tests.runtime.portals import eventually, fetch, manage, still_alive

pytestmark = pytest.mark.processes
COUNT_INVITATIONS = "from prdportal.accounts.models import Invitation; print(Invitation.objects.count())"


def join_link(portal):
    return re.search(r"http://\S+/join/\S+", portal.output)[0]


def listening(processes):
    """Each is asked in turn: the system's own list names only one of the processes that share a socket."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            sockets = [each for each in process.net_connections() if each.status == psutil.CONN_LISTEN]
            yield from (f"http://{each.laddr.ip}:{each.laddr.port}" for each in sockets)


def test_an_empty_portal_starts_stops_and_keeps_its_data(start, home):
    parents = {parent: parent.stat().st_mode for parent in home.parents}
    portal = start()
    assert fetch(f"{portal.url}/healthz")[0] == 200
    status, page = fetch(join_link(portal))
    assert (status, 'type="password"' in page, "made-up data" in page) == (200, True, False)

    family = portal.family()
    assert set(listening(family)) == {portal.url}
    assert stat.S_IMODE((home / "secret-key").stat().st_mode) == 0o600
    assert stat.S_IMODE((home / "database").stat().st_mode) == 0o700
    assert {parent: parent.stat().st_mode for parent in home.parents} == parents

    second = manage(home, "start", "--port", "0")
    assert second.returncode == 1
    assert f"already running on {home} (process {portal.process.pid})" in second.stderr

    database = portal.child("postgres")
    assert manage(home, "shell", "-v0", "-c", COUNT_INVITATIONS).stdout == "1\n"
    assert still_alive([database])

    assert portal.stop(signal.SIGINT) == 0
    assert eventually(lambda: not still_alive(family))
    assert "Traceback" not in portal.output
    assert manage(home, "shell", "-v0", "-c", COUNT_INVITATIONS).stdout == "1\n"
    assert not (home / "database/data/postmaster.pid").exists()


def test_a_portal_outlives_its_children_and_starts_again_after_being_killed(start, home):
    first = start()
    key = (home / "secret-key").read_text()
    for word, name in (("gunicorn", "web server"), ("postgres", "database")):
        first.child(word).kill()
        eventually(lambda name=name: f"The {name} ended" in first.output)
        assert eventually(lambda: fetch(f"{first.url}/healthz")[0] == 200)

    family = first.family()
    first.stop(signal.SIGKILL)
    second = start("--port", first.url.rpartition(":")[2])
    assert (home / "secret-key").read_text() == key
    assert fetch(join_link(second))[0] == 200
    assert 'type="password"' not in fetch(join_link(first))[1]

    family += second.family()
    killed = None
    for _ in range(4):
        killed = eventually(lambda killed=killed: (beat := second.child("beat")) != killed and beat)
        killed.kill()
    assert second.process.wait(60) == 1
    assert "The scheduler ended on signal 9, 4 times in a minute" in second.output
    assert eventually(lambda: not still_alive(family))


def test_a_busy_port_is_named(home):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = manage(home, "start", "--port", port)
    assert result.returncode == 1
    assert result.stderr == f"Cannot listen on port {port}: address already in use. Choose another with --port.\n"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--from", "nowhere"], "'nowhere' is not a folder"),
        (["--port", "70000"], "'70000' is not a port"),
        (["--demo", "--from", "."], "not allowed with"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_made(home, arguments, complaint):
    result = manage(home, "start", *arguments)
    assert result.returncode == 2
    assert complaint in result.stderr
    assert not home.exists()


def test_commands_that_need_no_data_make_no_home(home):
    assert manage(home, "check").returncode == 0
    assert "prdportal start" in manage(home, "help").stdout
    assert not home.exists()
