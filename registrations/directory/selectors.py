from django.db.models import Q, QuerySet

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.market.models import Zone
from registrations.directory.models import Profile


def directory() -> QuerySet[Profile]:
    """Public, so it takes no actor."""
    listed = Profile.objects.filter(listed=True, member__roles__contains=[Role.CSP])
    return listed.select_related("member").order_by("member__name")


def own_profile(actor: Actor) -> Profile:
    """Unsaved, if the CSP has never made one."""
    return Profile.objects.filter(member=actor.organization).first() or Profile(member=actor.organization)


def search_directory(q: str = "", program: str = "", zone: Zone | None = None) -> QuerySet[Profile]:
    found = directory().filter(Q(member__name__icontains=q) | Q(description__icontains=q))
    found = found.filter(programs__contains=[program]) if program else found
    return found.filter(zones__contains=[zone.pk]) if zone else found
