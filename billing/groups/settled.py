"""What every group that pays for settlements reads of them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import Any

from django.contrib.postgres.aggregates import StringAgg
from django.db import connection
from django.db.models import Count, F, Min, QuerySet, TextField
from django.db.models.expressions import Combinable
from django.db.models.functions import MD5, Cast
from django.db.models.lookups import IsNull
from django.urls import reverse

from billing.arithmetic import ZERO
from billing.groups.base import Finding, Owed, OwedPool
from billing.groups.by_load import positions_stamp
from billing.groups.positions import hourly_positions, once
from prdportal.accounts.actors import SYSTEM
from prdportal.instants import epoch_seconds, instant
from prdportal.market.clock import HOUR, INTERVAL, next_month, steps
from prdportal.wording import counted
from settlements import selectors
from settlements.models import SettledHour, Settlement
from settlements.prices.selectors import HourPositions

# The page of a draft reads this, so it takes every type in one pass and sorts only the distinct hours.
CONFIRMED_MONTHS = """
    SELECT type, date_trunc('month', date)::date, sum(checksum)::text, array_agg(DISTINCT hour ORDER BY hour) FROM (
        SELECT type, date, hour_beginning_at AS hour, sum(hashint8extended(settled.id, 0)) AS checksum
        FROM settlements_settledhour settled JOIN settlements_settlement ON confirmed_id = calculation_id
        GROUP BY 1, 2, 3
    ) hours GROUP BY 1, 2 ORDER BY 1, 2"""


def confirmed_hours(settlement_type: str) -> QuerySet[SettledHour]:
    return SettledHour.objects.filter(
        calculation__settlement__type=settlement_type, calculation__settlement__confirmed=F("calculation")
    )


def confirmed_by_month(settlement_type: str) -> Iterator[tuple[date, str, dict[datetime, HourPositions]]]:
    """Each month with confirmed settlements, a digest of which calculations those are, and their hours' positions."""
    months = [row[1:] for row in once(_confirmed_months) if row[0] == settlement_type]
    positions = hourly_positions([hour for _, _, hours in months for hour in hours])
    for month, calculations, hours in months:
        yield month, calculations, {hour: positions[hour] for hour in hours}


def _confirmed_months() -> list[tuple[str, date, str, list[datetime]]]:
    with connection.cursor() as cursor:
        cursor.execute(CONFIRMED_MONTHS)
        return cursor.fetchall()


def stamps(settlement_type: str) -> dict[date, str]:
    """For a group whose pools depend only on its settlements and on positions."""
    return {
        month: calculations + positions_stamp(positions.values())
        for month, calculations, positions in confirmed_by_month(settlement_type)
    }


def pools(credits: dict[datetime, list[Owed]]) -> Iterator[tuple[OwedPool, HourPositions]]:
    """Each hour's credits as a pool that has no charges yet."""
    positions = hourly_positions(list(credits))
    for hour, entries in credits.items():
        yield OwedPool(hour, amount=sum((entry.total for entry in entries), ZERO), entries=entries), positions[hour]


def ids_digest(rows: QuerySet[Any]) -> str | None:
    return rows.aggregate(digest=MD5(StringAgg(Cast("pk", TextField()), ",", order_by="pk")))["digest"]


def intervals_of(hours: Iterable[datetime]) -> list[datetime]:
    return [moment for hour in hours for moment in steps(hour, hour + HOUR, INTERVAL)]


def credits_by_hour(
    settlement_type: str, month: date, line_item: int, credit: Combinable, rules: str | None = None
) -> dict[datetime, list[Owed]]:
    """This credit of each confirmed settlement hour that has one, to its provider."""
    rows = confirmed_hours(settlement_type).filter(
        calculation__settlement__date__gte=month, calculation__settlement__date__lt=next_month(month)
    )
    if rules:
        rows = rows.filter(calculation__rules=rules)
    credits = defaultdict(list)
    rows = rows.filter(IsNull(credit, False)).order_by("pk")
    for hour_id, beginning_at, amount, settlement_id, provider_id, zone in rows.values_list(
        "pk",
        epoch_seconds("hour_beginning_at"),
        credit,
        "calculation__settlement",
        "calculation__settlement__registration__provider",
        "calculation__settlement__registration__zone",
    ):
        credits[beginning_at].append(
            Owed(line_item, provider_id, f"settlement {settlement_id}", amount, zone, None, hour_id)
        )
    return {instant(seconds): entries for seconds, entries in credits.items()}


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
                f"{reverse('settlements:list')}?status={status}&type={settlement_type}",
            )
