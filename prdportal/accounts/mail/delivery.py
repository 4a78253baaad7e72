"""Handing waiting mail to the server, one recipient at a time. It is safe to run twice, and to kill at any point."""

import logging
import re
from contextlib import suppress
from datetime import datetime, timedelta
from smtplib import SMTPDataError, SMTPRecipientsRefused, SMTPResponseException
from typing import NamedTuple
from urllib.parse import urlsplit

from cryptography.fernet import InvalidToken
from django.conf import settings
from django.core.mail import EmailMessage, get_connection
from django.core.mail.backends import filebased, smtp
from django.core.mail.backends.base import BaseEmailBackend
from django.db.models import QuerySet

from prdportal.accounts import selectors
from prdportal.accounts.mail.encryption import decrypt
from prdportal.accounts.mail.smtp import NoAnswerToText, WatchedBackend
from prdportal.accounts.models import Mail
from prdportal.wording import counted

logger = logging.getLogger(__name__)
Status = Mail.Status

RETRY_WAITS = tuple(timedelta(minutes=minutes) for minutes in (1, 5, 15, 60, 4 * 60, 12 * 60))
# A mail that has been "sending" for this long belonged to a worker that died.
ABANDONED_AFTER = timedelta(hours=1)
MAX_PROBLEM_LENGTH = 300
LINK_SECRET = re.compile(r"/([\w-]{20,})/")


class Attempt(NamedTuple):
    """How one try ended. The status is `WAITING` if the failure is temporary."""

    status: Status
    problem: str = ""


def deliver_due(now: datetime, *, only: Mail | None = None) -> None:
    """Try each mail whose time has come, or only the one given. Call it outside any transaction."""
    mails = Mail.objects.filter(pk=only.pk) if only else Mail.objects.all()
    mails.filter(status=Status.SENDING, attempted_at__lt=now - ABANDONED_AFTER).update(
        status=Status.UNCONFIRMED, problem="The portal stopped while it was sending this, so it may have arrived."
    )
    due = mails.filter(status=Status.WAITING, due_at__lte=now)
    due.filter(selectors.obsolete_mail(now)).update(status=Status.CANCELLED, encrypted_text="")
    if not (to_send := list(due.order_by("pk"))):
        return
    connection = _connection()
    try:
        for mail in to_send:
            try:
                connection.open()
            except (OSError, ValueError) as error:
                _postpone(due, f"Could not use the mail server: {_reply(error)}", now)
                return
            # The claim commits before the mail leaves, so no other worker, and no later sweep, sends it too.
            if due.filter(pk=mail.pk, attempts=mail.attempts).update(status=Status.SENDING, attempted_at=now):
                _record(Mail.objects.filter(pk=mail.pk), mail.attempts, _send(connection, mail), now)
    finally:
        _close(connection)


def _connection() -> BaseEmailBackend:
    configured = get_connection()
    return WatchedBackend() if type(configured) is smtp.EmailBackend else configured


def _close(connection: BaseEmailBackend) -> None:
    with suppress(OSError):
        connection.close()


def _send(connection: BaseEmailBackend, mail: Mail) -> Attempt:
    try:
        subject, body = decrypt(mail.encrypted_text)
    except InvalidToken:
        return Attempt(Status.FAILED, "It was stored under another secret key, so it cannot be read.")
    # Every attempt has the same ID, so a mailbox can recognize a copy that an administrator asked for.
    message_id = f"<{mail.pk}.{mail.created_at.timestamp():.0f}@{urlsplit(settings.SITE_URL).hostname}>"
    headers = {"Message-ID": message_id, "Auto-Submitted": "auto-generated"}
    try:
        connection.send_messages([EmailMessage(subject, body, to=[mail.address], headers=headers)])
    except (OSError, ValueError) as error:
        # The next mail gets a new connection, since the server may have dropped this one.
        _close(connection)
        failure = _failure(error)
        return failure._replace(problem=_without_secrets(failure.problem, body))
    return Attempt(Status.SAVED if isinstance(connection, filebased.EmailBackend) else Status.SENT)


def _failure(error: Exception) -> Attempt:
    """Only a 5xx reply to this recipient or this text is final. Trouble with the server or the sender may pass."""
    if isinstance(error, NoAnswerToText):
        return Attempt(Status.UNCONFIRMED, "The mail server did not answer after the text, so it may have arrived.")
    if isinstance(error, ValueError):
        return Attempt(Status.FAILED, f"This cannot be sent: {error}")
    if isinstance(error, SMTPRecipientsRefused):
        (reply,) = error.recipients.values()
        error = SMTPDataError(*reply)
    if isinstance(error, SMTPDataError):
        status = Status.FAILED if error.smtp_code >= 500 else Status.WAITING
        return Attempt(status, f"The mail server answered: {_reply(error)}")
    return Attempt(Status.WAITING, f"Could not use the mail server: {_reply(error)}")


def _reply(error: Exception) -> str:
    if not isinstance(error, SMTPResponseException):
        return str(error)
    text = error.smtp_error
    return f"{error.smtp_code} {text.decode(errors='replace') if isinstance(text, bytes) else text}"


def _without_secrets(problem: str, body: str) -> str:
    """A spam filter may quote the link that it disliked, and administrators can read the reply."""
    for secret in LINK_SECRET.findall(body):
        problem = re.sub(re.escape(secret), "…", problem, flags=re.IGNORECASE)
    return problem


def _postpone(due: QuerySet[Mail], problem: str, now: datetime) -> None:
    """Count one failed connection against all due mail, so that a silent server costs one time-out and not many."""
    for earlier_attempts in range(len(RETRY_WAITS) + 1):
        _record(due.filter(attempts=earlier_attempts), earlier_attempts, Attempt(Status.WAITING, problem), now)


def _record(mails: QuerySet[Mail], earlier_attempts: int, attempt: Attempt, now: datetime) -> None:
    printable = "".join(character if character.isprintable() else " " for character in attempt.problem)
    problem = printable[:MAX_PROBLEM_LENGTH]
    changes = {"status": attempt.status, "problem": problem, "attempts": earlier_attempts + 1, "attempted_at": now}
    if not problem:
        changes["encrypted_text"] = ""
    elif attempt.status == Status.WAITING and earlier_attempts < len(RETRY_WAITS):
        changes["due_at"] = now + RETRY_WAITS[earlier_attempts]
    elif attempt.status == Status.WAITING:
        changes["status"] = Status.FAILED
    if (count := mails.update(**changes)) and problem:
        logger.warning("%s not delivered at attempt %s. %s", counted(count, "mail"), earlier_attempts + 1, problem)
