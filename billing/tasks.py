from datetime import timedelta

from django.utils import timezone

from billing import services
from billing.participation.selectors import payments
from billing.services.issuing import finish_approved_bill
from prdportal.celery import sweep


@sweep(timedelta(minutes=5))
def draft_due_bill() -> None:
    services.draft_if_due(now=timezone.now())


@sweep()
def finish_issuing() -> None:
    finish_approved_bill(now=timezone.now())


@sweep()
def sum_payments() -> None:
    """So that the first reader of the participation page after a bill does not wait for it."""
    payments()
