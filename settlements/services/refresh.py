"""Bringing settlements up to date with their inputs, and what that does to one that has been reviewed."""

import logging
from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from django.db import InterfaceError, OperationalError, transaction
from django.db.models import Q, QuerySet

from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.celery import nudge
from prdportal.imports import locks
from prdportal.market.clock import month_of
from prdportal.wording import dollars
from registrations.reviews.models import Review
from registrations.reviews.services import accept_overdue, cancel_reviews
from settlements.engine.batch import Batch
from settlements.engine.compute import current_coverage, work_out
from settlements.engine.coverage import stored_coverage
from settlements.engine.readings import pinned_readings
from settlements.engine.results import Figures, Result
from settlements.engine.store import NewCalculations
from settlements.models import Calculation, Settlement
from settlements.services.steps import REVIEW_KIND, Log, Status, locked, send_to_review

logger = logging.getLogger(__name__)
SETTLEMENTS_PER_BATCH = 2000
UNSUBMITTED = (Status.UPCOMING, Status.WAITING, Status.READY, Status.VOID)


class Move(NamedTuple):
    """A settlement whose figures or standing changed, and how it stood before."""

    settlement: Settlement
    standing: str
    credit: Decimal | None


def batches(settlements: QuerySet[Settlement]) -> Iterator[list[int]]:
    """IDs by month, zone and registration, so that a batch reads each meter once, and the prices of few pnodes."""
    found = settlements.values_list("date", "registration__zone", "registration", "pk")
    rows = sorted((month_of(day), zone, registration_id, pk) for day, zone, registration_id, pk in found)
    for _, of_month in groupby(rows, key=lambda row: row[0]):
        ids = [row[-1] for row in of_month]
        for start in range(0, len(ids), SETTLEMENTS_PER_BATCH):
            yield ids[start : start + SETTLEMENTS_PER_BATCH]


def due(now: datetime) -> QuerySet[Settlement]:
    return Settlement.objects.filter(~Q(status=Status.UPCOMING) | Q(opens_at__lte=now), out_of_date=True)


def bring_up_to_date(*, now: datetime, through: date | None = None) -> int:
    """Accept overdue reviews, and recompute all that is out of date. Returns how many settlements moved."""
    overdue = Review.objects.filter(kind=REVIEW_KIND, status=Review.Status.OPEN, deadline_at__lte=now)
    accept_overdue(REVIEW_KIND, set(overdue.values_list("subject_id", flat=True)), now=now)
    return len(refresh(due(now).filter(date__lte=through or date.max), now=now))


def sweep_out_of_date(*, now: datetime) -> None:
    """Other workers are offered all batches but the first. Whatever none has taken by its turn is done here."""
    waiting = list(batches(due(now)))
    for ids in reversed(waiting[1:]):
        nudge("settlements.tasks.recompute_batch", ids)
    for ids in waiting:
        refresh_unless_taken(ids, now=now)


def refresh_unless_taken(ids: list[int], *, now: datetime) -> None:
    """The claim only saves a worker from waiting: the rows' own locks keep two from doing the same work."""
    with locks.claim(f"settlements through {ids[-1]}") as claimed:
        if claimed:
            _refresh_each(ids, now)


def _refresh_each(batch: list[int], now: datetime) -> None:
    """A settlement that fails is logged and stays out of date, and holds up no other."""
    waiting = [batch]
    while waiting:
        ids = waiting.pop()
        try:
            _refresh_batch(ids, now)
        except (OperationalError, InterfaceError):
            # The database's fault, and no settlement's: the next sweep tries again.
            raise
        except Exception:
            if len(ids) == 1:
                logger.exception("Could not work out settlement %s.", ids[0])
            else:
                waiting += [ids[: len(ids) // 2], ids[len(ids) // 2 :]]


def refresh(settlements: QuerySet[Settlement], *, now: datetime, actor: Actor = SYSTEM) -> list[Move]:
    """Recompute those of them that are out of date. What moves is logged under the actor's name."""
    return [move for ids in batches(settlements.filter(out_of_date=True)) for move in _refresh_batch(ids, now, actor)]


@transaction.atomic
def _refresh_batch(ids: Collection[int], now: datetime, actor: Actor = SYSTEM) -> list[Move]:
    accept_overdue(REVIEW_KIND, ids, now=now)
    settlements = [settlement for settlement in locked(ids) if settlement.out_of_date]
    return _Refresh(actor, settlements, now).run() if settlements else []


def take_result(settlement: Settlement, result: Result, new: NewCalculations) -> None:
    """Note what today's inputs give. The status is the caller's to change."""
    known = (settlement.confirmed, settlement.submitted, settlement.latest)
    settlement.latest = new.find_or_add(settlement, result.figures, known) if result.figures else None
    note_findings(settlement, result)


def note_findings(settlement: Settlement, result: Result) -> None:
    settlement.findings = [finding._asdict() for finding in result.findings]
    settlement.submit_by_date = result.submit_by_date
    settlement.out_of_date = False


def unsubmitted_status(result: Result) -> str:
    return Status.VOID if result.is_void else Status.READY if result.figures else Status.WAITING


class _Refresh:
    def __init__(self, actor: Actor, settlements: Sequence[Settlement], now: datetime) -> None:
        self.settlements, self.now = settlements, now
        self.batch = Batch(settlements)
        days = {settlement.pk: settlement.date for settlement in settlements}
        confirmed = [one.confirmed for one in settlements if one.confirmed]
        corrections = [one.submitted for one in settlements if one.submitted and one.is_correction]
        self.pinned = pinned_readings(confirmed, days)
        self.coverage = stored_coverage([*confirmed, *corrections], days)
        self.new = NewCalculations(len(settlements) + len(self.pinned), now)
        self.log = Log(actor, now)
        self.to_review: list[Settlement] = []
        self.no_longer_in_review: list[int] = []

    def run(self) -> list[Move]:
        before = [(_state(one), Move(one, one.standing, _credit(one.latest))) for one in self.settlements]
        for settlement in self.settlements:
            self._update(settlement)
        self.new.write()
        cancel_reviews(REVIEW_KIND, self.no_longer_in_review, now=self.now)
        send_to_review(self.to_review, self.log)
        moves = [move for state, move in before if state != _state(move.settlement)]
        for move in moves:
            move.settlement.revision += 1
        self.log.write(self.settlements)
        return moves

    def _update(self, settlement: Settlement) -> None:
        if settlement.status == Status.UPCOMING and self._stays_unseen(settlement):
            return
        result = work_out(self.batch, settlement)
        had_figures, is_superseded = settlement.latest_id is not None, False
        if settlement.confirmed and not result.is_void:
            is_superseded = self._reprice(settlement, settlement.confirmed).is_void
        take_result(settlement, result, self.new)
        if settlement.status in UNSUBMITTED:
            self._move_unsubmitted(settlement, unsubmitted_status(result))
        elif result.is_void:
            self._void(settlement, result.findings[0].message)
        elif is_superseded:
            self._start_over(settlement)
        elif settlement.confirmed and result.figures:
            self._weigh_correction(settlement, result.figures)
        elif settlement.confirmed and had_figures:
            self.log.tell(settlement, "The confirmed figures stand, but a change to them is waiting for data")

    def _stays_unseen(self, settlement: Settlement) -> bool:
        """Its event may have been extended, put off or cancelled since the row was made."""
        end_at = self.batch.timetables[settlement.registration_id].first_end(settlement.date, settlement.type)
        if end_at:
            settlement.opens_at = end_at
            return end_at > self.now
        settlement.out_of_date = False
        return settlement.revision == 1

    def _move_unsubmitted(self, settlement: Settlement, status: str) -> None:
        if status != settlement.status:
            settlement.status = status
            parties = [settlement.registration.provider_id]
            self.log.record(settlement, settlement.standing, audience=parties)
            if status != Status.VOID:
                self.log.tell(settlement, settlement.standing)

    def _void(self, settlement: Settlement, reason: str) -> None:
        settlement.status, settlement.confirmed, settlement.denied = Status.VOID, None, None
        self.no_longer_in_review.append(settlement.pk)
        self.log.record(settlement, "Nothing is left to settle", reason=reason)
        self.log.tell_all(settlement, "Nothing is left to settle")

    def _start_over(self, settlement: Settlement) -> None:
        """Every event that was confirmed is gone, and nobody has accepted those that remain."""
        settlement.confirmed = settlement.denied = None
        news = "No longer confirmed, since only an event that was added later is left"
        self.log.record(settlement, news)
        self.log.tell_all(settlement, news)
        if settlement.latest_id:
            self.to_review.append(settlement)
        else:
            settlement.status = Status.WAITING
            self.no_longer_in_review.append(settlement.pk)

    def _reprice(self, settlement: Settlement, confirmed: Calculation) -> Result:
        """PJM's own inputs apply at once, to the readings and events that were confirmed."""
        result = work_out(self.batch, settlement, self.pinned[confirmed.pk], self.coverage[confirmed.pk])
        if (figures := result.figures) and figures.digest != confirmed.digest:
            settlement.confirmed = self.new.find_or_add(settlement, figures, ())
            changes = {"credit": (dollars(confirmed.credit), dollars(figures.credit))}
            self.log.record(settlement, "Confirmed figures follow a change in PJM's inputs", changes=changes)
            self.log.tell_all(settlement, "Recomputed after a change in PJM's inputs")
        return result

    def _weigh_correction(self, settlement: Settlement, figures: Figures) -> None:
        """Whatever still differs from the confirmed figures comes from readings or events, which are reviewed."""
        assert settlement.confirmed
        if settlement.latest_id == settlement.confirmed_id:
            if settlement.is_correction:
                settlement.status, settlement.denied = Status.CONFIRMED, None
                self.no_longer_in_review.append(settlement.pk)
                self.log.record(settlement, "Correction dropped: today's inputs give the confirmed figures again")
                self.log.tell_all(settlement, "Correction dropped, so the confirmed figures stand")
        elif self._was_asked(settlement, figures):
            return
        elif settlement.is_upheld(settlement.latest):
            if settlement.status in (Status.PENDING, Status.DISPUTED):
                self.log.tell_reviewers(settlement, "Correction dropped, so the confirmed figures stand")
            settlement.status = Status.DENIED
            settlement.submitted = settlement.denied = settlement.latest
            self.no_longer_in_review.append(settlement.pk)
            news = "Not sent to review, since PJM has upheld the denial of these figures"
            self.log.record(settlement, news)
            self.log.tell(settlement, news)
        else:
            self.to_review.append(settlement)
            changes = {"credit": (dollars(settlement.confirmed.credit), dollars(figures.credit))}
            self.log.record(settlement, "Correction sent to review", changes=changes)
            self.log.tell(settlement, "Correction sent to review")

    def _was_asked(self, settlement: Settlement, figures: Figures) -> bool:
        """Whether the correction that reviewers were last sent has these loads and these events."""
        if not (settlement.is_correction and (submitted := settlement.submitted)):
            return False
        has_same_events = self.coverage[submitted.pk].pays_as(current_coverage(self.batch, settlement))
        return has_same_events and submitted.load_digest == figures.load_digest


def _state(settlement: Settlement) -> tuple[object, ...]:
    return settlement.status, settlement.latest_id, settlement.confirmed_id, settlement.round


def _credit(calculation: Calculation | None) -> Decimal | None:
    return calculation.credit if calculation else None
