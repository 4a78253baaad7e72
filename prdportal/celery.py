"""Background work. Pending work is a row that a sweep will find; a task message only hurries it."""

import logging
import os
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from celery import Celery, Task, beat
from celery.signals import beat_init
from django.conf import settings
from django.db import transaction
from kombu.transport import TRANSPORT_ALIASES

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "prdportal.settings")
logger = logging.getLogger(__name__)

TRANSPORT_ALIASES["database"] = "prdportal.broker:Transport"

app = Celery("prdportal")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()

MINUTE = timedelta(minutes=1)


def sweep(every: timedelta = MINUTE) -> Callable[[Callable[[], Any]], Task]:
    """Make a task that beat sends at start and then on this interval. It must be safe to run twice."""

    def register(function: Callable[[], Any]) -> Task:
        name = f"{function.__module__}.{function.__name__}"
        app.conf.beat_schedule[name] = {"task": name, "schedule": every, "options": {"expires": every.total_seconds()}}
        return app.task(name=name)(function)

    return register


class Scheduler(beat.Scheduler):
    """Connects afresh for each sweep. The one connection that Celery's keeps may never come back after an outage."""

    producer = None

    def apply_entry(self, entry: Any, producer: Any = None) -> None:
        with self.app.connection_for_write() as broker:
            super().apply_entry(entry, self.app.amqp.Producer(broker, auto_declare=False))


@beat_init.connect
def send_sweeps_at_start(**_: Any) -> None:
    for entry in app.conf.beat_schedule.values():
        app.send_task(entry["task"], **entry["options"])


def nudge(task_name: str, *arguments: Any) -> None:
    """Send a task once this transaction commits. If the message is lost, the next sweep does the work."""

    def send() -> None:
        try:
            app.send_task(task_name, arguments, retry=False)
        except Exception:
            logger.warning("Could not reach the broker for %s; the next sweep will do it.", task_name, exc_info=True)

    if settings.NUDGE_WORKERS:
        transaction.on_commit(send)
