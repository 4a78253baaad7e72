from collections.abc import Iterator
from datetime import datetime

from django.db.models import Count
from django.urls import reverse

from prdportal.accounts import role_checks
from prdportal.accounts.actors import Actor
from prdportal.imports import kinds as upload_kinds
from prdportal.market.clock import DAY, operating_day
from prdportal.market.hooks import PNODE_USES
from prdportal.search import sources
from prdportal.search.numbered import NUMBERED, Numbered
from prdportal.web.registry import MenuItem, Todo, add_menu, todo_source
from registrations import denials, hooks, search, selectors
from registrations.models import Registration, Version
from registrations.pnodes import pnode_uses
from registrations.review_kinds import RegistrationReviews, ReleaseReviews
from registrations.reviews import kinds as review_kinds
from registrations.role_checks import CHECKS
from registrations.uploads.kind import Registrations
from registrations.uploads.verifications import Verifications

ENDING_SOON_DAYS = 30


def _takes_part(actor: Actor) -> bool:
    return actor.is_pjm or actor.can_provide


sources.SOURCES.extend(search.SOURCES)
NUMBERED.append(Numbered("Release request", selectors.release_requests))
hooks.PANELS.insert(0, denials.panel)
PNODE_USES.append(pnode_uses)
upload_kinds.register(Registrations())
upload_kinds.register(Verifications())
review_kinds.register(RegistrationReviews())
review_kinds.register(ReleaseReviews())
role_checks.register(CHECKS)
add_menu(
    MenuItem("Customers", "Registrations", "registrations:list", 10, _takes_part),
    MenuItem("Customers", "Locations", "registrations:locations", 20, _takes_part),
    MenuItem("Customers", "Release requests", "registrations:releases", 40, _takes_part),
)


@todo_source
def registrations_in_hand(actor: Actor, now: datetime) -> Iterator[Todo]:
    if not actor.can_provide:
        return
    own = selectors.with_change_status(actor).filter(provider=actor.organization_id)
    url = f"{reverse('registrations:list')}?provider={actor.organization_id}"
    kinds = list(own.order_by().values("status", "change_status").annotate(count=Count("*")))
    for status, state, detail in [
        (Version.Status.DENIED, "denied", "Correct and resubmit, or dispute"),
        (Version.Status.DRAFT, "draft", "Not yet submitted"),
        (Version.Status.PENDING, "pending", "See who has yet to answer"),
    ]:
        for noun, field, query in [("registration", "status", "status"), ("change", "change_status", "change")]:
            count = sum(kind["count"] for kind in kinds if kind[field] == status)
            yield Todo(count, f"{state} {noun}{'s' * (count != 1)}", f"{url}&{query}={status}", detail)
    today = operating_day(now)
    horizon = today + ENDING_SOON_DAYS * DAY
    ending = own.filter(status=Registration.Status.CONFIRMED, last_date__range=(today, horizon))
    label = f"ending within {ENDING_SOON_DAYS} days"
    yield Todo(
        ending.count(),
        label,
        f"{url}&status=CONFIRMED&ends_from={today}&ends_by={horizon}",
        "An extension needs time for review",
    )
