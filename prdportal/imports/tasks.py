from django.utils import timezone

from prdportal.celery import sweep
from prdportal.imports import processing


@sweep()
def work_on_uploads() -> None:
    processing.work_on_pending(timezone.now)
