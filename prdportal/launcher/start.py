"""`prdportal start`: the database, the web server, a worker and beat, until told to stop."""

import argparse
import errno
import os
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from io import TextIOWrapper
from pathlib import Path

import django
from django.conf import settings
from django.db import connections

from prdportal.celery import app
from prdportal.launcher.home import CHECKOUT, IN_CHECKOUT, make_home
from prdportal.launcher.postgres import Cluster, portal_database
from prdportal.launcher.supervisor import Child, running
from prdportal.launcher.system import LaunchError, Stopped, exiting_on_signals, try_lock

HOST = "127.0.0.1"
PORT_WAIT_SECONDS = 2
HEALTH_WAIT_SECONDS = 60


def main(arguments: list[str]) -> None:
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    with suppress(Stopped), exiting_on_signals():
        home = make_home()
        with _only_copy(home), _listen(options.port) as listener, portal_database(home) as cluster:
            _share_environment(home, listener.getsockname()[1])
            ways_in = _prepare(home, demo=options.demo, folder=options.folder)
            _serve(home, listener, cluster, ways_in)
    # The terminal may have gone, which is one way of being told to stop.
    with suppress(OSError):
        print("prdportal has stopped. Its data is kept.")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="prdportal start",
        description=f"Run the portal on {HOST}. PRDPORTAL_HOME says where its data lives.",
    )
    contents = parser.add_mutually_exclusive_group()
    contents.add_argument("--demo", action="store_true", help="load a made-up market, with a sign-in for each role")
    contents.add_argument("--from", dest="folder", type=_folder, help="load a market folder as unbilled history")
    parser.add_argument("--port", type=_port, default=8000, metavar="N", help="8000 unless given; 0 takes a free one")
    return parser


def _folder(text: str) -> Path:
    if not text or not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"{text!r} is not a folder")
    return Path(text).resolve()


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port; give a number up to 65535")
    return int(text)


@contextmanager
def _only_copy(home: Path) -> Iterator[None]:
    with (home / "run" / "portal.lock").open("a+") as lock:
        if not try_lock(lock):
            lock.seek(0)
            raise LaunchError(
                f"A portal is already running on {home} (process {lock.read()}). "
                "Stop it, or set PRDPORTAL_HOME to another folder."
            )
        lock.truncate(0)
        print(os.getpid(), end="", file=lock, flush=True)
        yield


def _listen(port: int) -> socket.socket:
    """Take the port before any slow work. The web server of a portal that was just killed may need a moment."""
    deadline = time.monotonic() + PORT_WAIT_SECONDS
    while True:
        try:
            return socket.create_server((HOST, port))
        except OSError as error:
            if error.errno != errno.EADDRINUSE or time.monotonic() > deadline:
                reason = os.strerror(error.errno or 0).lower()
                raise LaunchError(f"Cannot listen on port {port}: {reason}. Choose another with --port.") from error
        time.sleep(0.1)


def _share_environment(home: Path, port: int) -> None:
    os.environ["PRDPORTAL_HOME"] = str(home)
    os.environ["PRDPORTAL_URL"] = os.environ.get("PRDPORTAL_URL") or f"http://{HOST}:{port}"
    if os.geteuid() == 0:
        # Celery's warning advises an option that this command does not have.
        os.environ.setdefault("PYTHONWARNINGS", "ignore:You're running the worker with superuser privileges")
        print("You are root. That will do for a trial; run a real portal as an ordinary user.")
    if IN_CHECKOUT:
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (str(CHECKOUT), os.environ.get("PYTHONPATH"))))


def _prepare(home: Path, *, demo: bool, folder: Path | None) -> list[str]:
    django.setup()
    from prdportal.launcher import contents

    print(f"Starting prdportal with its data in {home}")
    try:
        contents.migrate()
        _declare_queue()
        contents.load(home, demo=demo, folder=folder)
        return contents.ways_in(home)
    finally:
        connections.close_all()


def _declare_queue() -> None:
    """Here, so that a broker that cannot be reached stops the start with one clear message."""
    try:
        with app.connection_for_write() as broker:
            broker.ensure_connection(max_retries=0)
            app.amqp.queues[app.conf.task_default_queue].bind(broker.default_channel).declare()
    except Exception as error:  # Each transport has errors of its own.
        raise LaunchError(f"Cannot reach the task broker. Check CELERY_BROKER_URL.\n{error}") from error


def _children(home: Path, listener: socket.socket) -> list[Child]:
    web = [
        *("gunicorn", "prdportal.wsgi", f"--bind=fd://{listener.fileno()}", "--preload", "--workers=2", "--threads=8"),
        *("--timeout=600", "--graceful-timeout=5", "--no-control-socket", "--log-level=warning"),
    ]
    celery = ["celery", "--app=prdportal.celery", "--quiet", "--skip-checks"]
    worker = [*celery, "worker", "--concurrency=4", "--without-gossip", "--without-mingle", "--without-heartbeat"]
    return [
        Child("web server", web, folder=home / "run", descriptors=(listener.fileno(),)),
        Child("worker", worker, folder=home / "run"),
        Child("scheduler", [*celery, "beat"], folder=home / "run"),
    ]


def _serve(home: Path, listener: socket.socket, cluster: Cluster | None, ways_in: list[str]) -> None:
    children, port = _children(home, listener), listener.getsockname()[1]

    def watch_until(done: Callable[[], bool]) -> None:
        while not done():
            time.sleep(0.2)
            if cluster and not cluster.is_running():
                print(f"The database ended; {cluster.log} may say why. Starting it again.", file=sys.stderr)
                cluster.ensure_running()
            for child in children:
                child.revive()

    with running(*children):
        deadline = time.monotonic() + HEALTH_WAIT_SECONDS
        watch_until(lambda: _is_healthy(port) or time.monotonic() > deadline)
        if not _is_healthy(port):
            print("The portal is not healthy yet; /healthz says why.", file=sys.stderr)
        local = f"http://{HOST}:{port}"
        address = local if local == settings.SITE_URL else f"{settings.SITE_URL} (listening on {local})"
        mail = [] if os.environ.get("EMAIL_URL") else [f"Mail is written to {settings.EMAIL_FILE_PATH}"]
        print("", f"prdportal is running at {address}", *ways_in, "", *mail, "Press Ctrl-C to stop.", sep="\n")
        watch_until(lambda: False)


def _is_healthy(port: int) -> bool:
    with suppress(OSError, HTTPException), closing(HTTPConnection(HOST, port, timeout=2)) as web:
        web.request("GET", "/healthz")
        return web.getresponse().status == HTTPStatus.OK
    return False
