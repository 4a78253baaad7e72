"""Submitting the next versions of denied or withdrawn registrations, many at once."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from django.db import transaction

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.bulk import copy_instances, reserve_ids
from prdportal.errors import Problem, refuse_any
from prdportal.market.clock import DAY, operating_day
from registrations.filings import Filing
from registrations.lookups import among
from registrations.models import ListedLocation, Registration, Version
from registrations.reviews.services import accept_overdue
from registrations.services import enrolments, outcomes, submission
from registrations.services.filing import add_unknown_pnodes, name_of, store_listings
from registrations.services.locking import KIND

RESUBMITTABLE = (Registration.Status.DENIED, Registration.Status.WITHDRAWN)


@transaction.atomic
def resubmit(actor: Actor, filings: Sequence[Filing], *, now: datetime) -> None:
    """Submit each unsaved version as the correction of its filing's stored registration: all of them, or none.

    Like a correction in the form, it keeps the permits and the EDC's pnode, and each PLC that it leaves blank.
    """
    if not filings:
        return
    submission.require_provider(actor, filings)
    ids = [filing.registration.pk for filing in filings]
    accept_overdue(KIND, ids, now=now)
    locked = Registration.objects.in_bulk(ids)
    newest_first = Version.objects.filter(among("registration", ids)).order_by("registration", "-number")
    latest = {version.registration_id: version for version in newest_first.distinct("registration")}
    for filing in filings:
        filing.registration = filing.version.registration = locked[filing.registration.pk]
    refuse_any(_not_resubmittable(filings, latest))
    _carry_over(filings, latest)
    submission.check(actor, filings, now)
    for filing in filings:
        submission.mark_submitted(filing, now)
        filing.registration.name = name_of(filing)
    _store(filings, latest)
    outcomes.follow([filing.version for filing in filings], Version.Status.PENDING)
    enrolments.hold(filings, operating_day(now) + DAY)
    audit.record_all(
        audit.entry(actor, filing.registration, f"Submitted version {filing.version.number}", now) for filing in filings
    )
    submission.ask_or_confirm(filings, now)


def _not_resubmittable(filings: Sequence[Filing], latest: Mapping[int, Version]) -> Iterator[Problem]:
    for filing in filings:
        registration = filing.registration
        if registration.status not in RESUBMITTABLE:
            state = registration.get_status_display().lower()
            yield filing.problem(f"{registration} is {state}, so it cannot be resubmitted.", "account")
        elif latest[registration.pk].status == Version.Status.DRAFT:
            message = (
                f"{registration} has a draft of its correction. Submit that draft, or discard it and upload again."
            )
            yield filing.problem(message, "account")


def _carry_over(filings: Sequence[Filing], latest: Mapping[int, Version]) -> None:
    lines = ListedLocation.objects.filter(among("version", [each.pk for each in latest.values()])).exclude(plc_kw=None)
    plcs = {(pk, account): plc_kw for pk, account, plc_kw in lines.values_list("version", "account", "plc_kw")}
    for filing in filings:
        version, earlier = filing.version, latest[filing.registration.pk]
        # Until it is stored it has the earlier version's key, so that the checks find the permits that it will keep.
        version.pk, version.number = earlier.pk, earlier.number + 1
        version.suggested_pnode_id = version.suggested_pnode_id or version.pnode_id or earlier.pnode_id
        version.pnode_id = earlier.pnode_id
        filing.listings = [
            listing._replace(plc_kw=plcs.get((earlier.pk, listing.account))) if listing.plc_kw is None else listing
            for listing in filing.listings
        ]


def _store(filings: Sequence[Filing], latest: Mapping[int, Version]) -> None:
    successors = {}
    for filing, pk in zip(filings, reserve_ids(Version, len(filings)), strict=True):
        filing.version.pk = successors[latest[filing.registration.pk].pk] = pk
    add_unknown_pnodes(filing.version.suggested_pnode_id for filing in filings)
    copy_instances([filing.version for filing in filings])
    store_listings(filings)
    attachment = Version.permits.through
    attached = attachment.objects.filter(among("version", successors)).values_list("version", "permit")
    attachment.objects.bulk_create(attachment(version_id=successors[pk], permit_id=permit) for pk, permit in attached)
    Registration.objects.bulk_update([filing.registration for filing in filings], ["name"], batch_size=500)
