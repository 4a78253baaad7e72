from datetime import timedelta

from django.utils import timezone

from prdportal.celery import sweep
from registrations.prd.curves.services.bids import remind_of_missing_curves


@sweep(timedelta(minutes=30))
def flag_missing_curves() -> None:
    remind_of_missing_curves(now=timezone.now())
