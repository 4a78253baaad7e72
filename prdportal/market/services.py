"""Changes to reference data that have consequences. Plain rows are saved with `audit.save_audited`."""

from collections.abc import Callable, Iterable
from datetime import date, datetime

from django.db import transaction

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.errors import Refusal
from prdportal.imports.models import Upload
from prdportal.market.models import Holiday, LoadArea, Parameter
from prdportal.market.parameters import DEFINITIONS

# Apps that this one may not import add their reactions from their `portal` modules.
AFTER_HOLIDAY_CHANGE: list[Callable[[Actor, datetime], None]] = []
AFTER_PARAMETER_CHANGE: list[Callable[[Actor, Parameter, datetime], Iterable[str]]] = []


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
def release_load_area(actor: Actor, area: LoadArea, *, now: datetime) -> None:
    actor.require_pjm()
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
    """Add a dated row. One for the same name, zone and date is superseded, unless it says the same.

    What the change moves is added to `notes`.
    """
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
    if old:
        _supersede(actor, old, now)
    new = Parameter.objects.create(**key, value=value.strip(), upload=upload, received_at=now)
    audit.record(actor, new, "Set", now, changes={"value": (old.value if old else None, new.value)})
    moved = [note for react in AFTER_PARAMETER_CHANGE for note in react(actor, new, now)]
    if notes is not None:
        notes += moved
    return new


@transaction.atomic
def retire_parameter(actor: Actor, parameter: Parameter, *, now: datetime) -> None:
    """The row is kept, for the settlements that used it."""
    actor.require_pjm()
    _supersede(actor, parameter, now)
    for react in AFTER_PARAMETER_CHANGE:
        react(actor, parameter, now)


def _supersede(actor: Actor, parameter: Parameter, now: datetime) -> None:
    if not Parameter.objects.current().filter(pk=parameter.pk).update(superseded_at=now):
        raise Refusal("This row has already been superseded.")
    audit.record(actor, parameter, "Superseded", now)
