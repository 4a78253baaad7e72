from datetime import timedelta

from django.utils import timezone

from billing import services
from billing.participation.selectors import payments
from prdportal.celery import sweep


@sweep(timedelta(minutes=5))
def draft_due_bill() -> None:
    services.draft_if_due(now=timezone.now())


@sweep()
def sum_payments() -> None:
    """So that the first reader of the participation page after a bill does not wait for it."""
    payments()
