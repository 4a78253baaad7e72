"""What every billing service does first. There is one lock, since each bill depends on all before it."""

from datetime import datetime

from django.db import connection

from billing.models import BillingRun
from prdportal.errors import Refusal, Stale, require_revision
from registrations.reviews.timer import accept_all_overdue
from settlements.models import Settlement
from settlements.services.refresh import refresh


def catch_up(now: datetime) -> None:
    """Do what the sweeps have yet to: an overdue review is accepted, and a confirmed settlement follows its prices."""
    accept_all_overdue(now=now)
    refresh(Settlement.objects.exclude(confirmed=None), now=now)


def lock_open_run() -> BillingRun | None:
    # Advisory, because before the first draft there is no row to lock.
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(hashtext('billing'))")
    return BillingRun.objects.exclude(status=BillingRun.Status.ISSUED).select_for_update(no_key=True).first()


def lock_run(run: BillingRun, revision: int | None) -> BillingRun:
    locked = lock_open_run()
    if locked is None or locked.pk != run.pk:
        if BillingRun.objects.filter(pk=run.pk).exists():
            raise Refusal("This bill has already been issued.")
        raise Stale("This draft was dropped, because nothing is left to bill.")
    require_revision(locked.revision, revision)
    return locked
