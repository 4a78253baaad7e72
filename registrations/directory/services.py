from collections.abc import Iterator
from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization, Role
from prdportal.errors import NotAllowed, Problem, refuse_any
from prdportal.market.selectors import whole_zones
from registrations.directory.models import Profile
from registrations.directory.selectors import own_profile

FIELDS = ("listed", "description", "programs", "zones", "website", "email", "phone")


def may_edit(actor: Actor) -> bool:
    return actor.is_admin and actor.has_role(Role.CSP)


def require_editor(actor: Actor) -> None:
    if not may_edit(actor):
        raise NotAllowed("Only a CSP's administrator can change its directory entry.")


@transaction.atomic
def save_profile(actor: Actor, *, now: datetime, **values: Any) -> Profile:
    require_editor(actor)
    Organization.objects.filter(pk=actor.organization_id or 0).select_for_update(no_key=True).get()
    old, profile = own_profile(actor), own_profile(actor)
    for name in values.keys() & set(FIELDS):
        setattr(profile, name, values[name])
    refuse_any(_problems(profile))
    profile.save()
    if changes := audit.differences(old, profile, FIELDS):
        audit.record(actor, profile, "Changed", now, changes=changes)
    return profile


@transaction.atomic
def unlist_profile(actor: Actor, profile: Profile, *, now: datetime) -> None:
    """PJM takes an entry down. The CSP is told, and may mend it and list it again."""
    actor.require_pjm()
    if Profile.objects.filter(pk=profile.pk, listed=True).update(listed=False):
        audit.record(actor, profile, "Taken out of the directory", now)
        text = "PJM has taken your entry out of the public CSP directory."
        notices.send(profile.member_id, text, profile.get_absolute_url(), now)


def _problems(profile: Profile) -> Iterator[Problem]:
    try:
        profile.clean_fields(exclude=["member"])
    except ValidationError as error:
        yield from (Problem(messages[0], name) for name, messages in error.message_dict.items())
    for zone in sorted(set(profile.zones) - set(whole_zones().values_list("code", flat=True))):
        yield Problem(f"There is no zone {zone}.", "zones")
    if profile.listed and not (profile.website or profile.email or profile.phone):
        yield Problem("Give a website, an email address or a phone number, so that customers can reach you.", "website")
