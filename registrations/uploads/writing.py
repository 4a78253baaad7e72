"""Stored registrations in the upload's layout, so that an export can be uploaded again."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Exists, OuterRef, QuerySet

from prdportal.accounts.actors import Actor
from prdportal.accounts.selectors import members
from registrations import selectors, terms
from registrations.batches import in_batches
from registrations.filings import FIGURES, LISTED_COLUMNS, Filing, Listing
from registrations.models import ListedLocation, Registration, Version
from registrations.uploads import columns

PER_BATCH = 1000
STATE_COLUMNS = ("status", "in_force_from", "in_force_to")


def stored_filings(actor: Actor, registrations: QuerySet[Registration]) -> Iterator[Filing]:
    """Each as the actor may see it, in the version that is in force last, or else the newest that names the actor."""
    for batch in in_batches(registrations, PER_BATCH):
        ids, current = [registration.pk for registration in batch], {registration.current_id for registration in batch}
        # A change that was confirmed for a day after the registration ended is in force on no day.
        applies = Exists(selectors.enrolments(actor).filter(version=OuterRef("pk"), confirmed=True))
        seen = selectors.versions(actor).filter(registration__in=ids).annotate(applies=applies)
        ranked = sorted(seen, key=lambda version: (version.applies, version.pk in current, version.number))
        versions = {version.registration_id: version for version in ranked}
        for registration in batch:
            _end_with_registration(versions[registration.pk], registration)
        listings = _listings(actor, list(versions.values()))
        for registration in batch:
            version = versions[registration.pk]
            version.pnode_id = version.pnode_id or (None if version.confirmed_at else version.suggested_pnode_id)
            theirs = listings[version.pk]
            if not selectors.sees_whole(actor, registration):
                theirs = [listing for listing in theirs if listing.lse_id == actor.organization_id]
                for name in terms.WHOLE_TERMS:
                    setattr(version, name, None)
            yield Filing(registration, version, theirs)


def _end_with_registration(version: Version, registration: Registration) -> None:
    """In memory only. The form keeps the terminate date that it was confirmed with."""
    if registration.last_date and registration.status == Registration.Status.TERMINATED:
        version.terminate_date = registration.last_date


def export_rows(actor: Actor, registrations: QuerySet[Registration]) -> Iterator[Sequence[Any]]:
    names, codes = [*(column.name for column in columns.ALL), *STATE_COLUMNS], dict(members().values_list("pk", "code"))
    yield names
    for filing in stored_filings(actor, selectors.with_shown_dates(actor, registrations)):
        registration: Any = filing.registration
        values = {name: getattr(filing.version, field) for name, field in columns.TERM_FIELDS.items()} | {
            "registration_id": registration.pk,
            "program": registration.program,
            "provider": codes[registration.provider_id],
            "edc": codes[registration.edc_id],
            "zone": registration.zone_id,
            "status": registration.get_status_display(),
            "in_force_from": registration.shown_dates[0],
            "in_force_to": registration.shown_dates[1],
        }
        for listing in filing.listings or [Listing("", "", None)]:
            values |= {name: getattr(listing, name) for name in ("account", "customer_name", *FIGURES)}
            values |= {"lse": codes.get(listing.lse_id or 0), "location_end_date": listing.last_date}
            yield [value.normalize() if isinstance(value := values[name], Decimal) else value for name in names]


def _listings(actor: Actor, versions: Sequence[Version]) -> dict[int, list[Listing]]:
    found = defaultdict(list, terms.standing_listings(versions, date.min, selectors.enrolments(actor)))
    unenrolled = [version.pk for version in versions if not found[version.pk]]
    for pk, *values in (
        ListedLocation.objects.filter(version__in=unenrolled).order_by("pk").values_list("version", *LISTED_COLUMNS)
    ):
        found[pk].append(Listing(*values))
    return found
