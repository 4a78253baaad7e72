from datetime import timedelta

from django.utils import timezone

from prdportal.api.idempotency import forget_old_receipts
from prdportal.celery import sweep


@sweep(timedelta(hours=1))
def forget_receipts() -> None:
    forget_old_receipts(now=timezone.now())
