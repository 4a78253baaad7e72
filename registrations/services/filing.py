"""Storing new registrations, many at once."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from prdportal.bulk import copy_instances, copy_rows, reserve_ids
from prdportal.market.models import Pnode
from registrations.filings import LISTED_COLUMNS, Filing
from registrations.models import ListedLocation, Registration, Version


def store_new(filings: Sequence[Filing], now: datetime) -> None:
    """Write each registration and its first version. One without an ID gets the next."""
    ids = iter(reserve_ids(Registration, sum(not filing.registration.pk for filing in filings)))
    for filing, version_id in zip(filings, reserve_ids(Version, len(filings)), strict=True):
        registration, version = filing.registration, filing.version
        registration.pk = registration.pk or next(ids)
        version.pk, version.number, version.registration = version_id, 1, registration
        registration.current, registration.created_at = version, now
        registration.name = name_of(filing)
    copy_instances([filing.registration for filing in filings])
    copy_instances([filing.version for filing in filings])


def store_listings(filings: Iterable[Filing]) -> None:
    rows = ((filing.version.pk, False, *listing[:-1]) for filing in filings for listing in filing.listings)
    copy_rows(ListedLocation, ["version_id", "denied", *LISTED_COLUMNS], rows)


def add_unknown_pnodes(pnode_ids: Iterable[int | None]) -> None:
    Pnode.objects.bulk_create([Pnode(id=pk) for pk in sorted(set(filter(None, pnode_ids)))], ignore_conflicts=True)


def name_of(filing: Filing) -> str:
    """The provider's own name for it, else one made from its customers."""
    first = filing.listings[0].customer_name if filing.listings else ""
    return filing.version.name or customers(first, len(filing.listings))


def customers(first_name: str, count: int) -> str:
    first_name = first_name or "Unnamed"
    return f"{first_name[:170]} and {count - 1:,} more" if count > 1 else first_name
