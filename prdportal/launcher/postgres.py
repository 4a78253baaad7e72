"""The embedded PostgreSQL. It has no TCP port: its one socket lies in its own private data folder."""

import fcntl
import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psycopg

from prdportal.launcher.addresses import database_url
from prdportal.launcher.programs import MAJOR_VERSION, Programs, held_open, programs_for, remove_copied_programs
from prdportal.launcher.system import LaunchError, ending_with_us, locked, try_lock

SOCKET = ".s.PGSQL.5432"
LONGEST_SOCKET_PATH = 100
PATIENCE_SECONDS = 300
INITDB = (
    *("--username=prdportal", "--auth-local=trust", "--auth-host=reject", "--no-instructions", "--encoding=UTF8"),
    *("--locale=C", "--locale-provider=builtin", "--builtin-locale=C.UTF-8"),
)
SETTINGS = {
    "listen_addresses": "",
    "unix_socket_directories": ".",
    "shared_buffers": "256MB",
    "work_mem": "32MB",
    "max_wal_size": "2GB",
    "random_page_cost": "1.1",
    "io_method": "sync",
    # Containers often have a tiny /dev/shm.
    "dynamic_shared_memory_type": "mmap",
    "log_checkpoints": "off",
}
THROW_AWAY_SETTINGS = {
    "fsync": "off",
    "synchronous_commit": "off",
    "full_page_writes": "off",
    "wal_level": "minimal",
    "max_wal_senders": "0",
    "shared_buffers": "512MB",
    "work_mem": "128MB",
    "maintenance_work_mem": "256MB",
}


class Cluster:
    """The first process to need the server starts it, and the last to leave stops it."""

    def __init__(self, folder: Path, *, throw_away: bool = False) -> None:
        self.folder = folder
        self.throw_away = throw_away
        self.data = self.socket_folder = folder / "data"
        self.log = folder / "postgres.log"
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def url(self) -> str:
        return database_url({"USER": "prdportal", "NAME": "postgres", "HOST": str(self.socket_folder), "PORT": 5432})

    @contextmanager
    def in_use(self) -> Iterator["Cluster"]:
        self.folder.mkdir(mode=0o700, exist_ok=True)
        with ExitStack() as stack:
            self._shorten_socket_path(stack)
            with locked(self.folder / "users.lock", fcntl.LOCK_SH) as users:
                try:
                    self.ensure_running()
                    yield self
                finally:
                    with locked(self.folder / "control.lock"):
                        fcntl.flock(users, fcntl.LOCK_UN)
                        if try_lock(users):
                            self._stop()

    def is_running(self) -> bool:
        """Every process of the server inherits this lock, so it tells the truth where a pid file may not."""
        with (self.folder / "server.lock").open("a") as lock:
            return not try_lock(lock)

    def ensure_running(self) -> None:
        with locked(self.folder / "control.lock"):
            started, deadline = False, time.monotonic() + PATIENCE_SECONDS
            while not self._answers():
                running = self.is_running()
                if (started and not running) or time.monotonic() > deadline:
                    raise self._failure("The embedded PostgreSQL did not start")
                if not running:
                    self._start()
                    started = True
                time.sleep(0.02)

    def _answers(self) -> bool:
        return psycopg.pq.PGconn.ping(f"{self.url}&connect_timeout=5".encode()) == psycopg.pq.Ping.OK

    def _start(self) -> None:
        self._reap()
        remove_copied_programs(self.data)
        unfinished = self.folder / "unfinished"
        if unfinished.exists() or not self.data.exists():
            unfinished.touch()
            shutil.rmtree(self.data, ignore_errors=True)
            self.data.mkdir(mode=0o700)
        with programs_for(self.data) as programs, locked(self.folder / "server.lock") as lock:
            programs.descriptors.append(lock.fileno())
            if unfinished.exists():
                self._initialize(programs)
                unfinished.unlink()
            self._require_our_version()
            for stale in ("postmaster.pid", f"{SOCKET}.lock"):
                (self.data / stale).unlink(missing_ok=True)
            settings = SETTINGS | (THROW_AWAY_SETTINGS if self.throw_away else {})
            with self.log.open("a") as log:
                self._process = programs.start(
                    "postgres",
                    *(f"--{name}={value}" for name, value in settings.items()),
                    stdout=log,
                    preexec_fn=ending_with_us(signal.SIGQUIT) if self.throw_away else None,
                )

    def _initialize(self, programs: Programs) -> None:
        with self.log.open("a") as log:
            initdb = programs.start("initdb", *INITDB, *(["--no-sync"] if self.throw_away else []), stdout=log)
        try:
            if initdb.wait() != 0:
                raise self._failure("The embedded database could not be made")
        finally:
            if initdb.poll() is None:
                os.killpg(initdb.pid, signal.SIGKILL)
                initdb.wait()

    def _require_our_version(self) -> None:
        version = self.data / "PG_VERSION"
        if not version.is_file() or version.read_text().strip() != MAJOR_VERSION:
            raise LaunchError(f"{self.data} holds no PostgreSQL {MAJOR_VERSION} database. Restore it from a backup.")

    def _stop(self) -> None:
        signalled, deadline = False, time.monotonic() + PATIENCE_SECONDS
        while self.is_running() and time.monotonic() < deadline:
            # A server that has only just started has yet to write its pid.
            with suppress(FileNotFoundError, ValueError, ProcessLookupError):
                if not signalled:
                    pid = int((self.data / "postmaster.pid").read_text().partition("\n")[0])
                    os.kill(pid, signal.SIGQUIT if self.throw_away else signal.SIGINT)
                    signalled = True
            time.sleep(0.02)
        self._reap()
        remove_copied_programs(self.data)

    def _reap(self) -> None:
        if self._process:
            self._process.wait(PATIENCE_SECONDS)
            self._process = None

    def _shorten_socket_path(self, stack: ExitStack) -> None:
        """A socket's path has a small limit, and libpq splits it at commas. A private link gets round both."""
        if _fits_a_socket(self.data):
            return
        parent = None if _fits_a_socket(Path(tempfile.gettempdir(), "prdportal-12345678", "data")) else "/tmp"
        links = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="prdportal-", dir=parent)))
        held_open(links, stack)
        self.socket_folder = links / "data"
        self.socket_folder.symlink_to(self.data)

    def _failure(self, what: str) -> LaunchError:
        lines = self.log.read_text(errors="replace").splitlines() if self.log.exists() else []
        return LaunchError("\n".join([f"{what}. The end of {self.log} says:", *lines[-10:]]))


def _fits_a_socket(folder: Path) -> bool:
    return len(bytes(folder / SOCKET)) <= LONGEST_SOCKET_PATH and "," not in str(folder)


@contextmanager
def throw_away_cluster() -> Iterator[Cluster]:
    with (
        tempfile.TemporaryDirectory(prefix="prdportal-scratch-") as folder,
        Cluster(Path(folder), throw_away=True).in_use() as cluster,
    ):
        yield cluster


@contextmanager
def portal_database(home: Path) -> Iterator[Cluster | None]:
    """Point this process and its children at the home's own database, unless DATABASE_URL names another."""
    if os.environ.get("DATABASE_URL"):
        yield None
        return
    with Cluster(home / "database").in_use() as cluster:
        os.environ["DATABASE_URL"] = cluster.url
        try:
            yield cluster
        finally:
            del os.environ["DATABASE_URL"]
