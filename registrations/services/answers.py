"""A reviewer's answer to one registration. Plain answers to many go straight to `reviews.services`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import transaction

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.market.clock import DAY, operating_day
from prdportal.market.models import Pnode
from registrations import terms
from registrations.filings import Filing, Listing
from registrations.models import Statement, Version
from registrations.reviews.models import Review
from registrations.reviews.services import accept_reviews, deny_reviews
from registrations.services import checks, enrolments, exclusivity
from registrations.services.filing import add_unknown_pnodes, store_listings
from registrations.services.history import repeated_accounts
from registrations.services.locking import KIND, lock

LARGEST_PNODE_ID = 2**63 - 1


class Findings(NamedTuple):
    """What the reviewer knows of the customer."""

    in_alm: bool
    under_other_contract: bool


class LocationCorrection(NamedTuple):
    account: str
    plc_kw: Decimal | None


@dataclass(frozen=True)
class Corrections:
    """The EDC's figures. No pnode means the zone's own. `locations` is keyed by the account as it is listed."""

    pnode_id: int | None
    loss_factor: Decimal
    locations: Mapping[str, LocationCorrection] = field(default_factory=dict)


def version_reviewed(review: Review) -> Version:
    return Version.objects.select_related("registration").get(
        registration=review.subject_id, rounds__contains=[review.round]
    )


def is_edc_review(review: Review) -> bool:
    return Role.EDC in review.role.split("+")


@transaction.atomic
def accept(
    actor: Actor,
    review: Review,
    *,
    now: datetime,
    findings: Findings | None = None,
    corrections: Corrections | None = None,
    note: str = "",
) -> None:
    if corrections:
        correct(actor, review, corrections, now=now)
    accept_reviews(actor, [review], note=note, now=now)
    _record(actor, review, findings, now)


@transaction.atomic
def deny(actor: Actor, review: Review, *, reason: str, now: datetime, findings: Findings | None = None) -> None:
    deny_reviews(actor, [review], reason=reason, now=now)
    _record(actor, review, findings, now)


@transaction.atomic
def correct(actor: Actor, review: Review, corrections: Corrections, *, now: datetime) -> None:
    """The EDC puts its own figures on the pending version, while its review is open."""
    actor.require_acting_for(review.reviewer_id, "the organization that was asked")
    if review.kind != KIND or not is_edc_review(review):
        raise NotAllowed("Only the EDC can correct these figures.")
    registration = lock(review.subject_id, now)
    if not Review.objects.filter(pk=review.pk, status=Review.Status.OPEN).exists():
        raise Refusal("This review has closed, so its figures stand. The provider can amend them.")
    version, before = version_reviewed(review), version_reviewed(review)
    version.pnode_id, version.loss_factor = corrections.pnode_id, corrections.loss_factor
    refuse_any(_bad_figures(version))
    add_unknown_pnodes([version.pnode_id])
    version.save(update_fields=["pnode", "loss_factor"])
    changes: dict[str, Any] = {label: (old, new) for label, old, new in terms.term_changes(before, version)}
    changes |= _correct_locations(actor, version, corrections.locations, now)
    if changes:
        audience = (registration.provider_id, registration.edc_id)
        audit.record(
            actor, registration, f"Corrected version {version.number}", now, changes=changes, audience=audience
        )
        text = f"The EDC set its own figures on registration {registration.pk}."
        notices.send(registration.provider_id, text, registration.get_absolute_url(), now)


def _bad_figures(version: Version) -> Iterator[Problem]:
    for name, message in (*checks.malformed_terms(version), *checks.loss_factor_findings(version.loss_factor)):
        yield Problem(message, name)
    if version.pnode_id is None:
        return
    zone = version.registration.zone_id
    if not 0 < version.pnode_id <= LARGEST_PNODE_ID:
        yield Problem("A pnode ID is a whole number above 0.", "pnode_id")
    elif (
        home := Pnode.objects.filter(pk=version.pnode_id).values_list("zone", "zone__parent").exclude(zone=None).first()
    ) and zone not in home:
        yield Problem(f"Pnode {version.pnode_id} is in zone {home[0]}, not {zone}.", "pnode_id")


def _correct_locations(
    actor: Actor, version: Version, corrections: Mapping[str, LocationCorrection], now: datetime
) -> dict[str, tuple[Any, Any]]:
    registration, tomorrow = version.registration, operating_day(now) + DAY
    corrected: dict[Listing, Listing] = {}
    for old in terms.listings_of(version) if corrections else ():
        if (fix := corrections.get(old.account)) and (fix.account.strip(), fix.plc_kw) != (old.account, old.plc_kw):
            corrected[old] = old._replace(account=fix.account.strip(), plc_kw=fix.plc_kw)
    if not corrected:
        return {}
    everyone = [corrected.get(old, old) for old in terms.listings_of(version, with_denied=True)]
    filing = Filing(registration, version, list(corrected.values()))
    exclusivity.lock_accounts([registration.edc_id])
    refuse_any(
        [
            *(
                Problem(f"Account {old.account}: {text}")
                for old, new in corrected.items()
                for _, text in checks.malformed_listing(new)
            ),
            *repeated_accounts(Filing(registration, version, everyone)),
            *exclusivity.clashes(actor, exclusivity.claims_of([filing], tomorrow)),
        ]
    )
    accounts = [old.account for old in corrected]
    version.listed.filter(account__in=accounts).delete()
    enrolments.holds_of([version]).filter(location__account__in=accounts).delete()
    store_listings([filing])
    enrolments.hold([filing], tomorrow)
    return {
        f"{what} of {old.customer_name} ({old.account})": (was, value)
        for old, new in corrected.items()
        for what, was, value in [("account", old.account, new.account), ("PLC in kW", old.plc_kw, new.plc_kw)]
        if was != value
    }


def _record(actor: Actor, review: Review, findings: Findings | None, now: datetime) -> None:
    if findings is None:
        return
    version = version_reviewed(review)
    Statement.objects.update_or_create(version=version, reviewer_id=review.reviewer_id, defaults=findings._asdict())
    changes = {"in ALM": (None, findings.in_alm), "under another contract": (None, findings.under_other_contract)}
    audience = (review.provider_id, review.reviewer_id)
    audit.record(
        actor, version.registration, "Stated what it knows of the customer", now, changes=changes, audience=audience
    )
