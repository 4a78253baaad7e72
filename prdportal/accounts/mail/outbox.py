"""Putting mail in the outbox. It commits with the change that it tells of, so one never happens without the other."""

from datetime import datetime, timedelta

from django.db import transaction

from prdportal.accounts import audit, selectors
from prdportal.accounts.actors import Actor
from prdportal.accounts.mail.encryption import encrypt
from prdportal.accounts.models import Invitation, Mail, Organization, User
from prdportal.celery import nudge
from prdportal.errors import NotAllowed, Refusal

MAX_SUBJECT_LENGTH = 120
KEPT_FOR = timedelta(days=90)
MAIL_TASK = "prdportal.accounts.tasks.mail_notices"


def compose(
    kind: Mail.Kind,
    to: User | Invitation,
    subject: str,
    body: str,
    *,
    now: datetime,
    organization: Organization | None = None,
) -> Mail:
    """An unsaved mail. Give `organization` if the text is that member's business, and not the user's own."""
    one_line = " ".join(f"[prdportal] {subject}".split())[:MAX_SUBJECT_LENGTH]
    return Mail(
        kind=kind,
        address=to.email,
        user=to if isinstance(to, User) else None,
        invitation=to if isinstance(to, Invitation) else None,
        organization=organization,
        encrypted_text=encrypt(one_line, body),
        created_at=now,
        due_at=now,
    )


def enqueue(mail: Mail) -> None:
    """Save the mail, and have a worker send it once this transaction commits."""
    mail.save()
    nudge(MAIL_TASK)


@transaction.atomic
def retry_mail(actor: Actor, mail: Mail, *, now: datetime) -> None:
    """Give a mail that failed, or was not confirmed, a fresh set of attempts."""
    current = selectors.mails(actor).select_for_update(of=["self"]).filter(pk=mail.pk).first()
    if current is None:
        raise NotAllowed("Only an administrator of this organization, or of PJM, can have its mail sent again.")
    if not current.can_be_retried:
        raise Refusal("Only a mail that failed or was not confirmed can be tried again.")
    if Mail.objects.filter(selectors.obsolete_mail(now), pk=mail.pk).exists():
        raise Refusal("Its link no longer works, or its recipient no longer has access, so it cannot be sent.")
    Mail.objects.filter(pk=mail.pk).update(status=Mail.Status.WAITING, attempts=0, due_at=now)
    audit.record(actor, current, "Tried again", now, reason=current.problem)
    nudge(MAIL_TASK)


def cancel_reset_links(user: User) -> None:
    """Drop the user's unsent password resets, whose links have stopped working."""
    unsent = user.mails.filter(kind=Mail.Kind.PASSWORD_RESET, status__in=[Mail.Status.WAITING, Mail.Status.FAILED])
    unsent.update(status=Mail.Status.CANCELLED, encrypted_text="")


def delete_old(now: datetime) -> None:
    Mail.objects.filter(created_at__lt=now - KEPT_FOR).delete()
