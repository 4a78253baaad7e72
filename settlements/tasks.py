from django.utils import timezone

from prdportal.celery import app, sweep
from settlements.services.refresh import refresh_unless_taken, sweep_out_of_date


@sweep()
def recompute_settlements() -> None:
    sweep_out_of_date(now=timezone.now())


@app.task
def recompute_batch(ids: list[int]) -> None:
    refresh_unless_taken(ids, now=timezone.now())
