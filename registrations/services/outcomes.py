"""What the answers to a registration's reviews lead to. Everything here works on many locked registrations at once."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from typing import NamedTuple

from django.db.models import Count, F, Min, OuterRef, Subquery
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.models import Role
from prdportal.market.clock import DAY, operating_day
from prdportal.wording import counted
from registrations import hooks, terms
from registrations.models import Enrolment, ListedLocation, Registration, Version
from registrations.reviews.kinds import Round
from registrations.reviews.models import Review
from registrations.reviews.services import cancel_reviews
from registrations.services import enrolments
from registrations.services.filing import customers
from registrations.services.locking import KIND
from registrations.spans import Span


class Confirmation(NamedTuple):
    version: Version
    at: datetime
    day: date
    """The day that `at` belongs to. A deadline is 24:00 of the last day, not 00:00 of the next."""


def settle(actor: Actor, rounds: Sequence[tuple[Version, Round]], now: datetime) -> None:
    """An LSE's denial removes its own locations. Any other denial, or having none left, denies the version."""
    _strike_denied_locations(actor, rounds, now)
    left = ListedLocation.objects.filter(version__in=[version.pk for version, _ in rounds], denied=False)
    with_locations = set(left.values_list("version", flat=True).distinct())
    denied, confirmed = [], []
    for version, answers in rounds:
        if version.pk not in with_locations or any(review.role != Role.LSE for review in answers.denials):
            denied.append(version)
        elif answers.is_answered:
            confirmed.append(Confirmation(version, answers.last_decided_at, max(map(_day_decided, answers.reviews))))
    close(denied, Version.Status.DENIED, now)
    announce(SYSTEM, denied, "is denied", now)
    confirm(confirmed, now)


def confirm(confirmations: Sequence[Confirmation], now: datetime) -> None:
    """In force from the effective date, or from the day after confirmation if that is later."""
    if not (confirmations := _not_held(confirmations, now)):
        return
    alike = defaultdict(list)
    for version, at, day in confirmations:
        version.in_force_date = max(version.effective_date, day + DAY)
        alike[at, version.in_force_date].append(version.pk)
    for (at, day), ids in alike.items():
        Version.objects.filter(pk__in=ids).update(status=Version.Status.CONFIRMED, confirmed_at=at, in_force_date=day)
    versions = [confirmation.version for confirmation in confirmations]
    spared = _spared_by_denial(versions)
    served = _served(versions)
    enrolments.put_in_force(versions)
    Enrolment.objects.bulk_create(spared, batch_size=2000)
    registration_ids = [version.registration_id for version in versions]
    set_status(versions, Registration.Status.CONFIRMED)
    _rename(versions)
    enrolments.refresh_dates(registration_ids)
    audit.record_all(
        audit.entry(SYSTEM, version.registration, f"Version {version.number} {_in_force(version)}", at)
        for version, at, _ in confirmations
    )
    notices.send_all(_notice(version, _in_force(version), now) for version in versions)
    hooks.enrolled(registration_ids, now)
    _tell_dropped(versions, served - _served(versions), now)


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
    audit.record_all(
        audit.entry(actor, version.registration, f"Version {version.number} {what}", now) for version in versions
    )
    notices.send_all(_notice(version, what, now) for version in versions)


def _served(versions: Sequence[Version]) -> set[tuple[int, int, int]]:
    """The registration, LSE and location of what these amendments' registrations have from their first day on."""
    by_date = defaultdict(list)
    for version in versions:
        if version.amends_id:
            by_date[version.in_force_date].append(version.registration_id)
    found: set[tuple[int, int, int]] = set()
    for day, registration_ids in by_date.items():
        rows = Enrolment.objects.filter(registration__in=registration_ids, confirmed=True, dates__overlap=(day, None))
        found.update(rows.values_list("registration", "lse", "location"))
    return found


def _tell_dropped(versions: Sequence[Version], dropped: Iterable[tuple[int, int, int]], now: datetime) -> None:
    """An LSE whose customers a change removes is not asked to review it, so it would not otherwise know."""
    by_id = {version.registration_id: version for version in versions}
    notices.send_all(
        notices.notice(
            lse_id,
            f"From {by_id[pk].in_force_date}, registration {pk} no longer has {counted(count, 'customer')} of yours.",
            reverse("registrations:locations"),
            now,
        )
        for (pk, lse_id), count in Counter(row[:2] for row in dropped).items()
        if lse_id != by_id[pk].registration.provider_id
    )


def _notice(version: Version, what: str, now: datetime) -> notices.Notice:
    registration = version.registration
    subject = f"The change to registration {registration.pk}" if version.amends_id else str(registration)
    return notices.notice(registration.provider_id, f"{subject} {what}.", registration.get_absolute_url(), now)


def _in_force(version: Version) -> str:
    if version.terminate_date and version.in_force_date and version.terminate_date < version.in_force_date:
        return "is confirmed, but too late: its terminate date has come"
    return f"is confirmed, in force from {version.in_force_date}"


def _day_decided(review: Review) -> date:
    assert review.decided_at
    return review.last_date if review.by_silence and review.last_date else operating_day(review.decided_at)


def _strike_denied_locations(actor: Actor, rounds: Sequence[tuple[Version, Round]], now: datetime) -> None:
    by_lse = defaultdict(list)
    for version, answers in rounds:
        for review in answers.denials:
            if review.role == Role.LSE:
                by_lse[review.reviewer_id].append(version)
    for lse_id, versions in by_lse.items():
        theirs = ListedLocation.objects.filter(version__in=versions, lse=lse_id, denied=False)
        counts = dict(theirs.values_list("version").annotate(Count("pk")))
        theirs.update(denied=True)
        enrolments.holds_of(versions).filter(lse=lse_id).delete()
        audit.record_all(
            audit.entry(
                actor,
                version.registration,
                f"The denial removed {counts[version.pk]:,} of version {version.number}'s locations",
                now,
                audience=(version.registration.provider_id, version.registration.edc_id, lse_id),
            )
            for version in versions
            if version.pk in counts
        )


def _spared_by_denial(versions: Sequence[Version]) -> list[Enrolment]:
    """Where an LSE denies a change, its confirmed locations go on as they were, if the shared terms do too.

    They cannot go on under terms that it denied, because a registration settles on one set of terms a day.
    """
    denied = ListedLocation.objects.filter(version__in=[v.pk for v in versions if v.amends_id], denied=True)
    partly_denied = set(denied.values_list("version", flat=True).distinct())
    spared = []
    for version in (version for version in versions if version.pk in partly_denied):
        assert version.in_force_date
        accounts = denied.filter(version=version).values("account")
        rows = version.registration.enrolments.filter(confirmed=True, location__account__in=accounts)
        for row in rows.prefetch_related("version"):
            span = Span.of(row.first_date, row.last_date)
            span = span.shared_with(Span.of(version.in_force_date, version.terminate_date))
            if not span.is_empty and not terms.differing(row.version, version, terms.MONEY_TERMS):
                row.pk, row.version, row.dates = None, version, span.bounds
                spared.append(row)
    return spared


def _rename(versions: Sequence[Version]) -> None:
    left = ListedLocation.objects.filter(version__in=[version.pk for version in versions], denied=False)
    tallies = list(left.values_list("version").annotate(Min("pk"), Count("pk")))
    first_names = dict(left.filter(pk__in=[first for _, first, _ in tallies]).values_list("pk", "customer_name"))
    made_up = {pk: customers(first_names[first], count) for pk, first, count in tallies}
    renamed = [
        Registration(pk=version.registration_id, name=name)
        for version in versions
        if (name := version.name or made_up[version.pk]) != version.registration.name
    ]
    Registration.objects.bulk_update(renamed, ["name"], batch_size=500)
