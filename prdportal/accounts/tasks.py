from datetime import timedelta

from django.core.management import call_command
from django.utils import timezone

from prdportal.accounts import notices
from prdportal.accounts.mail import outbox
from prdportal.celery import sweep


@sweep()
def mail_notices() -> None:
    """Make the digests, and send whatever mail is due."""
    notices.mail_pending(timezone.now())


@sweep(every=timedelta(days=1))
def clear_expired_sessions() -> None:
    call_command("clearsessions")


@sweep(every=timedelta(days=1))
def delete_old_mail() -> None:
    outbox.delete_old(timezone.now())
