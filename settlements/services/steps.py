"""Steps that several changes share. Each takes locked settlements, and `Log.write` stores what was done."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import Any

from django.db.models import F, prefetch_related_objects
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import AuditEntry
from prdportal.wording import counted
from registrations.lookups import among
from registrations.reviews.services import Ask, accept_overdue, cancel_reviews, change_reviewers, open_reviews
from settlements.engine.store import save_settlements
from settlements.models import Settlement

REVIEW_KIND = "settlement"
Status = Settlement.Status


def locked(ids: Collection[int], *, with_registrations: bool = True) -> list[Settlement]:
    """Locked in the order of their IDs, as every other writer does, and only then read with their calculations."""
    chosen = Settlement.objects.filter(among("pk", ids)).order_by("pk")
    # With no join, a row that had to be waited for is read as its last writer left it.
    settlements = list(chosen.select_for_update(no_key=True))
    worked_out = [one for one in settlements if one.latest_id or one.submitted_id or one.confirmed_id]
    prefetch_related_objects(worked_out, "latest", "submitted", "confirmed")
    if with_registrations:
        prefetch_related_objects(settlements, "registration")
    return settlements


class Log:
    """Gathers a batch's audit entries, and one notice to each provider for each kind of news."""

    def __init__(self, actor: Actor, now: datetime) -> None:
        self.actor, self.now = actor, now
        self._entries: list[AuditEntry] = []
        self._news: dict[tuple[int, str], list[Settlement]] = defaultdict(list)

    def record(self, settlement: Settlement, action: str, *, at: datetime | None = None, **details: Any) -> None:
        self._entries.append(audit.entry(self.actor, settlement, action, at or self.now, **details))

    def tell(self, settlement: Settlement, news: str) -> None:
        self._news[settlement.registration.provider_id, news].append(settlement)

    def write(self, settlements: Collection[Settlement]) -> None:
        save_settlements(settlements)
        audit.record_all(self._entries)
        notices.send_all(
            notices.notice(provider_id, f"{news}: {theirs[0]}.", theirs[0].get_absolute_url(), self.now)
            if len(theirs) == 1
            else notices.notice(
                provider_id, f"{news}: {counted(len(theirs), 'settlement')}.", reverse("settlements:list"), self.now
            )
            for (provider_id, news), theirs in self._news.items()
        )


def send_to_review(settlements: Sequence[Settlement], log: Log) -> None:
    """Ask the EDC, and each LSE that served a location that day, about the latest calculation."""
    if not settlements:
        return
    cancel_reviews(REVIEW_KIND, [settlement.pk for settlement in settlements], now=log.now)
    for settlement in settlements:
        settlement.submitted, settlement.status = settlement.latest, Status.PENDING
        settlement.round += 1
    asked = {review.subject_id for review in open_reviews(REVIEW_KIND, _asks(settlements), now=log.now)}
    for settlement in settlements:
        if settlement.pk not in asked:
            confirm(settlement, log, "Confirmed: the provider is its own EDC and LSE")


def follow_suppliers(registration_ids: Collection[int], now: datetime) -> None:
    """A back-dated switch changes which LSE served a location on the day of a settlement that is in review."""
    pending = Settlement.objects.filter(among("registration", registration_ids), status=Status.PENDING)
    if ids := list(pending.values_list("pk", flat=True)):
        accept_overdue(REVIEW_KIND, ids, now=now)
        still_pending = list(pending.filter(among("pk", ids)).select_related("registration"))
        change_reviewers(REVIEW_KIND, list(_asks(still_pending)), now=now)


def confirm(settlement: Settlement, log: Log, action: str, at: datetime | None = None) -> None:
    """What is confirmed is what was submitted. Whatever has changed since then is a correction to it."""
    settlement.confirmed, settlement.status = settlement.submitted, Status.CONFIRMED
    settlement.out_of_date |= settlement.latest_id != settlement.submitted_id
    log.record(settlement, action, at=at)
    log.tell(settlement, "Confirmed for the next bill")


def ask(settlement: Settlement, reviewer_id: int, role: str, topic: str, **options: Any) -> Ask:
    provider_id = settlement.registration.provider_id
    return Ask(settlement.pk, settlement.round, provider_id, reviewer_id, role, topic, str(settlement), **options)


def _asks(settlements: Sequence[Settlement]) -> Iterator[Ask]:
    by_id = {settlement.pk: settlement for settlement in settlements}
    served = Settlement.objects.filter(
        pk__in=by_id, registration__enrolments__confirmed=True, registration__enrolments__dates__contains=F("date")
    )
    columns = ("pk", "registration__enrolments__lse", "registration__enrolments__version__sub_zone")
    for pk, lse_id, sub_zone in served.values_list(*columns).distinct():
        settlement = by_id[pk]
        topic = "Corrected settlement" if settlement.confirmed_id else "Settlement"
        zone = sub_zone or settlement.registration.zone_id
        yield ask(settlement, settlement.registration.edc_id, "EDC", topic, zone=zone)
        yield ask(settlement, lse_id, "LSE", topic, zone=zone)
