from datetime import timedelta

from django.utils import timezone

from prdportal.celery import sweep
from prdportal.imports import processing, services


@sweep()
def work_on_uploads() -> None:
    processing.work_on_pending(timezone.now)


@sweep(every=timedelta(days=1))
def discard_abandoned_uploads() -> None:
    services.discard_abandoned(now=timezone.now())
