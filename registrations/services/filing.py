"""Storing new registrations, many at once."""

from collections.abc import Sequence
from datetime import datetime

from django.db.models import Model

from prdportal.bulk import copy_rows, reserve_ids
from registrations.filings import Filing
from registrations.models import Registration, Version


def store_new(filings: Sequence[Filing], now: datetime) -> None:
    """Write each registration and its first version. One without an ID gets the next."""
    ids = iter(reserve_ids(Registration, sum(not filing.registration.pk for filing in filings)))
    for filing, version_id in zip(filings, reserve_ids(Version, len(filings)), strict=True):
        registration, version = filing.registration, filing.version
        registration.pk = registration.pk or next(ids)
        version.pk, version.number, version.registration = version_id, 1, registration
        registration.current, registration.created_at = version, now
        registration.name = name_of(filing)
    _copy([filing.registration for filing in filings])
    _copy([filing.version for filing in filings])


def name_of(filing: Filing) -> str:
    """The provider's own name for it, else one made from its customers."""
    if filing.version.name or not filing.listings:
        return filing.version.name or "Unnamed"
    first, others = filing.listings[0].customer_name or "Unnamed", len(filing.listings) - 1
    return f"{first[:170]} and {others:,} more" if others else first


def _copy(instances: Sequence[Model]) -> None:
    if not instances:
        return
    columns = [field.attname for field in instances[0]._meta.fields]
    copy_rows(type(instances[0]), columns, ([getattr(instance, name) for name in columns] for instance in instances))
    for instance in instances:
        instance._state.adding, instance._state.db = False, "default"
