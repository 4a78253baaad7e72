"""How every change to a registration begins and ends."""

from datetime import datetime

from prdportal.accounts.actors import Actor
from prdportal.errors import Refusal, require_revision
from registrations.models import Registration, Version
from registrations.reviews.services import accept_overdue
from registrations.reviews.timer import accept_all_overdue
from registrations.timeline.effects import REVIEW_KIND

KIND = REVIEW_KIND
UNDER_REVIEW = (Version.Status.PENDING, Version.Status.DISPUTED)
IN_PROGRESS = (Version.Status.DRAFT, *UNDER_REVIEW)


def confirm_by_silence(now: datetime) -> None:
    """Before asking who is in force: a late timer must not keep a registration out of an event."""
    accept_all_overdue(now=now, only=KIND)


def lock(registration_id: int, now: datetime) -> Registration:
    """Lock it, let overdue reviews take effect, and read it afresh."""
    accept_overdue(KIND, [registration_id], now=now)
    if found := Registration.objects.filter(pk=registration_id).select_related("current").first():
        return found
    raise Refusal("This draft has been discarded.")


def lock_for_provider(actor: Actor, registration: Registration, now: datetime, revision: int | None) -> Registration:
    actor.require_acting_for(registration.provider_id)
    locked = lock(registration.pk, now)
    require_revision(locked.revision, revision)
    return locked


def latest_version(registration: Registration) -> Version:
    """The latest that the provider made. The portal's own, which carry later changes forward, do not count."""
    return registration.versions.filter(carries=None).latest("number")


def next_number(registration: Registration) -> int:
    return registration.versions.values_list("number", flat=True).latest("number") + 1


def draft_of(registration: Registration) -> Version:
    version = latest_version(registration)
    if version.status != Version.Status.DRAFT:
        raise Refusal(f"There is no draft: the latest version is {version.get_status_display().lower()}.")
    return version


def save_revised(registration: Registration, *fields: str) -> None:
    registration.revision += 1
    registration.save(update_fields=["revision", *fields])
