"""Notices to organizations, and the mail digests made from them."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import datetime

from django.conf import settings
from django.core.mail import EmailMessage, get_connection
from django.db import transaction
from django.urls import reverse

from prdportal.accounts.models import Notice, Organization, User
from prdportal.celery import nudge
from prdportal.wording import counted

logger = logging.getLogger(__name__)
MOST_NOTICES_IN_A_MAIL = 50
LONGEST_SUBJECT = 120


def notice(organization_id: int, text: str, url: str, now: datetime, once_key: str = "") -> Notice:
    """An unsaved notice. `text` must hold nothing that the organization may not see."""
    return Notice(organization_id=organization_id, text=text, url=url, created_at=now, once_key=once_key)


def send(organization_id: int, text: str, url: str, now: datetime, once_key: str = "") -> None:
    send_all([notice(organization_id, text, url, now, once_key)])


def send_all(notices: Iterable[Notice]) -> None:
    if Notice.objects.bulk_create(notices, batch_size=2000, ignore_conflicts=True):
        nudge("prdportal.accounts.tasks.mail_notices")


def send_grouped(notices: Iterable[Notice], summary: Callable[[int], str], url: str) -> None:
    """Send notices of one sort. An organization that would get several gets `summary(count)`, leading to `url`."""
    by_organization = defaultdict(list)
    for one in notices:
        by_organization[one.organization_id].append(one)
    send_all(
        theirs[0] if len(theirs) == 1 else notice(organization_id, summary(len(theirs)), url, theirs[0].created_at)
        for organization_id, theirs in by_organization.items()
    )


def skip_mail(now: datetime) -> None:
    """Keep loaded history out of people's inboxes."""
    Notice.objects.filter(emailed_at=None).update(emailed_at=now)


def mail_pending(now: datetime) -> None:
    """Mail each user one digest of their organization's new notices. A digest that fails is tried again later."""
    for organization in Organization.objects.filter(
        pk__in=Notice.objects.filter(emailed_at=None).values("organization")
    ):
        try:
            _mail_digest(organization, now)
        except OSError:
            logger.exception("Could not mail the notices of %s.", organization.code)


@transaction.atomic
def _mail_digest(organization: Organization, now: datetime) -> None:
    pending = list(organization.notices.filter(emailed_at=None).select_for_update(skip_locked=True).order_by("pk"))
    if not pending:
        return
    headline = pending[0].text if len(pending) == 1 else counted(len(pending), "new notice")
    subject = " ".join(f"[prdportal] {organization.code}: {headline}".split())[:LONGEST_SUBJECT]
    paragraphs = [
        f"{item.text}\n{settings.SITE_URL}{reverse('accounts:notice', args=[item.pk])}"
        for item in pending[:MOST_NOTICES_IN_A_MAIL]
    ]
    if left_out := len(pending[MOST_NOTICES_IN_A_MAIL:]):
        paragraphs.append(f"And {left_out:,} more:\n{settings.SITE_URL}{reverse('accounts:notices')}")
    body = "\n\n".join([f"For {organization}:", *paragraphs])
    users = User.objects.filter(memberships__organization=organization, is_active=True)
    get_connection().send_messages([EmailMessage(subject, body, to=[user.email]) for user in users])
    Notice.objects.filter(pk__in=[item.pk for item in pending]).update(emailed_at=now)
