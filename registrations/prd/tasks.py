from datetime import timedelta

from django.utils import timezone

from prdportal.celery import sweep
from registrations.prd.services import tallies, transfers, warnings


@sweep(every=timedelta(hours=1))
def warn_of_shortfalls() -> None:
    warnings.warn_of_shortfalls(now=timezone.now())


@sweep(every=timedelta(minutes=15))
def retally() -> None:
    tallies.retally_outrun(now=timezone.now())


@sweep(every=timedelta(minutes=5))
def lapse_offers() -> None:
    transfers.lapse_offers(now=timezone.now())
