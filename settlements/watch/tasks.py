from django.utils import timezone

from prdportal.celery import sweep
from settlements.watch import alerting


@sweep()
def send_price_alerts() -> None:
    alerting.check_alerts(now=timezone.now())
    alerting.mail_crossings(now=timezone.now())
