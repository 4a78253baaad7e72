"""Sharing a command's long work with helper processes. The running portal has Celery's workers instead."""

import atexit
import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import django
from django.conf import settings
from django.db import connection

Job = TypeVar("Job")
Done = TypeVar("Done")
MOST_HELPERS = 3
JOBS_WORTH_A_HELPER = 4


class Helper:
    """Another process with the portal loaded. Each job uses the database that was this process's when it was given."""

    def __init__(self) -> None:
        # Spawned, because a fork would copy this process's connection and lose its libraries' threads.
        self._process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start)
        self._process.submit(int)  # It starts with its first job.

    def submit(self, work: Callable[[], Done]) -> Future[Done]:
        return self._process.submit(_work_on, connection.settings_dict, work)

    def dismiss(self) -> None:
        self._process.shutdown(wait=False, cancel_futures=True)


_standing_by: list[Helper] = []


def start_helpers() -> None:
    """Call it first thing, and they load while this process does. `share_out` dismisses them."""
    _standing_by.extend(Helper() for _ in range(_spare_cores()))


def first_helper() -> Helper | None:
    """Helpers see only what is committed, so there is none inside a transaction."""
    return _standing_by[0] if _standing_by and not connection.in_atomic_block else None


def share_out(work: Callable[[Job], Done], jobs: Sequence[Job]) -> list[Done]:
    """The results, in order. Helpers see only what is committed, so inside a transaction this process does it all."""
    if connection.in_atomic_block:
        return [work(job) for job in jobs]
    helpers = _standing_by.copy() or [Helper() for _ in range(min(_spare_cores(), len(jobs) // JOBS_WORTH_A_HELPER))]
    _standing_by.clear()
    waiting, done = deque(enumerate(jobs)), {}

    def take_jobs(run: Callable[[Job], Done]) -> None:
        """One at a time, so that nobody sits idle at the end while another has a queue."""
        try:
            while True:
                try:
                    index, job = waiting.popleft()
                except IndexError:
                    return
                done[index] = run(job)
        finally:
            waiting.clear()

    def feed(helper: Helper) -> None:
        try:
            take_jobs(lambda job: helper.submit(partial(work, job)).result())
        finally:
            helper.dismiss()

    with ThreadPoolExecutor(len(helpers) or 1) as threads:
        feeders = [threads.submit(feed, helper) for helper in helpers]
        take_jobs(work)
        for feeder in feeders:
            feeder.result()
    return [done[index] for index in range(len(jobs))]


@contextmanager
def in_background(work: Callable[[], Done]) -> Iterator[Future[Done]]:
    """On a thread and a connection of its own, and over by the end of the block.

    Those could not see a transaction in progress, so inside one the work is done first.
    """

    def run() -> Done:
        try:
            return work()
        finally:
            connection.close()

    if connection.in_atomic_block:
        done: Future[Done] = Future()
        done.set_result(work())
        yield done
    else:
        with ThreadPoolExecutor(1) as thread:
            yield thread.submit(run)


@contextmanager
def in_first_helper(work: Callable[[], Done]) -> Iterator[Future[Done]]:
    """As `in_background`, but free of this process's interpreter lock if a helper stands by."""
    helper = first_helper()
    with in_background((lambda: helper.submit(work).result()) if helper else work) as done:
        yield done


def _spare_cores() -> int:
    return min(MOST_HELPERS, (os.cpu_count() or 1) - 1)


def _work_on(database: dict[str, Any], work: Callable[[], Done]) -> Done:
    if connection.settings_dict != database:
        connection.close()
        connection.settings_dict.update(database)
    return work()


def _start() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    tune_for_bulk_work()
    settings.NUDGE_WORKERS = False
    django.setup()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def tune_for_bulk_work() -> None:
    # It makes millions of objects and few cycles, and the collector would walk them again and again, and at exit.
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)
    # A thread that feeds polars or the database needs the interpreter briefly but often, and should not queue for it.
    sys.setswitchinterval(0.001)
    # NumPy would start threads for linear algebra, which nothing here does.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
