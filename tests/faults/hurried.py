"""The portal's Celery app, for a beat that sweeps uploads, settlements and approvals every second, and no more."""

from celery.signals import beat_init

from prdportal.celery import app, send_sweeps_at_start

SWEEPS = (
    "prdportal.imports.tasks.work_on_uploads",
    "settlements.tasks.recompute_settlements",
    "billing.tasks.finish_issuing",
)

app.loader.import_default_modules()
app.conf.beat_schedule = {name: app.conf.beat_schedule[name] | {"schedule": 1} for name in SWEEPS}
beat_init.disconnect(send_sweeps_at_start)
