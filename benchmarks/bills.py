"""`shadow_bill` against the floor: a bare COPY of the same files into tables with no index."""

import csv
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import NamedTuple

import psutil
import psycopg

from benchmarks.markets import MONTH
from prdportal.launcher.home import CHECKOUT
from prdportal.launcher.postgres import Cluster

MANAGE = (sys.executable, str(CHECKOUT / "manage.py"))
FLOOR_RUNS = 3


class Cost(NamedTuple):
    seconds: float
    largest_process_mb: int


def floor_seconds(folder: Path, *, durable: bool = False) -> float:
    """The median of a few. The server is set up as a portal's if `durable`, and else as `shadow_bill`'s own."""
    with (
        TemporaryDirectory() as home,
        Cluster(Path(home), throw_away=not durable).in_use() as cluster,
        psycopg.connect(cluster.url) as database,
    ):
        times = []
        for _ in range(FLOOR_RUNS):
            started = time.perf_counter()
            for number, path in enumerate(sorted(folder.rglob("*.csv"))):
                _copy(database, f"file{number}", path)
            database.commit()
            times.append(time.perf_counter() - started)
            database.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    return sorted(times)[FLOOR_RUNS // 2]


def _copy(database: psycopg.Connection, table: str, path: Path) -> None:
    """Hourly readings go into numeric columns, and all else into text."""
    with path.open("rb") as file:
        headings = next(csv.reader([file.readline().decode()]))
        columns = ", ".join(f"c{n} {'numeric' if name.startswith('HE') else 'text'}" for n, name in enumerate(headings))
        database.execute(f"CREATE TABLE {table} ({columns})")
        with database.cursor().copy(f"COPY {table} FROM STDIN (FORMAT csv)") as copy:
            while block := file.read(1 << 20):
                copy.write(block)


def shadow_bill_cost(folder: Path) -> Cost:
    """From start to exit: the scratch database, its migrations, storage and reports included."""
    with TemporaryDirectory() as out, TemporaryFile("w+") as notes:
        started, largest = time.perf_counter(), 0
        command = [*MANAGE, "shadow_bill", str(folder), "--month", MONTH, "--out", out]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=notes)
        while process.poll() is None:
            largest = max(largest, largest_process_mb(process))
            time.sleep(0.1)
        if process.returncode:
            notes.seek(0)
            sys.exit(notes.read())
        return Cost(time.perf_counter() - started, largest)


def largest_process_mb(parent: psutil.Process) -> int:
    """The kernel's own high-water mark, so that a peak between two looks still counts."""
    peaks = [0]
    with suppress(psutil.Error):
        for process in (parent, *parent.children(recursive=True)):
            with suppress(OSError):
                status = Path(f"/proc/{process.pid}/status").read_text().splitlines()
                peaks += [int(line.split()[1]) // 1024 for line in status if line.startswith("VmHWM")]
    return max(peaks)
