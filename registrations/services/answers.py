"""A reviewer's answer to one registration. Plain answers to many go straight to `reviews.services`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import transaction
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.market.models import Pnode
from prdportal.wording import counted
from registrations import terms
from registrations.lookups import among
from registrations.models import ListedLocation, Registration, Statement, Version
from registrations.reviews.models import Review
from registrations.reviews.services import accept_reviews, deny_reviews
from registrations.services import checks, suggestions, verification
from registrations.services.filing import add_unknown_pnodes
from registrations.services.locking import KIND, lock
from registrations.services.verification import LONGEST_REASON, LocationCorrection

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
    take_suggestions: bool = False,
) -> list[str]:
    """Accept it. Returns sentences for the reviewer on what became of the provider's suggested pnode."""
    if corrections:
        correct(actor, review, corrections, now=now)
    remarks = accept_reviews(actor, [review], note=note, take_suggestions=take_suggestions, now=now)
    _record(actor, review, findings, now)
    return remarks


@transaction.atomic
def deny(
    actor: Actor,
    review: Review,
    *,
    reason: str,
    now: datetime,
    findings: Findings | None = None,
    corrections: Corrections | None = None,
) -> None:
    """Deny it. The EDC's figures and its reasons for single locations stay on the denied version."""
    if corrections:
        _save_beside_denial(actor, review, corrections, now)
        reason = reason.strip() or _first_location_reason(version_reviewed(review))
    deny_reviews(actor, [review], reason=reason, now=now)
    _record(actor, review, findings, now)


@transaction.atomic
def correct(actor: Actor, review: Review, corrections: Corrections, *, now: datetime) -> int:
    """The EDC puts its figures on the pending version, while its review is open. Returns how many lines changed."""
    count, unsent = save_corrections(actor, review, corrections, now=now)
    tell_of_corrections(unsent)
    return count


@transaction.atomic
def save_corrections(
    actor: Actor, review: Review, corrections: Corrections, *, now: datetime
) -> tuple[int, list[notices.Notice]]:
    """Do what `correct` does, but return the provider's notice for `tell_of_corrections` to send with others."""
    registration = _lock_for_edc(actor, review, now)
    version, before = version_reviewed(review), version_reviewed(review)
    version.pnode_id, version.loss_factor = corrections.pnode_id, corrections.loss_factor
    refuse_any([*_bad_figures(version), *_unlisted(version, corrections)])
    add_unknown_pnodes([version.pnode_id])
    version.save(update_fields=["pnode", "loss_factor"])
    changes: dict[str, Any] = {label: (old, new) for label, old, new in terms.term_changes(before, version)}
    corrected = verification.correct_locations(actor, version, corrections.locations, now)
    changes |= verification.described(corrected)
    if not changes:
        return 0, []
    audience = (registration.provider_id, registration.edc_id)
    audit.record(actor, registration, f"Corrected version {version.number}", now, changes=changes, audience=audience)
    denied = sum(bool(new.denial_reason and not old.denial_reason) for old, new in corrected)
    also = f", and denied {counted(denied, 'location')}" if denied else ""
    text = f"The EDC set its own figures on registration {registration.pk}{also}."
    return len(corrected), [notices.notice(registration.provider_id, text, version.get_absolute_url(), now)]


def tell_of_corrections(unsent: Sequence[notices.Notice]) -> None:
    summary = "The EDC set its own figures on, or denied locations of, {:,} of your registrations."
    notices.send_grouped(unsent, summary.format, reverse("registrations:list"))


def _lock_for_edc(actor: Actor, review: Review, now: datetime) -> Registration:
    actor.require_acting_for(review.reviewer_id, "the organization that was asked")
    if review.kind != KIND or not is_edc_review(review):
        raise NotAllowed("Only the EDC can correct these figures.")
    registration = lock(review.subject_id, now)
    if not Review.objects.filter(pk=review.pk, status=Review.Status.OPEN).exists():
        raise Refusal("This review has closed, so its figures stand. The provider can amend them.")
    return registration


def _save_beside_denial(actor: Actor, review: Review, corrections: Corrections, now: datetime) -> None:
    """Store the figures, and then the reasons.

    `correct` cannot take the reasons, because it must leave a location standing. The denial frees their days.
    """
    registration, version = _lock_for_edc(actor, review, now), version_reviewed(review)
    with_reason = version.listed.exclude(denial_reason="")
    saved, figures, reasons = dict(with_reason.values_list("account", "denial_reason")), {}, {}
    for listed_as, fix in corrections.locations.items():
        if reason := fix.denial_reason.strip():
            reasons[fix.account.strip()] = reason
        figures[listed_as] = fix._replace(denial_reason=saved.get(listed_as, "") if reason else "")
    refuse_any(
        Problem(f"Account {account}: Shorten the reason to {LONGEST_REASON} characters.", "denial_reason")
        for account, reason in reasons.items()
        if len(reason) > LONGEST_REASON
    )
    correct(actor, review, replace(corrections, locations=figures), now=now)
    lines = version.listed.filter(among("account", reasons)).exclude(denied=True, denial_reason="").order_by("pk")
    changed = [line for line in lines if line.denial_reason != reasons[line.account]]
    shown = changed[: verification.MOST_DESCRIBED]
    if changes := {f"denial of {line}": (line.denial_reason, reasons[line.account]) for line in shown}:
        action, audience = f"Denied {counted(len(changed), 'location')}", review.audience
        audit.record(actor, registration, action, now, changes=changes, audience=audience)
    for line in changed:
        line.denied, line.denial_reason = True, reasons[line.account]
    ListedLocation.objects.bulk_update(changed, ["denied", "denial_reason"], batch_size=500)


def _first_location_reason(version: Version) -> str:
    """Give a denial its reason where the EDC typed reasons only beside locations. Blank if it typed none."""
    with_reason = version.listed.exclude(denial_reason="").order_by("account")
    if not (first := with_reason.first()):
        return ""
    others = with_reason.count() - 1
    more = f" (See also the reason for {counted(others, 'other location')}.)" if others else ""
    return f"Account {first.account}: {first.denial_reason}{more}"


def _unlisted(version: Version, corrections: Corrections) -> Iterator[Problem]:
    listed = set(version.listed.filter(among("account", corrections.locations)).values_list("account", flat=True))
    for account in sorted(corrections.locations.keys() - listed):
        yield Problem(f"This registration does not list account {account}. It may have been corrected already.")


def _bad_figures(version: Version) -> Iterator[Problem]:
    for name, message in (*checks.malformed_terms(version), *checks.loss_factor_findings(version.loss_factor)):
        yield Problem(message, name)
    if version.pnode_id is None:
        return
    if not 0 < version.pnode_id <= LARGEST_PNODE_ID:
        yield Problem("A pnode ID is a whole number above 0.", "pnode_id")
        return
    pnode = Pnode.objects.filter(pk=version.pnode_id).select_related("zone").first()
    if mismatch := suggestions.zone_mismatch(pnode, version.registration.zone_id):
        yield Problem(mismatch, "pnode_id")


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
            audience=review.audience,
        )
        for review, version, said in stated
    )
