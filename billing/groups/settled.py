"""What every group that pays for settlements reads of them."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime

from django.contrib.postgres.aggregates import ArrayAgg, StringAgg
from django.db.models import Count, F, Min, QuerySet, TextField
from django.db.models.functions import MD5, Cast, TruncMonth
from django.urls import reverse

from billing.groups.base import Finding, Owed
from prdportal.accounts.actors import SYSTEM
from prdportal.market.clock import next_month
from prdportal.wording import counted
from settlements import selectors
from settlements.models import SettledHour, Settlement


def confirmed_hours(settlement_type: str) -> QuerySet[SettledHour]:
    return SettledHour.objects.filter(
        calculation__settlement__type=settlement_type, calculation__settlement__confirmed=F("calculation")
    )


def confirmed_by_month(settlement_type: str) -> Iterator[tuple[date, str, list[datetime]]]:
    """Each month with confirmed settlements, a digest of which calculations those are, and their hours."""
    months = confirmed_hours(settlement_type).values(month=TruncMonth("calculation__settlement__date"))
    yield from months.annotate(
        calculations=MD5(StringAgg(Cast("pk", TextField()), ",", order_by="pk")),
        hours=ArrayAgg("hour_beginning_at", distinct=True, order_by="hour_beginning_at"),
    ).values_list("month", "calculations", "hours")


def credits_by_hour(settlement_type: str, month: date, line_item: int) -> dict[datetime, list[Owed]]:
    """The real-time credit of each confirmed settlement hour, to its provider."""
    rows = confirmed_hours(settlement_type).filter(
        calculation__settlement__date__gte=month, calculation__settlement__date__lt=next_month(month)
    )
    credits = defaultdict(list)
    for hour_id, beginning_at, credit, settlement_id, provider_id, zone in rows.order_by("pk").values_list(
        "pk",
        "hour_beginning_at",
        "rt_credit",
        "calculation__settlement",
        "calculation__settlement__registration__provider",
        "calculation__settlement__registration__zone",
    ):
        owed = Owed(line_item, provider_id, f"settlement {settlement_id}", credit, zone, hour_id=hour_id)
        credits[beginning_at].append(owed)
    return credits


def unconfirmed_warnings(settlement_type: Settlement.Type, month: date) -> Iterator[Finding]:
    kinds = (
        (
            selectors.unconfirmed,
            "Not confirmed, so not on this bill",
            "What is confirmed after issue goes on a later bill.",
        ),
        (
            selectors.corrections_in_review,
            "Billed as confirmed, with a correction in review",
            "If it is accepted after issue, it becomes an adjustment.",
        ),
        (
            selectors.confirmed_with_findings,
            "Billed as confirmed, though today's inputs give no figures",
            "See what each one lacks.",
        ),
    )
    for select, text, remedy in kinds:
        by_status = select(SYSTEM, month).filter(type=settlement_type).order_by("status").values_list("status")
        for status, count, first in by_status.annotate(Count("pk"), Min("date")):
            settlements = counted(count, f"{settlement_type.label.lower()} settlement")
            yield Finding(
                f"{text}: {settlements} ({Settlement.Status(status).label.lower()}), from {first}.",
                remedy,
                f"{reverse('settlements:list')}?status={status}",
            )
