from django.utils import timezone

from prdportal import health
from prdportal.celery import sweep
from registrations.reviews import timer


@sweep()
def sweep_deadlines() -> None:
    now = timezone.now()
    timer.accept_all_overdue(now=now)
    timer.send_reminders(now=now)
    health.record_deadline_sweep(now=timezone.now())
