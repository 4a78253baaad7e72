from django.utils import timezone

from prdportal.celery import app, sweep
from prdportal.market.clock import HOUR
from settlements.services.refresh import refresh_unless_taken, sweep_out_of_date
from settlements.services.reminders import remind_providers


@sweep()
def recompute_settlements() -> None:
    sweep_out_of_date(now=timezone.now())


@app.task
def recompute_batch(ids: list[int]) -> None:
    refresh_unless_taken(ids, now=timezone.now())


@sweep(every=HOUR)
def remind_of_deadlines() -> None:
    remind_providers(now=timezone.now())
