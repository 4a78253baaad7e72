from django.utils import timezone

from prdportal.celery import sweep
from settlements.feeds import services


@sweep()
def fetch_from_data_miner() -> None:
    services.fetch_due(timezone.now)
