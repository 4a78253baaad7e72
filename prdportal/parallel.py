"""Sharing a command's long work with helper processes. The running portal has Celery's workers instead."""

import gc
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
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


def _start(database: dict[str, Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    settings.DATABASES[DEFAULT_DB_ALIAS] = database
    settings.NUDGE_WORKERS = False
    collect_garbage_rarely()
    django.setup()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def collect_garbage_rarely() -> None:
    """Bulk work makes millions of objects and few cycles, and the collector would walk them again and again."""
    gc.set_threshold(200_000, 20, 100)
