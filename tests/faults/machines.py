"""The parts of a portal as processes that share nothing but a database and a broker."""

import os
import secrets
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress

import psycopg
import requests
from django.apps import apps
from django.core.management import call_command
from django.db import connection
from django.test.utils import override_settings

from prdportal.launcher.addresses import database_settings, database_url
from prdportal.launcher.home import CHECKOUT
from prdportal.launcher.scratch import as_default_database
from prdportal.launcher.system import ending_with_us
from tests.runtime.portals import PATIENCE_SECONDS, environment, eventually

CELERY = ("celery", "--quiet", "--skip-checks")


@contextmanager
def own_database(server_url):
    """A new database with the portal's tables, which this process uses as its default meanwhile."""
    name = f"prdportal_test_{secrets.token_hex(6)}"
    with psycopg.connect(server_url, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name} TEMPLATE template0")
    try:
        with as_default_database(database_settings(server_url) | {"NAME": name}):
            # Straight from the models, which is much faster than replaying the migrations.
            with override_settings(MIGRATION_MODULES=dict.fromkeys(apps.app_configs)):
                call_command("migrate", run_syncdb=True, verbosity=0, skip_checks=True)
            yield
    finally:
        with psycopg.connect(server_url, autocommit=True) as server:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


class Machines:
    """Each has a data folder of its own, and gives its name to its database sessions."""

    def __init__(self, folder, **variables):
        self.folder, self.processes = folder, {}
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        self.variables = variables | {
            "DATABASE_URL": database_url(connection.settings_dict),
            "PRDPORTAL_URL": self.url,
            "PRDPORTAL_SECRET_KEY": secrets.token_urlsafe(50),
            "PYTHONPATH": str(CHECKOUT),
        }

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill(*self.processes)
        self.listener.close()
        print(self.output)

    @property
    def output(self):
        return "".join(f"{log.stem}: {log.read_text()}\n" for log in sorted(self.folder.glob("*.log")))

    def start_web(self):
        self._start("web", "gunicorn", "prdportal.wsgi", f"--bind=fd://{self.listener.fileno()}", "--timeout=600")

    def start_worker(self, name, concurrency=1):
        self._start(name, *CELERY, "--app=prdportal.celery", "worker", f"--concurrency={concurrency}")

    def start_beat(self, app="prdportal.celery"):
        self._start("beat", *CELERY, f"--app={app}", "beat")

    def send(self, number, name):
        """To the process and its children."""
        with suppress(ProcessLookupError):
            os.killpg(self.processes[name].pid, number)

    def kill(self, *names):
        for name in names:
            self.send(signal.SIGKILL, name)
            self.processes.pop(name).wait()

    def caller(self, token):
        """Calls the web server's API with this token."""
        headers = {"Authorization": f"Bearer {token}"}

        def call(method, path, **options):
            with requests.Session() as session:
                session.trust_env = False
                url = f"{self.url}/api/v1/{path}"
                return session.request(method, url, headers=headers, timeout=PATIENCE_SECONDS, **options)

        return call

    def wait_until(self, look):
        def found():
            assert all(process.poll() is None for process in self.processes.values()), "A process ended."
            return look()

        return eventually(found)

    def _start(self, name, *arguments):
        home = self.folder / name
        home.mkdir(exist_ok=True)
        with (self.folder / f"{name}.log").open("a") as log:
            self.processes[name] = subprocess.Popen(
                [sys.executable, "-m", *arguments],
                env=environment(home, PGAPPNAME=name, HOME=str(home), **self.variables),
                cwd=home,
                stdout=log,
                stderr=subprocess.STDOUT,
                pass_fds=[self.listener.fileno()] if name == "web" else [],
                start_new_session=True,
                preexec_fn=ending_with_us(signal.SIGTERM),
            )


@contextmanager
def holding_up_writes(model):
    """Whoever writes to this table waits, in the middle of its transaction."""
    holder = psycopg.connect(database_url(connection.settings_dict))
    try:
        holder.execute(f"LOCK {model._meta.db_table} IN SHARE MODE")
        yield
    finally:
        holder.close()


def held_up(model):
    """For each session that waits to write to this table, its machine and the tables that it has written to."""
    with connection.cursor() as cursor:
        cursor.execute(
            """
            SELECT application_name, ARRAY(
                SELECT relation::regclass::text FROM pg_locks
                WHERE pid = waiting.pid AND granted AND mode = 'RowExclusiveLock')
            FROM pg_locks waiting JOIN pg_stat_activity USING (pid)
            WHERE NOT granted AND datname = current_database() AND relation = %s::regclass""",
            [model._meta.db_table],
        )
        return cursor.fetchall()


def sessions_in_a_transaction():
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(backend_xid) FROM pg_stat_activity WHERE datname = current_database()")
        return cursor.fetchone()[0]
