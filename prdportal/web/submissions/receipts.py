"""Remembering which submissions have acted, and where each led.

A receipt is written before the view runs and completed after it, rather than in one transaction with it. Uploads and
billing runs commit in several steps, and must not be held in one. A receipt that was never completed marks a request
that was cut off, whose sender is asked before it is run again.
"""

from datetime import datetime, timedelta

from django.conf import settings
from django.db.models import QuerySet

from prdportal.accounts.middleware import actor_of
from prdportal.models import FormReceipt
from prdportal.web.submissions.keys import Submission

TWIN_WINDOW = timedelta(minutes=30)


def receipts_of_key(submission: Submission) -> list[FormReceipt]:
    """List what this key has sent before, newest first."""
    return list(_of_sender(submission).filter(key=submission.key))


def twin_of(submission: Submission, *, now: datetime) -> FormReceipt | None:
    """Find the same values, sent a moment ago under another key.

    This catches a return to the form that `going_back` could not recognize.
    """
    request = submission.request
    if request.FILES or not any(any(values) for name, values in submission.values.items() if name != "revision"):
        return None
    recent = _of_sender(submission).filter(created_at__gt=now - TWIN_WINDOW)
    # People pass through a record's forms again and again, so there only the very last submission counts.
    last = (recent if submission.is_about_a_record else recent.filter(route=submission.route)).first()
    # A form that leads back to itself is meant to be used again, and already shows its result.
    if last and last.fingerprint == submission.fingerprint and last.result_url != request.get_full_path():
        return last
    return None


def join_twin(submission: Submission, twin: FormReceipt) -> bool:
    """Count the submission as a repeat of its twin, unless it may well be meant.

    It may be meant if its sender has done something else since, such as undo the first, or has been told once already.
    """
    last, *before = _of_sender(submission)[:2]
    if last != twin or not twin.result_url or any(each.fingerprint == twin.fingerprint for each in before):
        return False
    close_receipt(open_receipt(submission, now=twin.created_at), twin.result_url)
    return True


def open_receipt(submission: Submission, *, now: datetime) -> FormReceipt:
    receipt, _ = FormReceipt.objects.get_or_create(
        user=actor_of(submission.request).user,
        key=submission.key,
        fingerprint=submission.fingerprint,
        defaults={"route": submission.route, "created_at": now},
    )
    return receipt


def close_receipt(receipt: FormReceipt, result_url: str | None) -> None:
    """Note where the submission led. Without a result it did nothing, and its key can be used again."""
    row = FormReceipt.objects.filter(pk=receipt.pk)
    if result_url:
        row.update(result_url=result_url)
    else:
        row.delete()


def forget_old_receipts(*, now: datetime) -> None:
    """A form cannot be sent once its session is over, since signing in again changes the CSRF token."""
    FormReceipt.objects.filter(created_at__lt=now - 2 * settings.LONGEST_SESSION).delete()


def _of_sender(submission: Submission) -> QuerySet[FormReceipt]:
    return FormReceipt.objects.filter(user=actor_of(submission.request).user).order_by("-pk")
