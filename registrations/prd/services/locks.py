"""The locks that a change to a provider's switching plans takes, in the one order that every caller keeps."""

from collections.abc import Collection
from datetime import datetime

from registrations.models import Registration
from registrations.prd.models import Choice, Tally
from registrations.prd.services import checks
from registrations.reviews.services import accept_overdue
from registrations.services.exclusivity import lock_accounts
from registrations.services.locking import KIND


def lock_switching(registration_ids: Collection[int], areas: Collection[str], now: datetime) -> None:
    """Lock these registrations, then what is committed in these areas, then the accounts of their EDCs."""
    accept_overdue(KIND, registration_ids, now=now)
    checks.lock_commitments(areas)
    lock_accounts(Registration.objects.filter(pk__in=registration_ids).values_list("edc", flat=True).distinct())


def lock_holder(provider_id: int, area: str, now: datetime) -> None:
    """Lock all that a provider's plans in an area can touch."""
    plans = Choice.objects.filter(provider=provider_id, area=area, status=Choice.Status.STANDING)
    ids = Tally.objects.filter(provider=provider_id, area=area).values_list("registration", flat=True)
    ids = ids.union(*(plans.values_list(name, flat=True) for name in ("covered__registration", "replacement")))
    lock_switching(set(filter(None, ids)), [area], now)
