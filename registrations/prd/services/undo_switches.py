"""Giving the old LSE its days back in registrations that were made after a switch, and so name the new LSE."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, datetime
from typing import NamedTuple

from django.db.models import Exists, OuterRef, Q, Subquery
from django.db.models.functions import Coalesce
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import Actor
from prdportal.market.clock import DAY
from prdportal.wording import counted
from registrations.lookups import among
from registrations.models import Enrolment, Registration
from registrations.models.locations import START
from registrations.prd.models import Decision, Switch


class Reverted(NamedTuple):
    """A customer of a cancelled switch, in a registration that named the LSE that it never joined."""

    registration_id: int
    provider_id: int
    edc_id: int
    old_lse_id: int
    new_lse_id: int
    account: str

    def __str__(self) -> str:
        return (
            f"In registration {self.registration_id}, account {self.account} is served by its old LSE after all,"
            " and any PRD credit for it goes there."
        )


def revert_lses(location_ids: Collection[int], registration_ids: Collection[int]) -> list[Reverted]:
    """Undo the superseded switches of these locations. Returns the cancelled ones: `follow` reports a correction.

    A form that was submitted after the cancellation knows best, and a later switch accounts for its own days.
    """
    superseded = Switch.objects.filter(among("location", location_ids)).exclude(superseded_at=None)
    reverted = []
    for day, lse_id in superseded.values_list("effective_date", "new_lse").distinct().order_by("effective_date"):
        reverted += _revert(location_ids, registration_ids, day, lse_id)
    return list(dict.fromkeys(reverted))


def _revert(location_ids: Collection[int], registration_ids: Collection[int], day: date, lse_id: int) -> list[Reverted]:
    here = Q(location=OuterRef("location"))
    current, decisions = Switch.objects.current().filter(here), Decision.objects.filter(here, effective_date=day)
    undone = Switch.objects.filter(
        here, effective_date=day, new_lse=lse_id, superseded_at__gte=OuterRef("version__submitted_at")
    )
    explains = Q(effective_date=day, new_lse=lse_id) | Q(effective_date__gt=day, effective_date__lte=OuterRef("first"))
    on_the_eve = Enrolment.objects.filter(here, confirmed=True, dates__contains=day - DAY)
    rows = (
        Enrolment.objects.filter(among("location", location_ids), among("registration", registration_ids))
        .filter(confirmed=True, lse=lse_id, dates__startswith__gte=day)
        .annotate(
            first=START,
            old_lse=Coalesce(
                *(Subquery(found[:1]) for found in (on_the_eve.values("lse"), decisions.values("old_lse")))
            ),
            corrected=Exists(current.filter(effective_date=day)),
        )
        .filter(Exists(undone), ~Exists(current.filter(explains)), old_lse__isnull=False)
        .exclude(Exists(decisions.filter(registration=OuterRef("registration"), new_lse=lse_id)))
        .exclude(old_lse=lse_id)
    )
    by_old_lse, reverted = defaultdict(list), []
    for pk, corrected, registration_id, provider_id, edc_id, old_lse_id, account in rows.values_list(
        "pk", "corrected", "registration", "registration__provider", "registration__edc", "old_lse", "location__account"
    ):
        by_old_lse[old_lse_id].append(pk)
        reverted += [] if corrected else [Reverted(registration_id, provider_id, edc_id, old_lse_id, lse_id, account)]
    for old_lse_id, ids in by_old_lse.items():
        Enrolment.objects.filter(among("pk", ids)).update(lse=old_lse_id)
    return reverted


def record(actor: Actor, reverted: Sequence[Reverted], now: datetime) -> None:
    audit.record_all(
        audit.entry(
            actor,
            Registration(pk=one.registration_id),
            "Followed a cancelled switch",
            now,
            reason=str(one),
            audience=(one.provider_id, one.edc_id),
        )
        for one in reverted
    )


def tell(reverted: Sequence[Reverted], now: datetime) -> None:
    url = reverse("registrations:locations")
    notices.send_grouped(
        (
            notices.notice(pk, f"A switch was cancelled. {one}", url, now)
            for one in reverted
            for pk in {one.provider_id, one.old_lse_id, one.new_lse_id}
        ),
        lambda count: (
            f"Served by the old LSE after all, with any PRD credit: {counted(count, 'newly registered customer')}"
            " whose switch was cancelled."
        ),
        url,
    )
