from django.utils import timezone

from prdportal.celery import sweep
from settlements.services.refresh import sweep_out_of_date


@sweep()
def recompute_settlements() -> None:
    sweep_out_of_date(now=timezone.now())
