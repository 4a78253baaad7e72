from collections.abc import Iterator
from datetime import date, datetime

from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.imports import kinds as upload_kinds
from prdportal.market.clock import DAY, operating_day
from prdportal.web.registry import MenuItem, Todo, add_menu, todo_source
from registrations import hooks
from registrations.models import Program, Registration
from registrations.prd.curves import selectors, uploads
from registrations.prd.curves.models import Bid
from registrations.prd.curves.services import bids
from registrations.prd.curves.views.reading import bids_at_all
from registrations.reviews import kinds as review_kinds


def curves_panel(actor: Actor, registration: Registration, now: datetime) -> hooks.Panel | None:
    if registration.program != Program.PRD or not (actor.is_pjm or actor.organization_id == registration.provider_id):
        return None
    content: dict[str, object] = {"registration": registration, "may_edit": actor.acts_for(registration.provider_id)}
    if bids.awaits_confirmation(registration):
        content["pending"] = selectors.bids(actor).filter(registration=registration, status=Bid.Status.PENDING).first()
    else:
        day = max(operating_day(now) + DAY, registration.first_date or date.min)
        found = selectors.standings(actor, day, registration.provider_id)
        content["standing"] = next((one for one in found if registration.pk in one.registration_ids), None)
        if not content["standing"]:
            return None
    return hooks.Panel("curves/panel.html", content)


@todo_source
def missing_curves(actor: Actor, now: datetime) -> Iterator[Todo]:
    day = operating_day(now) + DAY
    count = len(selectors.without_curves(actor, day))
    label = f"{'pnode' if count == 1 else 'pnodes'} with committed PRD and no curve"
    yield Todo(count, label, reverse("curves:list", query={"show": "missing"}), f"For {day}", urgent=not actor.is_pjm)


add_menu(MenuItem("PRD", "Curves", "curves:list", 60, bids_at_all))
for kind in (uploads.Curves(), uploads.ZipMapping(), uploads.SupplyStacks()):
    upload_kinds.register(kind)
review_kinds.register(bids.DefaultReviews())
hooks.AFTER_ENROLMENT_CHANGE.append(bids.accept_with_registrations)
hooks.PANELS.append(curves_panel)
