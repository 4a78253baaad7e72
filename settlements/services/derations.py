"""Storing hourly loss de-ration factors. An EDC gives its own, and PJM may give anyone's."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import NamedTuple

import polars as pl
from django.db import transaction
from django.db.models import Q

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization, Role
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.imports.frames import MOMENT
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.market.clock import floor_hour, operating_day
from prdportal.wording import listed
from settlements.models import Deration, Settlement
from settlements.prices.versions import take_turn, write_versions
from settlements.services.changes import after_input_change

SCHEMA = {"edc_id": pl.Int64(), "zone_id": pl.String(), "hour_beginning_at": MOMENT, "factor": pl.Decimal(38, 12)}
KEYS = list(SCHEMA)[:-1]


class DerationRow(NamedTuple):
    zone: str
    hour_beginning_at: datetime
    factor: Decimal
    edc: str | None = None
    row: int | None = None
    file: str = ""


def may_store(actor: Actor) -> bool:
    return actor.is_pjm or actor.has_role(Role.EDC)


@transaction.atomic
def store_derations(
    actor: Actor, rows: Sequence[DerationRow], *, now: datetime, upload: Upload | None = None
) -> Outcome:
    actor.require_acting()
    if not may_store(actor):
        raise NotAllowed("Only an EDC or PJM staff can give loss de-ration factors.")
    serving: dict[str, dict[str, int]] = {}
    for zone, code, pk in Organization.objects.filter(actor.party_to("pk")).values_list("zones", "code", "pk"):
        serving.setdefault(zone, {})[code.upper()] = pk
    given: dict[tuple[int, str, datetime], Decimal] = {}
    problems = []
    for row in rows:
        try:
            key = (_edc_id(actor, row, serving.get(row.zone, {})), row.zone, _hour(row))
            if not 0 <= row.factor < 1:
                raise Refusal("A factor is from 0 up to, but not including, 1: 2.5% is 0.025.", "factor")
            if given.setdefault(key, row.factor) != row.factor:
                raise Refusal("An earlier row gives this hour another factor. Keep only one of the two.", "factor")
        except Refusal as refusal:
            problems += [Problem(one.message, one.field, row.row, row.file) for one in refusal.problems]
    refuse_any(problems)
    take_turn("derations")
    stored = Deration.objects.current().filter(hour_beginning_at__in={hour for _, _, hour in given})
    factors = pl.DataFrame([(*key, factor) for key, factor in given.items()], SCHEMA, orient="row")
    outcome, written = write_versions(stored, KEYS, ["factor"], factors, upload, now)
    days: dict[tuple[int, str], set[date]] = {}
    for edc_id, zone, hour in written.select(KEYS).iter_rows():
        days.setdefault((edc_id, zone), set()).add(operating_day(hour))
    reached = Q(pk=None)
    for (edc_id, zone), dates in days.items():
        reached |= Q(registration__edc=edc_id, registration__zone=zone, date__in=dates)
    outcome.notes += after_input_change(actor, Settlement.objects.filter(reached), now)
    return outcome


def _hour(row: DerationRow) -> datetime:
    if row.hour_beginning_at != floor_hour(row.hour_beginning_at):
        raise Refusal("A factor is for a whole hour. Give a time such as 14:00.", "hour_beginning")
    return row.hour_beginning_at.astimezone(UTC)


def _edc_id(actor: Actor, row: DerationRow, edcs: dict[str, int]) -> int:
    """`edcs` are those of the row's zone that the actor may speak for."""
    if not edcs:
        raise Refusal(f"{'No EDC serves' if actor.is_pjm else 'You do not serve'} zone {row.zone}.", "zone")
    if not row.edc and len(edcs) == 1:
        return next(iter(edcs.values()))
    if not row.edc or row.edc.upper() not in edcs:
        raise Refusal(f"Name the EDC whose factor this is: {listed(sorted(edcs))}.", "edc")
    return edcs[row.edc.upper()]
