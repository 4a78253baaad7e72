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
from typing import Any, TypeVar

import django
from django.conf import settings
from django.db import DEFAULT_DB_ALIAS, connection

Job = TypeVar("Job")
Done = TypeVar("Done")
MOST_HELPERS = 3
JOBS_WORTH_A_HELPER = 4


def share_out(work: Callable[[Job], Done], jobs: Sequence[Job]) -> list[Done]:
    """The results, in order. Helpers see only what is committed, so inside a transaction this process does it all."""
    helpers = min(MOST_HELPERS, (os.cpu_count() or 1) - 1, len(jobs) // JOBS_WORTH_A_HELPER)
    if not helpers or connection.in_atomic_block:
        return [work(job) for job in jobs]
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

    # Spawned, because a fork would copy this process's connection and lose its libraries' threads.
    context = multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(helpers, context, _start, (connection.settings_dict,)) as processes,
        ThreadPoolExecutor(helpers) as threads,
    ):
        feeders = [threads.submit(take_jobs, lambda job: processes.submit(work, job).result()) for _ in range(helpers)]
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


def _start(database: dict[str, Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    settings.DATABASES[DEFAULT_DB_ALIAS] = database
    settings.NUDGE_WORKERS = False
    tune_for_bulk_work()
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
