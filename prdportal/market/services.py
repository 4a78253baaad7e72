"""Changes to reference data that have consequences. Plain rows are saved with `audit.save_audited`.

A service that takes `notes` adds to it what the change moves.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime

from django.db import transaction
from django.db.models import Model

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.imports.models import Upload
from prdportal.market import checks
from prdportal.market.clock import operating_day
from prdportal.market.hooks import (
    AFTER_HOLIDAY_CHANGE,
    AFTER_PARAMETER_CHANGE,
    AFTER_ZONE_PNODE_CHANGE,
    BILL_WATCHERS,
    Reach,
)
from prdportal.market.models import Holiday, LoadArea, Parameter, Pnode, Zone
from prdportal.market.parameters import DEFINITIONS


class Caution(str):
    """A note that someone should read before the change is saved."""


@transaction.atomic
def save_zone(actor: Actor, zone: Zone, *, now: datetime, notes: list[str] | None = None) -> None:
    """Add or change a zone. Its pnode has no dates, so a new one prices the past too."""
    actor.require_pjm()
    notes = [] if notes is None else notes
    old = Zone.objects.select_for_update().filter(pk=zone.pk).first()
    if old:
        refuse_any(checks.reparenting_problems(old, zone.parent_id))
    has_new_pnode = not old or old.pnode_id != zone.pnode_id
    home = zone.pnode.zone
    if has_new_pnode and home and (home.parent_id or home.pk) != (zone.parent_id or zone.pk):
        notes.append(Caution(f"Pnode {zone.pnode} is in zone {home}, so {zone} takes another zone's prices."))
    if not (old and has_new_pnode) or zone.parent_id:
        # Nothing is settled at a sub-zone's pnode.
        audit.save_audited(actor, zone, now=now)
        return
    with _watching_bills(actor, zone, Reach(zone.pk), now, notes):
        audit.save_audited(actor, zone, now=now)
        notes += [note for react in AFTER_ZONE_PNODE_CHANGE for note in react(actor, zone, now)]


@transaction.atomic
def save_pnode(actor: Actor, pnode: Pnode, *, now: datetime, notes: list[str] | None = None) -> None:
    actor.require_pjm()
    was_in = Pnode.objects.select_for_update().filter(pk=pnode.pk).values_list("zone", flat=True).first()
    cautions = check_pnode_moves({pnode.pk: (was_in, pnode.zone_id)}, now=now)
    audit.save_audited(actor, pnode, now=now)
    if notes is not None:
        notes += cautions


def check_pnode_moves(moves: Mapping[int, tuple[str | None, str | None]], *, now: datetime) -> list[str]:
    """Refuse to move a pnode that is in use to another zone. `moves` gives each one's old zone and its new one.

    A pnode that had no zone is not moving, so what does not fit its first one is returned as a note.
    """
    if not (zones := {pk: new for pk, (old, new) in moves.items() if new and new != old}):
        return []
    misplaced = sorted(checks.misplaced_pnodes(zones, operating_day(now)).items())
    refuse_any(
        Problem(f"{text} It can move once they have another pnode.", "zone") for pk, text in misplaced if moves[pk][0]
    )
    return [Caution(f"{text} Check which is right.") for _, text in misplaced]


@transaction.atomic
def save_holiday(actor: Actor, holiday: Holiday, *, now: datetime) -> None:
    audit.save_audited(actor, holiday, now=now)
    for react in AFTER_HOLIDAY_CHANGE:
        react(actor, now)


@transaction.atomic
def remove_holiday(actor: Actor, holiday: Holiday, *, now: datetime) -> None:
    """Stored deadlines stay where they are: nothing moves one earlier."""
    actor.require_pjm()
    audit.record(actor, holiday, "Removed", now, reason=str(holiday))
    holiday.delete()


@transaction.atomic
def save_load_area(actor: Actor, area: LoadArea, *, now: datetime, notes: list[str] | None = None) -> None:
    """Assign a load area. That has no dates, so the member bears the area's past hours too."""
    actor.require_pjm()
    if not LoadArea.objects.filter(pk=area.pk, member=area.member_id).exists():
        with _watching_bills(actor, area, Reach(load_area=area.pk), now, notes):
            audit.save_audited(actor, area, now=now)


@transaction.atomic
def release_load_area(actor: Actor, area: LoadArea, *, now: datetime, notes: list[str] | None = None) -> None:
    actor.require_pjm()
    with _watching_bills(actor, area.member, Reach(load_area=area.pk), now, notes):
        audit.record(actor, area.member, "Gave up a load area", now, changes={"load area": (area.code, None)})
        area.delete()


@transaction.atomic
def set_parameter(
    actor: Actor,
    *,
    name: str,
    zone: str | None,
    effective_from: date,
    value: str,
    now: datetime,
    upload: Upload | None = None,
    notes: list[str] | None = None,
) -> Parameter:
    """Add a dated row. One for the same name, zone and date is superseded, unless it says the same."""
    actor.require_pjm()
    if name not in DEFINITIONS:
        raise Refusal(f"'{name}' is not a parameter. The parameters are: {', '.join(DEFINITIONS)}.", "name")
    parse = DEFINITIONS[name].parse
    try:
        parsed = parse(value)
    except ValueError as error:
        raise Refusal(str(error), "value") from None
    key = {"name": name, "zone_id": zone, "effective_from": effective_from}
    old = Parameter.objects.current().select_for_update(of=["self"]).filter(**key).first()
    if old and parse(old.value) == parsed:
        return old
    notes = [] if notes is None else notes
    new = Parameter(**key, value=value.strip(), upload=upload, received_at=now)
    with _watching_bills(actor, new, Reach(zone, effective_from, name), now, notes):
        if old:
            _supersede(actor, old, now)
        new.save()
        audit.record(actor, new, "Set", now, changes={"value": (old.value if old else None, new.value)})
        notes += [note for react in AFTER_PARAMETER_CHANGE for note in react(actor, new, now)]
    return new


@transaction.atomic
def retire_parameter(actor: Actor, parameter: Parameter, *, now: datetime, notes: list[str] | None = None) -> None:
    """Put the row before it back in force. The row is kept, for the settlements that used it."""
    actor.require_pjm()
    notes = [] if notes is None else notes
    reach = Reach(parameter.zone_id, parameter.effective_from, parameter.name)
    with _watching_bills(actor, parameter, reach, now, notes):
        _supersede(actor, parameter, now)
        notes += [note for react in AFTER_PARAMETER_CHANGE for note in react(actor, parameter, now)]


def _supersede(actor: Actor, parameter: Parameter, now: datetime) -> None:
    if not Parameter.objects.current().filter(pk=parameter.pk).update(superseded_at=now):
        raise Refusal("This row has already been superseded.")
    audit.record(actor, parameter, "Superseded", now)


@contextmanager
def _watching_bills(
    actor: Actor, subject: Model, reach: Reach, now: datetime, notes: list[str] | None
) -> Iterator[None]:
    """Say what the change inside moves of issued bills, first among the notes and in the subject's audit trail."""
    watches = [watch(reach) for watch in BILL_WATCHERS]
    yield
    if moved := " ".join(sentence for report in watches for sentence in report()):
        audit.record(actor, subject, "Moved what was billed", now, reason=moved, audience=())
        if notes is not None:
            notes.insert(0, Caution(f"{subject}: {moved}"))
