"""Which registrations rest on a pnode, so that it is not moved to another zone from under them."""

from collections.abc import Collection, Iterator
from datetime import date

from django.db.models import Exists, OuterRef

from prdportal.market.hooks import PnodeUse
from registrations.lookups import among
from registrations.models import Version

Status = Version.Status


def pnode_uses(pnode_ids: Collection[int], day: date) -> Iterator[PnodeUse]:
    """The versions in review, and the confirmed ones that are in force on `day` or will be."""
    replaced = Version.objects.filter(
        registration=OuterRef("registration"),
        status=Status.CONFIRMED,
        number__gt=OuterRef("number"),
        in_force_date__lte=day,
    )
    live = Version.objects.filter(
        among("pnode", pnode_ids), ~Exists(replaced), status__in=(Status.PENDING, Status.DISPUTED, Status.CONFIRMED)
    ).exclude(registration__last_date__lt=day)
    return map(PnodeUse._make, live.values_list("pnode", "registration__zone", "registration"))
