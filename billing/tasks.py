from datetime import timedelta

from django.utils import timezone

from billing import services
from prdportal.celery import sweep


@sweep(timedelta(minutes=5))
def draft_due_bill() -> None:
    services.draft_if_due(now=timezone.now())
