"""What the answers to a registration's reviews lead to. Everything here works on many locked registrations at once."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from typing import NamedTuple

from django.db.models import Count, F, Min, OuterRef, Subquery

from prdportal.accounts import audit
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.models import Role
from prdportal.market.clock import DAY, operating_day
from registrations import hooks
from registrations.models import ListedLocation, Registration, Version
from registrations.reviews.kinds import Round
from registrations.reviews.models import Review
from registrations.reviews.services import cancel_reviews
from registrations.services import amendments, enrolments, outcome_notices, parties
from registrations.services.filing import customers
from registrations.services.locking import KIND
from registrations.services.parties import News, Party
from registrations.timeline.effects import effect_of, is_concerned


class Confirmation(NamedTuple):
    version: Version
    at: datetime
    day: date
    """The day that `at` belongs to. A deadline is 24:00 of the last day, not 00:00 of the next."""


def settle(actor: Actor, rounds: Sequence[tuple[Version, Round]], now: datetime) -> None:
    """An LSE's denial removes its own locations. Any other denial, or having nothing left, denies the version."""
    struck = _strike_denied_locations(actor, rounds, now)
    left = ListedLocation.objects.filter(version__in=[version.pk for version, _ in rounds], denied=False)
    with_locations = set(left.values_list("version", flat=True).distinct())
    denied, deniers, confirmed = [], set[Party](), []
    for version, answers in rounds:
        if answers.denials and (
            version.pk not in with_locations
            or any(review.role != Role.LSE for review in answers.denials)
            or (version.amends_id and effect_of(version, operating_day(now) + DAY).changes_no_day)
        ):
            denied.append(version)
            deniers.update((version.pk, review.reviewer_id) for review in answers.denials)
        elif answers.is_answered:
            confirmed.append(Confirmation(version, answers.last_decided_at, max(map(_day_decided, answers.reviews))))
    close(denied, Version.Status.DENIED, now)
    _note(SYSTEM, denied, "is denied", now)
    parties.tell(denied, News.that("is denied", "are denied"), now, but=deniers)
    outcome_notices.tell_partly_denied({version: struck[version] for version in struck.keys() - denied}, now)
    confirm(confirmed, now)


def confirm(confirmations: Sequence[Confirmation], now: datetime) -> None:
    """In force from the effective date, or from the day after confirmation if that is later."""
    if not (confirmations := _not_held(confirmations, now)):
        return
    versions = [confirmation.version for confirmation in confirmations]
    effects = {version: effect_of(version, day + DAY) for version, _, day in confirmations if version.amends_id}
    _mark_confirmed(confirmations)
    new = [version for version in versions if not version.amends_id]
    enrolments.put_in_force(new)
    last_in_force = [amendments.put_in_force(version, effect) for version, effect in effects.items()]
    registration_ids = [version.registration_id for version in versions]
    set_status(versions, Registration.Status.CONFIRMED)
    _rename([*new, *last_in_force])
    enrolments.refresh_dates(registration_ids)
    outcomes = outcome_notices.describe_confirmed(versions, effects)
    audit.record_all(
        audit.entry(SYSTEM, version.registration, f"Version {version.number} {outcomes[version]}"[:80], at)
        for version, at, _ in confirmations
    )
    hooks.enrolled(registration_ids, now)
    outcome_notices.tell_confirmed(outcomes, effects, now)


def _mark_confirmed(confirmations: Sequence[Confirmation]) -> None:
    alike = defaultdict(list)
    for version, at, day in confirmations:
        version.confirmed_at, version.in_force_date = at, max(version.effective_date, day + DAY)
        alike[at, version.in_force_date].append(version.pk)
    for (at, day), ids in alike.items():
        Version.objects.filter(pk__in=ids).update(status=Version.Status.CONFIRMED, confirmed_at=at, in_force_date=day)


def confirm_held(registration_ids: Collection[int], now: datetime) -> None:
    """Try again for those of these locked registrations that every reviewer has answered."""
    asked = Review.objects.filter(kind=KIND, subject_id__in=registration_ids, status=Review.Status.OPEN)
    pending = Version.objects.filter(registration__in=registration_ids, status=Version.Status.PENDING)
    held = pending.exclude(registration__in=asked.values("subject_id")).select_related("registration")
    confirm([Confirmation(version, now, operating_day(now)) for version in held], now)


def _not_held(confirmations: Sequence[Confirmation], now: datetime) -> Sequence[Confirmation]:
    for hold in hooks.CONFIRMATION_HOLDS:
        versions = [confirmation.version for confirmation in confirmations]
        reasons = hold(versions, now) if versions else {}
        for reason in set(reasons.values()):
            announce(SYSTEM, [version for version in versions if reasons.get(version.pk) == reason], reason, now)
        confirmations = [confirmation for confirmation in confirmations if confirmation.version.pk not in reasons]
    return confirmations


def close(versions: Sequence[Version], status: str, now: datetime) -> None:
    """End their reviews and free the days that they held. A confirmed version stays in force."""
    if not versions:
        return
    cancel_reviews(KIND, [version.registration_id for version in versions], now=now)
    enrolments.holds_of(versions).delete()
    Version.objects.filter(pk__in=[version.pk for version in versions]).update(status=status)
    follow(versions, status)


def follow(versions: Sequence[Version], status: str) -> None:
    """A registration has its version's status until it has been confirmed once."""
    set_status([version for version in versions if not version.amends_id], status)
    amended = [version.registration_id for version in versions if version.amends_id]
    Registration.objects.filter(pk__in=amended).update(revision=F("revision") + 1)


def set_status(versions: Sequence[Version], status: str) -> None:
    latest = Version.objects.filter(registration=OuterRef("pk")).order_by("-number").values("pk")[:1]
    chosen = Registration.objects.filter(pk__in=[version.registration_id for version in versions])
    chosen.update(status=status, current=Subquery(latest), revision=F("revision") + 1)


def announce(actor: Actor, versions: Iterable[Version], what: str, now: datetime) -> None:
    """Put it in the audit trail, and tell the provider alone."""
    versions = list(versions)
    _note(actor, versions, what, now)
    providers = {version.pk: [version.registration.provider_id] for version in versions}
    parties.tell(versions, News.that(what, f"are in the same state: each {what}"), now, told=providers)


def _note(actor: Actor, versions: Iterable[Version], what: str, now: datetime) -> None:
    audit.record_all(
        audit.entry(actor, version.registration, f"Version {version.number} {what}", now) for version in versions
    )


def _day_decided(review: Review) -> date:
    assert review.decided_at
    return review.last_date if review.by_silence and review.last_date else operating_day(review.decided_at)


def _strike_denied_locations(
    actor: Actor, rounds: Sequence[tuple[Version, Round]], now: datetime
) -> dict[Version, int]:
    """Returns how many locations each version has just lost."""
    by_lse, struck = defaultdict(list), defaultdict[Version, int](int)
    for version, answers in rounds:
        for review in answers.denials:
            # An LSE whose customers an amendment leaves alone has nothing in it to deny.
            if review.role == Role.LSE and (
                not version.amends_id or is_concerned(review.reviewer_id, version, operating_day(now) + DAY)
            ):
                by_lse[review.reviewer_id].append(version)
    for lse_id, versions in by_lse.items():
        theirs = ListedLocation.objects.filter(version__in=versions, lse=lse_id, denied=False)
        counts = dict(theirs.values_list("version").annotate(Count("pk")))
        theirs.update(denied=True)
        enrolments.holds_of(versions).filter(lse=lse_id).delete()
        losers = [version for version in versions if version.pk in counts]
        for version in losers:
            struck[version] += counts[version.pk]
        audit.record_all(
            audit.entry(
                actor,
                version.registration,
                f"The denial removed {counts[version.pk]:,} of version {version.number}'s locations",
                now,
                audience=(version.registration.provider_id, version.registration.edc_id, lse_id),
            )
            for version in losers
        )
    return struck


def _rename(versions: Sequence[Version]) -> None:
    left = ListedLocation.objects.filter(version__in=[version.pk for version in versions], denied=False)
    tallies = list(left.values_list("version").annotate(Min("pk"), Count("pk")))
    first_names = dict(left.filter(pk__in=[first for _, first, _ in tallies]).values_list("pk", "customer_name"))
    made_up = {pk: customers(first_names[first], count) for pk, first, count in tallies}
    renamed = [
        Registration(pk=version.registration_id, name=name)
        for version in versions
        if (name := version.name or made_up.get(version.pk)) and name != version.registration.name
    ]
    Registration.objects.bulk_update(renamed, ["name"], batch_size=500)
