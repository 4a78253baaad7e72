import signal
import subprocess
import sys

import pgtrigger
import psutil
import psycopg
import pytest
from django.conf import settings
from django.db import connection

from prdportal.accounts.models import Organization
from prdportal.launcher.addresses import database_settings, database_url
from prdportal.launcher.home import CHECKOUT
from prdportal.launcher.postgres import Cluster
from prdportal.launcher.scratch import scratch_database
from prdportal.market.models import Zone
from tests.people import member
from tests.runtime.portals import environment, eventually, still_alive

pytestmark = pytest.mark.processes
WAIT_IN_A_SCRATCH_DATABASE = """
import django, time
django.setup()
from prdportal.launcher.scratch import scratch_database
with scratch_database():
    print("ready", flush=True)
    time.sleep(120)
"""


def codes():
    return set(Organization.objects.values_list("code", flat=True))


def test_a_scratch_database_is_apart_from_the_portals_and_is_dropped(csp, monkeypatch):
    monkeypatch.setenv("DATABASE_URL", database_url(connection.settings_dict))
    monkeypatch.setattr(settings, "NUDGE_WORKERS", True)
    with scratch_database():
        name = connection.settings_dict["NAME"]
        member("SCRTCH", "CSP")
        assert codes() == {"PJM", "SCRTCH"}
        assert Zone.objects.filter(code="PECO").exists()
        assert not settings.NUDGE_WORKERS
        with connection.cursor() as cursor:
            cursor.execute("SELECT count(*) FROM pg_trigger WHERE NOT tgisinternal")
            assert cursor.fetchone() == (len(pgtrigger.registered()),)
    assert codes() == {"PJM", "CSPA"}
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM pg_database WHERE datname = %s", [name])
        assert cursor.fetchone() == (0,)


def test_a_scratch_cluster_leaves_nothing_when_its_command_is_stopped(home, tmp_path):
    variables = environment(home, TMPDIR=str(tmp_path), DJANGO_SETTINGS_MODULE="prdportal.settings")
    command = [sys.executable, "-c", WAIT_IN_A_SCRATCH_DATABASE]
    with subprocess.Popen(command, env=variables, cwd=CHECKOUT, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"ready\n"
        family, made = psutil.Process(process.pid).children(recursive=True), list(tmp_path.iterdir())
        process.terminate()
    assert family
    assert made
    assert process.returncode == 128 + signal.SIGTERM
    assert eventually(lambda: not still_alive(family))
    assert list(tmp_path.iterdir()) == []


def test_the_last_user_stops_the_server_and_a_stale_pid_file_is_survived(tmp_path):
    first, second = Cluster(tmp_path / "database"), Cluster(tmp_path / "database")
    with first.in_use():
        with second.in_use(), psycopg.connect(second.url) as database:
            database.execute("CREATE TABLE kept AS SELECT upper('é') AS letter")
        assert first.is_running()
        pid_file = (first.data / "postmaster.pid").read_text()
    assert not first.is_running()

    # After a reboot, the old pid may be some other process of the same user.
    with subprocess.Popen(["sleep", "120"], user=first.data.stat().st_uid) as bystander:
        try:
            (first.data / "postmaster.pid").write_text(f"{bystander.pid}\n{pid_file.split(maxsplit=1)[1]}")
            with second.in_use(), psycopg.connect(second.url) as database:
                assert database.execute("SELECT letter FROM kept").fetchall() == [("É",)]
            assert bystander.poll() is None
        finally:
            bystander.kill()


@pytest.mark.parametrize("host", ["db.example.org", "/a folder/with #, % & +"])
def test_an_address_survives_being_written_as_a_url(host):
    database = {"USER": "a@b", "PASSWORD": "p:/?#% +", "NAME": "portal", "HOST": host}
    url = database_url(database | {"PORT": 6543, "OPTIONS": {"sslmode": "require"}})
    assert database.items() <= database_settings(url).items()
    assert psycopg.conninfo.conninfo_to_dict(url) == {
        "user": "a@b",
        "password": "p:/?#% +",
        "dbname": "portal",
        "host": host,
        "port": "6543",
        "sslmode": "require",
    }
