from collections.abc import Iterator
from datetime import datetime

from django.db.models import Count, Min, Q
from django.urls import reverse

from prdportal.accounts import role_checks
from prdportal.accounts.actors import Actor
from prdportal.imports import kinds as upload_kinds
from prdportal.market.bidding import first_open_day
from prdportal.market.clock import DAY, operating_day
from prdportal.market.hooks import AFTER_ZONE_PNODE_CHANGE
from prdportal.market.selectors import parameter_book
from prdportal.market.services import AFTER_PARAMETER_CHANGE
from prdportal.search.numbered import NUMBERED, Numbered
from prdportal.web.registry import MenuItem, Todo, add_menu, todo_source
from registrations.hooks import AFTER_ENROLMENT_CHANGE, PANELS, Panel
from registrations.models import Program, Registration
from registrations.reviews import kinds as review_kinds
from settlements import selectors, uploads
from settlements.metering.services import AFTER_METER_CHANGE
from settlements.models import Bid, Event
from settlements.prices.services import AFTER_PRICE_CHANGE
from settlements.role_checks import CHECKS
from settlements.selectors import Status
from settlements.services import changes, derations, events, steps, submission

URGENT_WITHIN = DAY * 7
ROWS_IN_A_PANEL = 10


def _takes_part(actor: Actor) -> bool:
    return actor.is_pjm or actor.can_provide


role_checks.register(CHECKS)
add_menu(
    MenuItem("Events", "Events", "settlements:events", 10, _takes_part),
    MenuItem("Events", "Day-ahead bids", "settlements:bids", 15, _takes_part),
    MenuItem("Events", "Settlements", "settlements:list", 20, _takes_part),
    MenuItem("Billing", "Subsidy", "settlements:subsidy", 40, lambda actor: actor.is_pjm),
    MenuItem("Data", "Loss de-ration", "settlements:derations", 40, derations.may_store),
)
for kind in (uploads.Events(), uploads.Awards(), uploads.Derations()):
    upload_kinds.register(kind)
NUMBERED.extend([Numbered("Settlement", selectors.settlements), Numbered("Event", selectors.events)])
review_kinds.register(submission.SettlementReviews())
AFTER_METER_CHANGE.append(changes.after_meter_change)
AFTER_PRICE_CHANGE.append(changes.after_price_change)
AFTER_PARAMETER_CHANGE.append(changes.after_parameter_change)
AFTER_ZONE_PNODE_CHANGE.append(changes.after_zone_pnode_change)
AFTER_ENROLMENT_CHANGE.append(events.after_enrolment_change)
AFTER_ENROLMENT_CHANGE.append(steps.follow_suppliers)


@todo_source
def events_to_acknowledge(actor: Actor, now: datetime) -> Iterator[Todo]:
    waiting = selectors.unacknowledged(actor)
    if actor.is_pjm:
        waiting = waiting.filter(event__end_at__gt=now)
    count = waiting.values("event").distinct().count()
    label = f"{'event' if count == 1 else 'events'} {'not acknowledged by all' if actor.is_pjm else 'to acknowledge'}"
    url = reverse("settlements:events", query={"show": "unacknowledged"})
    yield Todo(count, label, url, urgent=not actor.is_pjm)


@todo_source
def bids_to_clear(actor: Actor, now: datetime) -> Iterator[Todo]:
    if actor.is_pjm:
        closed = selectors.bids(actor).filter(
            status=Bid.Status.OFFERED, date__lt=first_open_day(parameter_book(), None, now)
        )
        count, first = closed.aggregate(Count("pk"), Min("date")).values()
        label = f"day-ahead {'bid' if count == 1 else 'bids'} to clear"
        yield Todo(count, label, reverse("settlements:clear"), f"Bidding for {first} has closed", urgent=True)


@todo_source
def settlements_waiting(actor: Actor, now: datetime) -> Iterator[Todo]:
    today = operating_day(now)
    waiting = {Status.WAITING: "waiting for data"}
    if not actor.is_pjm:
        waiting |= {Status.READY: "ready to submit", Status.DENIED: "denied"}
    by_status = (
        selectors.settlements_in_full(actor)
        .filter(status__in=waiting)
        .exclude(status=Status.DENIED, denial_dismissed=True)
        .values_list("status")
        .annotate(Count("pk"), first=Min("submit_by_date", filter=Q(admitted_late=False, submit_by_date__gte=today)))
    )
    for status, count, first in by_status:
        due = first if status != Status.DENIED else None
        yield Todo(
            count,
            f"{'settlement' if count == 1 else 'settlements'} {waiting[Status(status)]}",
            reverse("settlements:list", query={"status": "UNDISMISSED" if status == Status.DENIED else status}),
            f"The first is due by {due}" if due else "",
            urgent=bool(due and due - today <= URGENT_WITHIN),
        )


def registration_panel(actor: Actor, registration: Registration, now: datetime) -> Panel | None:
    settlements = list(selectors.listed(actor).filter(registration=registration)[:ROWS_IN_A_PANEL])
    coming = selectors.events(actor).filter(
        participations__registration=registration, cancelled_at=None, end_at__gt=now
    )
    in_full = actor.is_pjm or actor.organization_id == registration.provider_id
    content = {
        "registration": registration,
        "settlements": settlements,
        "coming": list(coming.order_by("start_at")[:ROWS_IN_A_PANEL]) if in_full else [],
        "may_bid": actor.can_act
        and registration.program == Program.ECONOMIC
        and selectors.biddable(actor, now).filter(pk=registration.pk).exists(),
        "may_test": actor.is_pjm
        and actor.can_act
        and registration.program in events.PROGRAMS[Event.Type.TEST]
        and registration.status == Registration.Status.CONFIRMED,
    }
    shown = settlements or content["coming"] or content["may_test"] or content["may_bid"]
    return Panel("settlements/registration_panel.html", content) if shown else None


PANELS.append(registration_panel)
