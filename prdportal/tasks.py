from datetime import timedelta

from django.utils import timezone

from prdportal.celery import sweep
from prdportal.web.submissions.receipts import forget_old_receipts


@sweep(timedelta(hours=1))
def forget_form_receipts() -> None:
    forget_old_receipts(now=timezone.now())
