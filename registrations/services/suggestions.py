"""The pnode that a provider suggests. It sets the price, so it applies only once the EDC takes it."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from django.db.models import Case, Exists, Expression, F, OuterRef, Q, QuerySet, Subquery, TextField, Value, When
from django.db.models.functions import Concat, RTrim

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.errors import Problem, refuse_any
from prdportal.market.models import Pnode
from prdportal.wording import counted
from registrations.lookups import among
from registrations.models import Version
from registrations.reviews.models import Review
from registrations.unknown_pnodes import listed_pnodes, pnode_warnings

NOT_TAKEN = "The EDC did not take the pnode that you suggested, so the zone's own applies."


def _with_suggestion() -> QuerySet[Version]:
    """The EDC's own pnode stands, and an amendment only carries the suggestion that was answered before."""
    return Version.objects.filter(suggested_pnode__isnull=False, pnode=None, amends=None)


def description() -> Expression:
    """Describe the suggestion that an EDC's review has not taken, for a query of reviews."""
    is_listed = Exists(listed_pnodes().filter(pk=OuterRef("suggested_pnode")))
    name = Case(When(is_listed, then=F("suggested_pnode__name")), default=Value("(not in PJM's list)"))
    words = RTrim(Concat(Value("Pnode "), "suggested_pnode", Value(" "), name, output_field=TextField()))
    reviewed = _with_suggestion().filter(registration=OuterRef("subject_id"), rounds__contains=[OuterRef("round")])
    return Case(When(Q(role__contains=Role.EDC), then=Subquery(reviewed.values(words=words)[:1])))


def answer(actor: Actor, reviews: Sequence[Review], *, take: bool, now: datetime) -> list[str]:
    """Take the suggestions of these open, locked reviews, or leave them. Returns what the EDC should be told."""
    asked = [review.subject_id for review in reviews if Role.EDC in review.role]
    pending = _with_suggestion().filter(among("registration", asked), status=Version.Status.PENDING)
    if not (versions := list(pending.select_related("registration", "suggested_pnode__zone").order_by("pk"))):
        return []
    count = counted(len(versions), "registration")
    if not take:
        return [f"The suggested pnode of {count} was not taken, so the zone's own applies."]
    refuse_any(_in_other_zones(versions))
    pending.update(pnode=F("suggested_pnode"))
    audit.record_all(
        audit.entry(
            actor,
            version.registration,
            "Took the suggested pnode",
            now,
            changes={"Pnode": ("The zone's own", version.suggested_pnode)},
            audience=(version.registration.provider_id, version.registration.edc_id),
        )
        for version in versions
    )
    return [f"Took the suggested pnode of {count}.", *pnode_warnings(each.suggested_pnode_id for each in versions)]


def zone_mismatch(pnode: Pnode | None, zone_code: str) -> str:
    """Say why the pnode cannot price a registration in this zone. Blank if it can."""
    if pnode and pnode.zone and zone_code not in (pnode.zone_id, pnode.zone.parent_id):
        return f"Pnode {pnode.pk} is in zone {pnode.zone_id}, not {zone_code}."
    return ""


def _in_other_zones(versions: Sequence[Version]) -> Iterator[Problem]:
    """PJM may have listed a pnode since it was suggested."""
    for version in versions:
        if mismatch := zone_mismatch(version.suggested_pnode, version.registration.zone_id):
            yield Problem(f"{version.registration}: {mismatch} Open its review to give another.")
