"""The locations that reviewers have denied, each with its reason."""

from datetime import datetime
from typing import Any

from django.db.models import BigIntegerField, Func, OuterRef, QuerySet, Subquery

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from registrations import hooks, selectors
from registrations.models import Registration, Version
from registrations.reviews.models import Review
from registrations.reviews.selectors import reviews
from registrations.services.locking import KIND

MAX_SHOWN = 20
LARGEST_IN_ARRAY = "(SELECT max(item) FROM unnest(%(expressions)s) item)"


def with_lse_reason(actor: Actor, lines: QuerySet[Any]) -> QuerySet[Any]:
    """Add `lse_reason` to listed locations: why the line's LSE last denied, if the actor may see that review."""
    denials = reviews(actor).filter(
        kind=KIND,
        subject_id=OuterRef("version__registration"),
        round__lte=OuterRef("last_round"),
        reviewer=OuterRef("lse"),
        role=Role.LSE,
        status=Review.Status.DENIED,
    )
    last_round = Func("version__rounds", template=LARGEST_IN_ARRAY, output_field=BigIntegerField())
    reason = Subquery(denials.order_by("-round").values("reason")[:1])
    return lines.alias(last_round=last_round).annotate(lse_reason=reason)


def panel(actor: Actor, registration: Registration, now: datetime) -> hooks.Panel | None:
    """List those of the latest submitted version. The page's own table has only its first few, or its enrolments."""
    submitted = registration.versions.exclude(status=Version.Status.DRAFT).order_by("-number")
    denied = selectors.listed_locations(actor).filter(version=Subquery(submitted.values("pk")[:1]), denied=True)
    lines = list(with_lse_reason(actor, denied).select_related("lse", "version").order_by("account")[: MAX_SHOWN + 1])
    if not lines:
        return None
    content = {"lines": lines[:MAX_SHOWN], "has_more": len(lines) > MAX_SHOWN, "version": lines[0].version}
    return hooks.Panel("registrations/denied_locations.html", content)
