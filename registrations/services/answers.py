"""A reviewer's answer to one registration. Plain answers to many go straight to `reviews.services`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import transaction

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.market.models import Pnode
from prdportal.wording import counted
from registrations import terms
from registrations.models import Statement, Version
from registrations.reviews.models import Review
from registrations.reviews.services import accept_reviews, deny_reviews
from registrations.services import checks, verification
from registrations.services.filing import add_unknown_pnodes
from registrations.services.locking import KIND, lock
from registrations.services.verification import LocationCorrection

LARGEST_PNODE_ID = 2**63 - 1


class Findings(NamedTuple):
    """What the reviewer knows of the customer."""

    in_alm: bool
    under_other_contract: bool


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
def correct(actor: Actor, review: Review, corrections: Corrections, *, now: datetime) -> int:
    """The EDC puts its figures on the pending version, while its review is open. Returns how many lines changed."""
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
    corrected = verification.correct_locations(actor, version, corrections.locations, now)
    changes |= verification.described(corrected)
    if changes:
        audience = (registration.provider_id, registration.edc_id)
        audit.record(
            actor, registration, f"Corrected version {version.number}", now, changes=changes, audience=audience
        )
        denied = sum(bool(new.denial_reason and not old.denial_reason) for old, new in corrected)
        also = f", and denied {counted(denied, 'location')}" if denied else ""
        text = f"The EDC set its own figures on registration {registration.pk}{also}."
        notices.send(registration.provider_id, text, version.get_absolute_url(), now)
    return len(corrected)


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


def record_as_filed(actor: Actor, reviews: Sequence[Review], now: datetime) -> None:
    """Accepting many at once confirms each form's answer on ALM, and that there is no other contract."""
    asked = {(review.subject_id, review.round): review for review in reviews if review.role != Role.PJM}
    versions = Version.objects.filter(registration__in={pk for pk, _ in asked}).select_related("registration")
    stated = [
        (review, version, Findings(bool(version.in_alm), under_other_contract=False))
        for version in versions
        for number in version.rounds
        if (review := asked.get((version.registration_id, number)))
    ]
    _store(actor, stated, now)


def _record(actor: Actor, review: Review, findings: Findings | None, now: datetime) -> None:
    if findings is not None:
        _store(actor, [(review, version_reviewed(review), findings)], now)


def _store(actor: Actor, stated: Sequence[tuple[Review, Version, Findings]], now: datetime) -> None:
    Statement.objects.bulk_create(
        [
            Statement(version=version, reviewer_id=review.reviewer_id, **said._asdict())
            for review, version, said in stated
        ],
        update_conflicts=True,
        unique_fields=["version", "reviewer"],
        update_fields=list(Findings._fields),
    )
    audit.record_all(
        audit.entry(
            actor,
            version.registration,
            "Stated what it knows of the customer",
            now,
            changes={"in ALM": (None, said.in_alm), "under another contract": (None, said.under_other_contract)},
            audience=(review.provider_id, review.reviewer_id),
        )
        for review, version, said in stated
    )
