"""Bringing enrolments into line with the switches on record. Doing it twice changes nothing."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from django.db.models import Case, F, When
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.bulk import copy_rows
from prdportal.market.clock import DAY, operating_day
from prdportal.wording import counted
from registrations import hooks
from registrations.filings import FIGURES, Filing
from registrations.lookups import among
from registrations.models import Enrolment, Program, Registration, Version
from registrations.prd.models import Decision, Switch
from registrations.prd.services import undo_switches
from registrations.prd.valuing import area_of
from registrations.services import enrolments
from registrations.spans import Span

LOCATIONS_PER_BATCH = 50_000
DETAILS = ("customer_name", "program", *FIGURES)
DECISION_COLUMNS = (
    *("switch_id", "location_id", "effective_date", "new_lse_id", "registration_id", "customer_name", "old_lse_id"),
    *("stays", "provider_id", "edc_id", "area_id", "decided_at"),
)


class Piece(NamedTuple):
    """An enrolment in memory."""

    span: Span
    lse_id: int
    version_id: int
    details: tuple[Any, ...]


class Recorded(NamedTuple):
    id: int
    location_id: int
    effective_date: date
    new_lse_id: int
    stayed: bool | None
    received_at: datetime


class Claim(NamedTuple):
    """When a version said who serves its locations, and whose it is."""

    as_of_date: date
    made_at: datetime
    is_history: bool
    provider_id: int
    edc_id: int
    prd_area: str | None


class Effect(NamedTuple):
    """A switch that has just reached a registration."""

    switch: Recorded
    registration_id: int
    customer_name: str
    old_lse_id: int
    stays: bool | None
    claim: Claim


def end_leavers(filings: Sequence[Filing]) -> None:
    """A market folder's switches apply before exclusivity is checked, since a leaver may be registered again."""
    leaving = defaultdict(list)
    left = Switch.objects.current().filter(stayed=False).order_by("effective_date")
    for edc_id, account, day in left.values_list("location__edc", "location__account", "effective_date"):
        leaving[edc_id, account].append(day)
    for filing in filings if leaving else ():
        edc_id, first = filing.registration.edc_id, filing.version.effective_date
        for index, listing in enumerate(filing.listings):
            out = next((day for day in leaving.get((edc_id, listing.account), ()) if day > first), None)
            if out and out <= (listing.last_date or filing.version.terminate_date or date.max):
                filing.listings[index] = listing._replace(last_date=out - DAY)


def after_enrolling(registration_ids: Collection[int], now: datetime) -> None:
    """A form may have been filled in before a switch was recorded or cancelled."""
    theirs = Enrolment.objects.filter(among("registration", registration_ids), confirmed=True).values("location")
    switches = Switch.objects.all()
    if switches.exists() and (switched := set(switches.filter(location__in=theirs).values_list("location", flat=True))):
        reverted = undo_switches.revert_lses(switched, registration_ids)
        undo_switches.record(SYSTEM, reverted, now)
        undo_switches.tell(reverted, now)
        effects, _ = follow(switched, registration_ids, now)
        tell(SYSTEM, effects, now)
        enrolments.refresh_dates(registration_ids)


def mark_changed(registration_ids: Collection[int], now: datetime) -> None:
    """After the enrolments of these locked registrations have been rewritten."""
    Registration.objects.filter(pk__in=registration_ids).update(revision=F("revision") + 1)
    enrolments.refresh_dates(registration_ids)
    hooks.enrolments_changed(registration_ids, now)


def decision_row(effect: Effect, now: datetime) -> tuple[Any, ...]:
    """The values of `DECISION_COLUMNS`."""
    return *effect.switch[:4], *effect[1:-1], *effect.claim[3:], None if effect.stays is None else now


def follow(
    location_ids: Collection[int], registration_ids: Collection[int], now: datetime, undone: Collection[int] = ()
) -> tuple[list[Effect], set[int]]:
    """Returns the new effects, and which of these locked registrations changed. `undone` names superseded switches."""
    ordered, effects, changed = sorted(location_ids), [], set()
    for start in range(0, len(ordered), LOCATIONS_PER_BATCH):
        batch = _Batch(ordered[start : start + LOCATIONS_PER_BATCH], set(registration_ids), set(undone))
        changed |= batch.apply(now)
        effects += batch.effects
    return effects, changed


class _Batch:
    def __init__(self, location_ids: Sequence[int], registration_ids: set[int], undone: set[int]) -> None:
        self.registration_ids = registration_ids
        self.effects: list[Effect] = []
        self.corrected: dict[int, list[int]] = defaultdict(list)
        """The decisions whose old LSE a back-dated switch has changed, by what it now is."""
        self.pieces: dict[int, dict[int, list[Piece]]] = defaultdict(lambda: defaultdict(list))
        self.stored: dict[tuple[int, int, Piece], int] = {}
        rows = Enrolment.objects.filter(among("location", location_ids), confirmed=True).order_by("dates")
        for pk, location_id, registration_id, dates, lse_id, version_id, *details in rows.values_list(
            "pk", "location", "registration", "dates", "lse", "version", *DETAILS
        ):
            piece = Piece(Span.before(dates.lower, dates.upper), lse_id, version_id, tuple(details))
            self.pieces[location_id][registration_id].append(piece)
            self.stored[location_id, registration_id, piece] = pk
        self.claims = claims_of({piece.version_id for _, _, piece in self.stored})
        switches = Switch.objects.filter(among("location", location_ids)).order_by("effective_date")
        self.current = list(map(Recorded._make, switches.filter(superseded_at=None).values_list(*Recorded._fields)))
        ended = switches.filter(among("pk", undone)).reverse()
        self.undone = list(map(Recorded._make, ended.values_list(*Recorded._fields)))
        decisions = Decision.objects.filter(among("switch", [switch.id for switch in (*self.current, *self.undone)]))
        self.decisions = {row[:2]: row[2:] for row in decisions.values_list("switch", "registration", "pk", "old_lse")}

    def apply(self, now: datetime) -> set[int]:
        for switch in self.undone:
            self._undo(switch)
        for switch in self.current:
            by_registration, eve = self.pieces[switch.location_id], switch.effective_date - DAY
            before = _lse_on(eve, (piece for pieces in by_registration.values() for piece in pieces))
            for registration_id in by_registration.keys() & self.registration_ids:
                by_registration[registration_id] = self._switched(switch, registration_id, before)
        copy_rows(Decision, DECISION_COLUMNS, (decision_row(effect, now) for effect in self.effects))
        for lse_id, ids in self.corrected.items():
            Decision.objects.filter(among("pk", ids)).update(old_lse=lse_id)
        return self._write()

    def _undo(self, switch: Recorded) -> None:
        for registration_id, pieces in self.pieces[switch.location_id].items():
            if decision := self.decisions.get((switch.id, registration_id)):
                pieces[:] = [
                    piece._replace(lse_id=decision[1])
                    if piece.lse_id == switch.new_lse_id and piece.span.first >= switch.effective_date
                    else piece
                    for piece in pieces
                ]

    def _switched(self, switch: Recorded, registration_id: int, before: int | None) -> list[Piece]:
        day, pieces = switch.effective_date, self.pieces[switch.location_id][registration_id]
        decision_id, known_old = self.decisions.get((switch.id, registration_id), (None, None))
        own_before, result, reached = _lse_on(day - DAY, pieces), [], []
        for piece in pieces:
            claim = self.claims[piece.version_id]
            # A form made after the date knows best, unless it names the very supplier that the customer has left.
            is_stale = piece.lse_id == known_old or (
                claim.made_at < switch.received_at and before in (None, piece.lse_id)
            )
            if piece.span.last < day or not (claim.as_of_date < day or is_stale):
                result.append(piece)
                continue
            reached.append(piece)
            if piece.span.first < day:
                result.append(piece._replace(span=Span(piece.span.first, day - DAY)))
            result.append(
                piece._replace(span=Span(max(day, piece.span.first), piece.span.last), lse_id=switch.new_lse_id)
            )
        if decision_id:
            if own_before and own_before != known_old:
                self.corrected[own_before].append(decision_id)
        elif reached and reached[0].lse_id != switch.new_lse_id:
            first = reached[0]
            claim = self.claims[first.version_id]
            stays = switch.stayed if claim.is_history else None
            self.effects.append(Effect(switch, registration_id, first.details[0], first.lse_id, stays, claim))
        elif switch.stayed is False and own_before and not reached:
            claim = self.claims[pieces[-1].version_id]
            self.effects.append(Effect(switch, registration_id, pieces[-1].details[0], own_before, False, claim))
        return result

    def _write(self) -> set[int]:
        wanted = [
            (location_id, registration_id, piece)
            for location_id, by_registration in self.pieces.items()
            for registration_id, pieces in by_registration.items()
            for piece in (_joined(pieces) if registration_id in self.registration_ids else pieces)
        ]
        added = [key for key in wanted if key not in self.stored]
        Enrolment.objects.filter(among("pk", [self.stored[key] for key in self.stored.keys() - set(wanted)])).delete()
        columns = ("location_id", "registration_id", "confirmed", "dates", "lse_id", "version_id", *DETAILS)
        rows = (
            (*key, True, piece.span.literal, piece.lse_id, piece.version_id, *piece.details) for *key, piece in added
        )
        copy_rows(Enrolment, columns, rows)
        return {registration_id for _, registration_id, _ in added}


def claims_of(version_ids: Collection[int]) -> dict[int, Claim]:
    """History speaks as of its first day, and a form as of the day that it was submitted."""
    prd_area = Case(When(registration__program=Program.PRD, then=area_of()))
    rows = Version.objects.filter(among("pk", version_ids)).values_list(
        "pk", "rounds", "effective_date", "submitted_at", "registration__provider", "registration__edc", prd_area
    )
    return {
        pk: Claim(operating_day(at) if rounds else first, at, not rounds, *whose)
        for pk, rounds, first, at, *whose in rows
        if at
    }


def _lse_on(day: date, pieces: Iterable[Piece]) -> int | None:
    return next((piece.lse_id for piece in pieces if piece.span.first <= day <= piece.span.last), None)


def _joined(pieces: Sequence[Piece]) -> list[Piece]:
    joined = list(pieces[:1])
    for piece in pieces[1:]:
        last = joined[-1]
        if last[1:] == piece[1:] and last.span.last == piece.span.first - DAY:
            joined[-1] = last._replace(span=Span(last.span.first, piece.span.last))
        else:
            joined.append(piece)
    return joined


def tell(actor: Actor, effects: Sequence[Effect], now: datetime) -> None:
    """Each party hears once for the batch, but not of loaded history. Neither LSE learns who the other is."""
    by_registration = defaultdict(list)
    for effect in effects:
        by_registration[effect.registration_id].append(effect)
    registrations = Registration.objects.in_bulk(list(by_registration))
    audit.record_all(
        audit.entry(
            actor,
            registrations[pk],
            f"Recorded {counted(len(theirs), 'switch', 'switches')} of supplier {_from(theirs)}",
            now,
            audience=(registrations[pk].provider_id, registrations[pk].edc_id),
        )
        for pk, theirs in by_registration.items()
    )
    notices.send_all(
        list(_notices([effect for effect in effects if effect.switch.stayed is None or effect.stays is None], now))
    )


def _notices(effects: Sequence[Effect], now: datetime) -> Iterator[notices.Notice]:
    told = defaultdict(list)
    for effect in effects:
        provider_id = effect.claim.provider_id
        if effect.stays is None:
            text = "Changing supplier {}: {}. They stay in your registration unless you decide otherwise."
            told[provider_id, text].append(effect)
        joined = [] if effect.stays is False else [(effect.switch.new_lse_id, "Joining")]
        for lse_id, what in ((effect.old_lse_id, "Leaving"), *joined):
            if lse_id != provider_id:
                told[lse_id, what + " you {}: {} in demand response or PRD."].append(effect)
    for (member_id, text), theirs in told.items():
        yield notices.notice(
            member_id, text.format(_from(theirs), counted(len(theirs), "customer")), reverse("prd:switches"), now
        )


def _from(effects: Sequence[Effect]) -> str:
    days = {effect.switch.effective_date for effect in effects}
    return f"on {min(days)}" if len(days) == 1 else f"between {min(days)} and {max(days)}"
