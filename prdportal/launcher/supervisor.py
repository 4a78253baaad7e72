"""Keeps child processes running, and leaves none behind."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from prdportal.launcher.system import LaunchError, ending_with_us

MOST_DEATHS_IN_A_MINUTE = 3
GRACE_SECONDS = 8


class Child:
    """A Python module, run in a process group of its own."""

    def __init__(self, name: str, arguments: list[str], *, folder: Path, descriptors: tuple[int, ...] = ()) -> None:
        self.name, self.arguments, self.folder, self.descriptors = name, arguments, folder, descriptors
        self._deaths: list[float] = []

    def start(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-m", *self.arguments],
            cwd=self.folder,
            stdin=subprocess.DEVNULL,
            pass_fds=self.descriptors,
            start_new_session=True,
            preexec_fn=ending_with_us(signal.SIGTERM),
        )

    def revive(self) -> None:
        if (code := self.process.poll()) is None:
            return
        self.kill_group()
        now = time.monotonic()
        self._deaths = [*(moment for moment in self._deaths if now - moment < 60), now]
        ending = f"The {self.name} ended " + (f"on signal {-code}" if code < 0 else f"with status {code}")
        if len(self._deaths) > MOST_DEATHS_IN_A_MINUTE:
            raise LaunchError(f"{ending}, {len(self._deaths)} times in a minute, so the portal has stopped. See above.")
        print(f"{ending}. Starting it again.", file=sys.stderr)
        self.start()

    def kill_group(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


@contextmanager
def running(*children: Child) -> Iterator[None]:
    """Work that outlasts the grace is cut off. Its transaction rolls back, and the next sweep does it again."""
    started = []
    try:
        for child in children:
            child.start()
            started.append(child)
        yield
    finally:
        for child in started:
            child.process.terminate()
        deadline = time.monotonic() + GRACE_SECONDS
        for child in started:
            with suppress(subprocess.TimeoutExpired):
                child.process.wait(max(0, deadline - time.monotonic()))
            child.kill_group()
