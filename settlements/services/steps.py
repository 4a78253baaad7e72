"""Steps that several changes share. Each takes locked settlements, and `Log.write` stores what was done."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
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
    """Gathers a batch's audit entries, and one notice to each organization for each kind of news."""

    def __init__(self, actor: Actor, now: datetime) -> None:
        self.actor, self.now = actor, now
        self._entries: list[AuditEntry] = []
        self._news: dict[str, list[tuple[int, Settlement]]] = defaultdict(list)
        self._for_reviewers: list[tuple[Settlement, str, Collection[int]]] = []

    def record(self, settlement: Settlement, action: str, *, at: datetime | None = None, **details: Any) -> None:
        self._entries.append(audit.entry(self.actor, settlement, action, at or self.now, **details))

    def tell(self, settlement: Settlement, news: str, organization_id: int | None = None) -> None:
        """Tell the provider, or else this organization."""
        self._news[news].append((organization_id or settlement.registration.provider_id, settlement))

    def tell_reviewers(self, settlement: Settlement, news: str, *, but: Collection[int] = ()) -> None:
        """Tell the EDC and each LSE of that day, who can see a settlement only once it has been submitted."""
        self._for_reviewers.append((settlement, news, but))

    def tell_all(self, settlement: Settlement, news: str) -> None:
        self.tell(settlement, news)
        self.tell_reviewers(settlement, news)

    def write(self, settlements: Collection[Settlement]) -> None:
        save_settlements(settlements)
        audit.record_all(self._entries)
        self._find_reviewers()
        for news, hearers in self._news.items():
            self._send(news, hearers)

    def _find_reviewers(self) -> None:
        lses = defaultdict(set)
        for pk, lse_id, _ in _suppliers({settlement.pk for settlement, _, _ in self._for_reviewers}):
            lses[pk].add(lse_id)
        for settlement, news, but in self._for_reviewers:
            registration = settlement.registration
            for reviewer_id in {registration.edc_id, *lses[settlement.pk]} - {registration.provider_id, *but}:
                self.tell(settlement, news, reviewer_id)

    def _send(self, news: str, hearers: Sequence[tuple[int, Settlement]]) -> None:
        notices.send_grouped(
            (notices.notice(pk, f"{news}: {one}.", one.get_absolute_url(), self.now) for pk, one in hearers),
            lambda count: f"{news}: {counted(count, 'settlement')}.",
            reverse("settlements:list"),
        )


def send_to_review(settlements: Sequence[Settlement], log: Log) -> None:
    """Ask the EDC, and each LSE that served a location that day, about the latest calculation."""
    if not settlements:
        return
    cancel_reviews(REVIEW_KIND, [settlement.pk for settlement in settlements], now=log.now)
    for settlement in settlements:
        settlement.submitted, settlement.status = settlement.latest, Status.PENDING
        settlement.round += 1
        settlement.denial_dismissed = False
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


def confirm(
    settlement: Settlement, log: Log, action: str, at: datetime | None = None, news: str = "Confirmed for the next bill"
) -> None:
    """What is confirmed is what was submitted. Whatever has changed since then is a correction to it."""
    settlement.confirmed, settlement.denied, settlement.status = settlement.submitted, None, Status.CONFIRMED
    settlement.out_of_date |= settlement.latest_id != settlement.submitted_id
    log.record(settlement, action, at=at)
    log.tell_all(settlement, news)


def ask(settlement: Settlement, reviewer_id: int, role: str, topic: str, **options: Any) -> Ask:
    provider_id = settlement.registration.provider_id
    return Ask(settlement.pk, settlement.round, provider_id, reviewer_id, role, topic, str(settlement), **options)


def _suppliers(ids: Collection[int]) -> Iterable[tuple[int, int, str | None]]:
    """Each settlement's ID, with each LSE that served one of its locations that day, and its sub-zone."""
    served = Settlement.objects.filter(
        pk__in=ids, registration__enrolments__confirmed=True, registration__enrolments__dates__contains=F("date")
    )
    columns = ("pk", "registration__enrolments__lse", "registration__enrolments__version__sub_zone")
    return served.values_list(*columns).distinct()


def _asks(settlements: Sequence[Settlement]) -> Iterator[Ask]:
    by_id = {settlement.pk: settlement for settlement in settlements}
    for pk, lse_id, sub_zone in _suppliers(by_id):
        settlement = by_id[pk]
        topic = "Corrected settlement" if settlement.confirmed_id else "Settlement"
        zone = sub_zone or settlement.registration.zone_id
        yield ask(settlement, settlement.registration.edc_id, "EDC", topic, zone=zone)
        yield ask(settlement, lse_id, "LSE", topic, zone=zone)
