"""Storing day-ahead awards, whether PJM uploads them or the portal clears the bids."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import NamedTuple

import polars as pl
from django.db import transaction
from django.db.models import F
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import Actor
from prdportal.errors import Problem, refuse_any
from prdportal.imports.frames import MOMENT
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.market.clock import HOUR, describe_hour, floor_hour, operating_day, steps
from prdportal.wording import counted, listed
from registrations.models import Enrolment, Program, Registration
from registrations.services.locking import confirm_by_silence
from settlements.arithmetic.timetable import ECONOMIC, Span
from settlements.models import Award, Bid
from settlements.prices.versions import take_turn, write_versions
from settlements.services.changes import mark_out_of_date, reached_by
from settlements.services.opening import YEARS, open_settlements

Key = tuple[int, datetime]
SCHEMA = {"registration_id": pl.Int64(), "hour_beginning_at": MOMENT, "mw": pl.Decimal(38, 6)}
TURN = "day-ahead"


class AwardRow(NamedTuple):
    registration_id: int
    hour_beginning_at: datetime
    mw: Decimal
    row: int | None = None
    file: str = ""


class Sizes:
    """The registered kW of some Economic registrations, by day."""

    def __init__(self, registration_ids: set[int]) -> None:
        enrolled = Enrolment.objects.filter(confirmed=True, program=Program.ECONOMIC, registration__in=registration_ids)
        self._rows = defaultdict(list)
        for pk, dates, kw in enrolled.values_list("registration", "dates", "reduction_kw"):
            self._rows[pk].append((dates, kw))

    def __contains__(self, registration_id: int) -> bool:
        return registration_id in self._rows

    def in_force(self, registration_id: int, day: date) -> bool:
        return any(day in dates for dates, _ in self._rows.get(registration_id, ()))

    def kw(self, registration_id: int, day: date) -> Decimal | None:
        sizes = [kw for dates, kw in self._rows.get(registration_id, ()) if day in dates]
        return sum(filter(None, sizes), Decimal(0)) if sizes and None not in sizes else None

    def exceeded_by(self, registration_id: int, day: date, mw: Decimal) -> bool:
        return (kw := self.kw(registration_id, day)) is not None and mw * 1000 > kw


@transaction.atomic
def record_awards(actor: Actor, rows: Sequence[AwardRow], *, now: datetime, upload: Upload | None = None) -> Outcome:
    """A row replaces the stored award of its registration and hour, and 0 MW takes that award away."""
    actor.require_pjm()
    confirm_by_silence(now)
    sizes = Sizes({row.registration_id for row in rows})
    refuse_any(_problems(actor, rows, sizes))
    if not rows:
        return Outcome()
    take_turn(TURN)
    given = {(row.registration_id, row.hour_beginning_at.astimezone(UTC)): row.mw for row in rows}
    outcome, moved = _write(given, upload, now)
    if above := sorted({pk for (pk, at), mw in given.items() if sizes.exceeded_by(pk, operating_day(at), mw)}):
        outcome.notes.append(
            f"Awarded more than the registered kW, and settled as given: registration {listed(above)}."
        )
    if not moved:
        return outcome
    open_settlements((pk, Span(ECONOMIC, at, at + HOUR)) for pk, at in moved if given[pk, at])
    reached = reached_by({pk for pk, _ in moved}, operating_day(min(at for _, at in moved)))
    if actor.is_system:
        # A market folder's readings and prices are still to come, and `settle_history` follows them.
        reached = reached.filter(out_of_date=False)
    else:
        _tell_providers(moved, now)
    if upload:
        _answer_bids(actor, moved, now)
    outcome.notes += mark_out_of_date(actor, reached, now)
    return outcome


def _problems(actor: Actor, rows: Sequence[AwardRow], sizes: Sizes) -> Iterator[Problem]:
    for pk, at, mw, number, file in rows:
        if at.year not in YEARS or at != floor_hour(at):
            message = f"An award is for a whole hour in the years {YEARS[0]} to {YEARS[-1]}. Give a time such as 14:00."
            yield Problem(message, "hour_beginning", number, file)
        elif pk not in sizes:
            yield Problem(f"There is no confirmed Economic registration {pk}.", "registration_id", number, file)
        elif mw and not actor.is_system and not sizes.in_force(pk, operating_day(at)):
            yield Problem(f"Registration {pk} is not in force in {describe_hour(at)}.", "hour_beginning", number, file)
        if mw < 0:
            yield Problem("An award cannot be negative. Give 0 to take one away.", "mw", number, file)


def _write(given: Mapping[Key, Decimal], upload: Upload | None, now: datetime) -> tuple[Outcome, list[Key]]:
    stored = Award.objects.current().filter(hour_beginning_at__in={at for _, at in given})
    keys = ["registration_id", "hour_beginning_at"]
    awards = pl.DataFrame([(*key, mw) for key, mw in given.items() if mw], SCHEMA, orient="row")
    outcome, written = write_versions(stored, keys, ["mw"], awards, upload, now)
    zeros = {key for key, mw in given.items() if not mw}
    gone = {row[:2]: row[2] for row in (stored.values_list(*keys, "pk") if zeros else ()) if row[:2] in zeros}
    Award.objects.filter(pk__in=gone.values()).update(superseded_at=now)
    outcome.changed += len(gone)
    outcome.unchanged += len(zeros) - len(gone)
    return outcome, [*written.select(keys).iter_rows(), *gone]


def _answer_bids(actor: Actor, moved: Sequence[Key], now: datetime) -> None:
    """A bid has cleared if any of its hours has an award."""
    touched, ids = set(moved), {pk for pk, _ in moved}
    days = {operating_day(at) for at in {at for _, at in moved}}
    bids = Bid.objects.filter(registration__in=ids, date__in=days).exclude(status=Bid.Status.WITHDRAWN)
    hours = {bid: {(bid.registration_id, at) for at in steps(bid.start_at, bid.end_at, HOUR)} for bid in bids}
    current = Award.objects.current().filter(
        registration__in={bid.registration_id for bid in hours},
        hour_beginning_at__in={at for keys in hours.values() for _, at in keys},
    )
    awarded = set(current.values_list("registration", "hour_beginning_at"))
    answered = [bid for bid, keys in hours.items() if keys & touched]
    for bid in answered:
        count = len(hours[bid] & awarded)
        bid.status = Bid.Status.CLEARED if count else Bid.Status.NOT_CLEARED
        bid.outcome = f"PJM's uploaded awards cover {count} of its {counted(len(hours[bid]), 'hour')}."
    save_outcomes(actor, answered, now)


def save_outcomes(actor: Actor, bids: Sequence[Bid], now: datetime) -> None:
    Bid.objects.bulk_update(bids, ["status", "outcome"], batch_size=500)
    Bid.objects.filter(pk__in=[bid.pk for bid in bids]).update(revision=F("revision") + 1)
    audit.record_all(audit.entry(actor, bid, bid.get_status_display(), now, reason=bid.outcome) for bid in bids)


def _tell_providers(moved: Sequence[Key], now: datetime) -> None:
    providers = dict(Registration.objects.filter(pk__in={pk for pk, _ in moved}).values_list("pk", "provider"))
    counts = Counter((providers[pk], operating_day(at)) for pk, at in moved)
    warning = "An award obliges: a shortfall is bought back at the real-time price."
    each = (
        notices.notice(
            provider_id,
            f"Day-ahead awards for {day}: {counted(count, 'hour')} new or changed. {warning}",
            reverse("settlements:awards", query={"day_after": day, "day_before": day}),
            now,
        )
        for (provider_id, day), count in counts.items()
    )
    notices.send_grouped(
        each,
        lambda days: f"Day-ahead awards for {days:,} days are new or changed. {warning}",
        reverse("settlements:awards"),
    )
