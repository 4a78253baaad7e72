from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from django.urls import reverse
from django.utils import timezone

from prdportal.accounts.actors import Actor
from prdportal.market.hooks import AFTER_ZONE_PNODE_CHANGE
from prdportal.market.services import AFTER_PARAMETER_CHANGE
from prdportal.search.numbered import NUMBERED, Numbered
from prdportal.web.registry import MenuItem, Todo, add_menu, todo_source
from registrations.hooks import AFTER_COMMITMENT_CHANGE, AFTER_ENROLMENT_CHANGE
from settlements.compliance import selectors
from settlements.compliance.services import assessments
from settlements.metering.services import AFTER_METER_CHANGE
from settlements.prices.services import AFTER_PRICE_CHANGE


@todo_source
def emergencies(actor: Actor, now: datetime) -> Iterator[Todo]:
    if not actor.is_pjm:
        calls = list(selectors.unreported(actor, now).values_list("declaration", flat=True))
        url = reverse("compliance:declaration", args=calls[:1]) if calls else ""
        yield Todo(len(calls), f"PRD emergency {'report' if len(calls) == 1 else 'reports'} to send", url, urgent=True)
        return
    standings = Counter(selectors.declarations(actor, now).prefetch_related(None).values_list("standing", flat=True))
    for standing in (selectors.IN_EFFECT, selectors.TO_CONFIRM, selectors.CHANGED):
        label = f"PRD {'emergency' if standings[standing] == 1 else 'emergencies'} {standing.lower()}"
        url = reverse("compliance:list", query={"standing": standing})
        yield Todo(standings[standing], label, url, urgent=standing == selectors.IN_EFFECT)


add_menu(MenuItem("PRD", "PRD emergencies", "compliance:list", 70, lambda actor: actor.is_pjm or actor.can_provide))
NUMBERED.append(Numbered("PRD emergency", lambda actor: selectors.declarations(actor, timezone.now())))
AFTER_METER_CHANGE.append(assessments.after_meter_change)
AFTER_PRICE_CHANGE.append(assessments.after_price_change)
AFTER_PARAMETER_CHANGE.append(assessments.after_parameter_change)
AFTER_ZONE_PNODE_CHANGE.append(assessments.after_zone_pnode_change)
AFTER_ENROLMENT_CHANGE.append(assessments.after_enrolment_change)
AFTER_COMMITMENT_CHANGE.append(assessments.mark_out_of_date)
