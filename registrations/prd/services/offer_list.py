"""PJM's list of the locations behind demand-resource and energy-efficiency offers."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from django.db import transaction

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.accounts.selectors import members
from prdportal.bulk import copy_rows, reserve_ids
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.market.clock import delivery_year_dates
from registrations.lookups import among
from registrations.prd.models import OfferedLocation
from registrations.prd.services import checks, exclusivity
from registrations.services.exclusivity import ensure_locations, lock_accounts
from registrations.spans import Span

COLUMNS = ("id", "location_id", "delivery_year", "kind", "reference", "upload_id", "received_at")


class OfferRow(NamedTuple):
    edc_id: int
    account: str
    delivery_year: int
    kind: str
    reference: str = ""
    row: int | None = None


@transaction.atomic
def list_offered(actor: Actor, rows: Sequence[OfferRow], *, now: datetime, upload: Upload | None = None) -> Outcome:
    actor.require_pjm()
    edcs = set(members(Role.EDC).values_list("pk", flat=True))
    problems = [Problem("This member is not an EDC.", "edc", row.row) for row in rows if row.edc_id not in edcs]
    problems += [Problem(p.message, p.field, row.row) for row in rows for p in checks.bad_year(row.delivery_year)]
    refuse_any(problems)
    lock_accounts(row.edc_id for row in rows)
    locations = ensure_locations(row[:2] for row in rows)
    held = exclusivity.holds(list(locations.values()), offers=False)
    for row in rows:
        year = Span(*delivery_year_dates(row.delivery_year))
        if where := exclusivity.clash(held.get(locations[row[:2]], ()), year, None, sees_all=True):
            message = (
                f"Account {row.account} is in {where}, and cannot back an offer too. Leave it out, or have it"
                " ended there."
            )
            problems.append(Problem(message, "account", row.row))
    refuse_any(problems)
    current = OfferedLocation.objects.current().filter(among("location", list(locations.values())))
    known = {row[:3]: row[3:] for row in current.values_list("location", "delivery_year", "kind", "pk", "reference")}
    new, replaced = [], []
    for row in rows:
        pk, reference = known.get(key := (locations[row[:2]], row.delivery_year, row.kind), (0, None))
        if reference != row.reference:
            new.append((*key, row.reference, upload.pk if upload else None, now))
            replaced += [pk] if pk else []
    OfferedLocation.objects.filter(among("pk", replaced)).update(superseded_at=now)
    ids = reserve_ids(OfferedLocation, len(new))
    copy_rows(OfferedLocation, COLUMNS, ((pk, *values) for pk, values in zip(ids, new, strict=True)))
    if upload is None:
        audit.record_all(audit.entry(actor, OfferedLocation(pk=pk), "Listed", now) for pk in ids)
    return Outcome(len(new) - len(replaced), len(replaced), len(rows) - len(new))


@transaction.atomic
def unlist_offered(actor: Actor, offered: OfferedLocation, *, now: datetime, reason: str = "") -> None:
    actor.require_pjm()
    if not OfferedLocation.objects.current().filter(pk=offered.pk).update(superseded_at=now):
        raise Refusal("This is off the list already.")
    audit.record(actor, offered, "Taken off the list", now, reason=reason.strip())
