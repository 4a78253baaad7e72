"""Notices to organizations, and the mail digests made from them."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import datetime

from django.conf import settings
from django.db import transaction
from django.urls import reverse

from prdportal.accounts.mail import delivery, outbox
from prdportal.accounts.models import Mail, Notice, Organization, User
from prdportal.celery import nudge
from prdportal.wording import counted

MOST_NOTICES_IN_A_MAIL = 50
LONGEST_SUBJECT = outbox.MAX_SUBJECT_LENGTH


def notice(organization_id: int, text: str, url: str, now: datetime, once_key: str = "") -> Notice:
    """An unsaved notice. `text` must hold nothing that the organization may not see."""
    return Notice(organization_id=organization_id, text=text, url=url, created_at=now, once_key=once_key)


def send(organization_id: int, text: str, url: str, now: datetime, once_key: str = "") -> None:
    send_all([notice(organization_id, text, url, now, once_key)])


def send_all(notices: Iterable[Notice]) -> None:
    if Notice.objects.bulk_create(notices, batch_size=2000, ignore_conflicts=True):
        nudge(outbox.MAIL_TASK)


def send_grouped(notices: Iterable[Notice], summary: Callable[[int], str], url: str) -> None:
    """Send notices of one sort. An organization that would get several gets `summary(count)`, leading to `url`."""
    by_organization: dict[int, dict[tuple[str, str], Notice]] = defaultdict(dict)
    for one in notices:
        # A member that is concerned in two capacities hears once.
        by_organization[one.organization_id].setdefault((one.text, one.url), one)
    send_all(_as_one(list(theirs.values()), summary, url) for theirs in by_organization.values())


def _as_one(group: list[Notice], summary: Callable[[int], str], url: str) -> Notice:
    """If each notice has a `once_key`, the summary gets one too, so that the same group is not sent again."""
    if len(group) == 1:
        return group[0]
    keys = sorted(one.once_key for one in group)
    once_key = hashlib.sha256("\n".join(keys).encode()).hexdigest() if all(keys) else ""
    return notice(group[0].organization_id, summary(len(group)), url, group[0].created_at, once_key)


def skip_mail(now: datetime) -> None:
    """Keep loaded history out of people's inboxes."""
    Notice.objects.filter(emailed_at=None).update(emailed_at=now)


def mail_pending(now: datetime) -> None:
    """Make each user one digest of their organization's new notices, then send all the mail that is due."""
    with_news = Notice.objects.filter(emailed_at=None).values("organization")
    for organization in Organization.objects.filter(pk__in=with_news):
        _make_digests(organization, now)
    delivery.deliver_due(now)


@transaction.atomic
def _make_digests(organization: Organization, now: datetime) -> None:
    pending = list(organization.notices.filter(emailed_at=None).select_for_update(skip_locked=True).order_by("pk"))
    if not pending:
        return
    headline = pending[0].text if len(pending) == 1 else counted(len(pending), "new notice")
    subject = f"{organization.code}: {headline}"
    paragraphs = [
        f"{item.text}\n{settings.SITE_URL}{reverse('accounts:notice', args=[item.pk])}"
        for item in pending[:MOST_NOTICES_IN_A_MAIL]
    ]
    if left_out := len(pending[MOST_NOTICES_IN_A_MAIL:]):
        paragraphs.append(f"And {left_out:,} more:\n{settings.SITE_URL}{reverse('accounts:notices')}")
    body = "\n\n".join([f"For {organization}:", *paragraphs])
    users = User.objects.filter(memberships__organization=organization, is_active=True)
    Mail.objects.bulk_create(
        outbox.compose(Mail.Kind.DIGEST, user, subject, body, now=now, organization=organization) for user in users
    )
    Notice.objects.filter(pk__in=[item.pk for item in pending]).update(emailed_at=now)
