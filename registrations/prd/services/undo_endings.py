"""Taking back a provider's ending of switching customers, whose switches still stand."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import date, datetime

from django.urls import reverse

from prdportal.accounts import notices
from prdportal.accounts.actors import Actor
from prdportal.wording import counted
from registrations.lookups import among
from registrations.models import Enrolment
from registrations.prd.forgone import Comeback, Customer
from registrations.prd.models import Decision
from registrations.prd.services import following, restoring


def undo_endings(actor: Actor, comebacks: Mapping[Customer, Comeback], day: date, now: datetime) -> None:
    """Enroll them again from `day`, with their decisions open. The caller holds the locks that `restoring` needs."""
    if not comebacks:
        return
    restoring.restore_all(actor, comebacks, now)
    by_registration = defaultdict(list)
    for registration_id, location_id in comebacks:
        by_registration[registration_id].append(location_id)
    for registration_id, ids in by_registration.items():
        ended = Decision.objects.filter(registration=registration_id, effective_date=day, superseded=False)
        ended.filter(among("location", ids)).update(stays=None, decided_at=None)
    location_ids = {location_id for _, location_id in comebacks}
    effects, _ = following.follow(location_ids, set(by_registration), now)
    following.tell(actor, effects, now)
    following.mark_changed(set(by_registration), now)
    back = Enrolment.objects.filter(among("location", location_ids), registration__in=list(by_registration))
    parties = back.filter(dates__contains=day).values_list("registration__provider", "registration__edc", "lse")
    counts = Counter(pk for provider_id, *others in parties for pk in set(others) - {provider_id})
    url = reverse("registrations:locations")
    notices.send_all(
        notices.notice(pk, f"Staying registered from {day} after all: {counted(count, 'customer')} of yours.", url, now)
        for pk, count in counts.items()
    )
