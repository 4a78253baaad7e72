"""Obligation peak loads. A later figure for the same days supersedes the earlier, which is kept."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization, Role
from prdportal.accounts.selectors import members
from prdportal.errors import NotAllowed, Problem, refuse_any
from prdportal.imports.kinds import Outcome
from prdportal.imports.locks import lock_until_commit
from prdportal.imports.models import Upload
from prdportal.market.clock import DAY, HOUR, day_end, day_start, delivery_year, describe_moment, last_day_before
from prdportal.market.selectors import whole_zones
from prdportal.wording import counted
from registrations.prd.models import Obligation, WholesaleArea
from registrations.prd.services import checks
from registrations.spans import Span

NOTICE = 36 * HOUR


class ObligationRow(NamedTuple):
    lse_id: int
    zone: str
    span: Span
    peak_load_mw: Decimal
    edc_id: int | None = None
    override_reason: str = ""
    row: int | None = None


def due_at(day: date, *, wholesale: bool) -> datetime:
    """The last moment to give that day's figure."""
    return day_end(date(delivery_year(day) - 1, 12, 31)) if wholesale else day_start(day) - NOTICE


def first_open_date(now: datetime) -> date:
    """The first day whose figure is not yet late, outside wholesale areas."""
    return last_day_before(now + NOTICE) + DAY


@transaction.atomic
def record_obligations(
    actor: Actor, rows: Sequence[ObligationRow], *, now: datetime, upload: Upload | None = None
) -> Outcome:
    """A deadline applies only to the days whose figure changes, so a whole year's file can be sent again."""
    actor.require_acting()
    if not (actor.is_pjm or actor.has_role(Role.EDC)):
        raise NotAllowed("Only an EDC, or PJM staff, can give obligation peak loads.")
    market = _Market(actor)
    rows = [row._replace(edc_id=row.edc_id or market.usual_edc(row.zone)) for row in rows]
    refuse_any(Problem(p.message, p.field, row.row) for row in rows for p in market.problems(row))
    refuse_any(_overlaps(rows))
    lock_until_commit("obligations", shared=False, wait=True)
    held = _Held(rows)
    outcome, problems, given = Outcome(), [], []
    for row in rows:
        rivals = held.rivals(row)
        same = [old.span for old in rivals if (old.peak_load_mw, old.edc_id) == (row.peak_load_mw, row.edc_id)]
        if not (changing := row.span.without(same)):
            outcome.unchanged += 1
            continue
        missed = "" if actor.is_system else market.missed_deadline(row, changing[0].first, now)
        if missed and not (actor.is_pjm and row.override_reason.strip()):
            remedy = (
                "Give an override_reason to take it anyway."
                if actor.is_pjm
                else "Start it later, or ask PJM staff to override."
            )
            problems.append(Problem(f"{missed} {remedy}", "override_reason" if actor.is_pjm else "start_date", row.row))
        outcome.changed += bool(rivals)
        outcome.new += not rivals
        new = held.put(row, rivals, upload, now)
        if missed:
            new.override_reason = row.override_reason.strip()
        given.append(new)
    refuse_any(problems)
    held.save(actor, now)
    if not actor.is_system:
        _tell(actor, given, now)
    return outcome


@transaction.atomic
def remove_wholesale_area(actor: Actor, area: WholesaleArea, *, now: datetime) -> None:
    actor.require_pjm()
    audit.record(actor, area.lse, f"No longer a wholesale area in {area.zone_id}", now)
    area.delete()


class _Market:
    def __init__(self, actor: Actor) -> None:
        self.actor = actor
        self.lses = set(members(Role.LSE).values_list("pk", flat=True))
        self.edcs: dict[str, set[int]] = {zone.pk: set() for zone in whole_zones()}
        for edc_id, zone in Organization.zones.through.objects.values_list("organization", "zone"):
            self.edcs.get(zone, set()).add(edc_id)
        self.wholesale = set(WholesaleArea.objects.values_list("lse", "zone"))

    def usual_edc(self, zone: str) -> int | None:
        if not self.actor.is_pjm:
            return self.actor.organization_id
        return min(edcs) if len(edcs := self.edcs.get(zone, ())) == 1 else None

    def problems(self, row: ObligationRow) -> Iterator[Problem]:
        yield from checks.bad_mw(row.peak_load_mw, "peak_load_mw", may_be_zero=True)
        yield from checks.bad_dates(*row.span, "end_date")
        if row.lse_id not in self.lses:
            yield Problem("This member does not have the LSE role.", "lse")
        if row.zone not in self.edcs:
            yield Problem(f"{row.zone} is a sub-zone. Obligations are given for whole zones.", "zone")
        elif not self.actor.is_pjm and row.edc_id != self.actor.organization_id:
            yield Problem("You can give only your own figures. Give your own code, or none.", "edc")
        elif row.edc_id and row.edc_id not in self.edcs[row.zone]:
            yield Problem(f"This EDC does not serve {row.zone}.", "zone")

    def missed_deadline(self, row: ObligationRow, day: date, now: datetime) -> str:
        if (row.lse_id, row.zone) in self.wholesale:
            if now >= due_at(day, wholesale=True):
                return (
                    f"This is a wholesale area, so the figure for {day} was due by 31 December"
                    f" {delivery_year(day) - 1}."
                )
        elif now > (due := due_at(day, wholesale=False)):
            return f"The figure for {day} was due by {describe_moment(due)}, 36 hours before the day starts."
        return ""


def _same_source(one: int | None, other: int | None) -> bool:
    """A figure that names no EDC is the whole zone's."""
    return one == other or None in (one, other)


def _overlaps(rows: Sequence[ObligationRow]) -> Iterator[Problem]:
    latest: dict[tuple[int, str], dict[int | None, ObligationRow]] = defaultdict(dict)
    for row in sorted(rows, key=lambda row: row.span):
        by_edc = latest[row.lse_id, row.zone]
        for other in by_edc.values():
            if _same_source(other.edc_id, row.edc_id) and other.span.last >= row.span.first:
                message = f"Row {other.row} also gives this LSE and zone a figure {row.span.shared_with(other.span)}."
                yield Problem(f"{message} Give each day one figure.", "start_date", row.row)
        by_edc[row.edc_id] = row


class _Held:
    """The figures in force, as the rows change them."""

    def __init__(self, rows: Sequence[ObligationRow]) -> None:
        self._by_lse: dict[tuple[int, str], list[Obligation]] = defaultdict(list)
        self._superseded: list[Obligation] = []
        self._added: list[Obligation] = []
        first = min((row.span.first for row in rows), default=date.max)
        for old in Obligation.objects.current().filter(zone__in={row.zone for row in rows}, last_date__gte=first):
            self._by_lse[old.lse_id, old.zone_id].append(old)

    def rivals(self, row: ObligationRow) -> list[Obligation]:
        return [
            old
            for old in self._by_lse[row.lse_id, row.zone]
            if old.first_date <= row.span.last
            and old.last_date >= row.span.first
            and _same_source(old.edc_id, row.edc_id)
        ]

    def put(self, row: ObligationRow, rivals: Sequence[Obligation], upload: Upload | None, now: datetime) -> Obligation:
        standing = self._by_lse[row.lse_id, row.zone]
        for old in rivals:
            standing[:] = [each for each in standing if each is not old]
            self._superseded += [old] if old.pk else []
            for span in old.span.without([row.span]):
                rest = copy(old)
                rest.pk, (rest.first_date, rest.last_date) = None, span
                standing.append(rest)
        new = Obligation(lse_id=row.lse_id, zone_id=row.zone, edc_id=row.edc_id, peak_load_mw=row.peak_load_mw)
        (new.first_date, new.last_date), new.upload, new.received_at = row.span, upload, now
        self._added.append(new)
        return new

    def save(self, actor: Actor, now: datetime) -> None:
        Obligation.objects.filter(pk__in=[old.pk for old in self._superseded]).update(superseded_at=now)
        rests = [each for standing in self._by_lse.values() for each in standing if not each.pk]
        Obligation.objects.bulk_create([*rests, *self._added], batch_size=2000)
        audit.record_all(
            [
                *(audit.entry(actor, old, "Superseded by a later figure", now) for old in self._superseded),
                *(
                    audit.entry(actor, rest, "Carried over from a figure that was partly superseded", now)
                    for rest in rests
                ),
                *(
                    audit.entry(
                        actor,
                        new,
                        "Taken after its deadline" if new.override_reason else "Given",
                        now,
                        reason=new.override_reason,
                    )
                    for new in self._added
                ),
            ]
        )


def _tell(actor: Actor, given: Sequence[Obligation], now: datetime) -> None:
    """Each LSE and EDC hears once of the figures that somebody else gave for it."""
    theirs = defaultdict(list)
    for obligation in given:
        for pk in {obligation.lse_id, obligation.edc_id} - {actor.organization_id}:
            theirs[pk].append(obligation)
    assert actor.organization
    who, found = "PJM staff have" if actor.is_pjm else f"{actor.organization.code} has", []
    for pk, obligations in theirs.items():
        text = f"{who} given {counted(len(obligations), 'obligation peak load')} of yours"
        if late := sum(bool(one.override_reason) for one in obligations):
            text += f", {late:,} of them after the deadline" if len(obligations) > 1 else ", after the deadline"
        url = obligations[0].get_absolute_url() if len(obligations) == 1 else reverse("prd:obligations")
        found += [notices.notice(pk, f"{text}.", url, now)] if pk else []
    notices.send_all(found)
