from django.utils import timezone

from prdportal.accounts import notices
from prdportal.celery import sweep


@sweep()
def mail_notices() -> None:
    notices.mail_pending(timezone.now())
