"""Locks, signals and child processes."""

import atexit
import ctypes
import fcntl
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
PR_SET_PDEATHSIG = 1


class LaunchError(Exception):
    """Something cannot be started. The message says what to do about it."""


class Stopped(SystemExit):
    """A signal asked this process to stop."""


def try_lock(file: IO[str]) -> bool:
    """The system frees the lock when its holders end, however they end, so it is never stale."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def locked(path: Path, mode: int = fcntl.LOCK_EX) -> Iterator[IO[str]]:
    with path.open("a") as file:
        fcntl.flock(file, mode)
        yield file


@contextmanager
def exiting_on_signals() -> Iterator[None]:
    """Turn the first request to stop into `Stopped`, and let no later one cut the clean-up short."""

    def leave(number: int, _frame: object) -> None:
        for each in previous:
            signal.signal(each, lambda *_: None)
        raise Stopped(128 + number)

    previous = {}
    if threading.current_thread() is threading.main_thread():
        under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        wanted = [number for number in STOP_SIGNALS if not (under_nohup and number == signal.SIGHUP)]
        previous = {number: signal.signal(number, leave) for number in wanted}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def ending_with_us(number: signal.Signals) -> Callable[[], object] | None:
    """A `preexec_fn` that has Linux send the child this signal if we are killed outright."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(PR_SET_PDEATHSIG, int(number))


def write_private(path: Path, text: str) -> None:
    """Whole or not at all, and for the owner's eyes only."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.new")
    draft.touch(mode=0o600)
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def collect_rarely() -> None:
    """Walking the modules again and again as they load, and once more at exit, would nearly double a short run."""
    youngest, *older = gc.get_threshold()
    gc.set_threshold(max(youngest, 20_000), *older)
    atexit.register(gc.freeze)
