"""Reminding providers of settlements whose last day to submit is near."""

from datetime import datetime

from django.db.models import Count, Q
from django.urls import reverse

from prdportal.accounts import notices
from prdportal.market.clock import DAY, operating_day
from prdportal.wording import counted
from settlements.models import Settlement

DAYS_BEFORE = (1, 7, 14)
Status = Settlement.Status


def remind_providers(*, now: datetime) -> None:
    """One notice for each provider, last day and stage. A stage that was slept through gives way to the next."""
    today = operating_day(now)
    unsubmitted = Settlement.objects.filter(
        status__in=[Status.WAITING, Status.READY],
        admitted_late=False,
        submit_by_date__range=(today, today + DAY * max(DAYS_BEFORE)),
    )
    groups = unsubmitted.values_list("registration__provider", "submit_by_date").annotate(
        count=Count("pk"), waiting=Count("pk", filter=Q(status=Status.WAITING))
    )
    reminders = []
    for provider_id, last_day, count, waiting in groups:
        stage = next(days for days in DAYS_BEFORE if last_day <= today + DAY * days)
        text = f"{counted(count, 'settlement')} must be submitted by {last_day}, or will not be paid."
        text += f" Still waiting for data: {waiting:,}." if waiting else ""
        url = reverse("settlements:list", query={"status": "UNSUBMITTED", "due": last_day})
        reminders.append(notices.notice(provider_id, text, url, now, f"submit-by-{last_day}-{stage}"))
    notices.send_all(reminders)
