from collections.abc import Iterator
from typing import Any

from django.db.models import Count, Max, Q, QuerySet
from django.urls import reverse

from prdportal.errors import NotAllowed
from prdportal.market.clock import operating_day
from prdportal.web import exports
from prdportal.web.forms import ReasonForm
from prdportal.web.pages import ActionPage, Link, ListPage, Page
from settlements import filters, selectors, tables
from settlements.models import Event, Participation
from settlements.services import events
from settlements.uploads import export_events


class EventList(ListPage):
    title = "Events"
    intro = "Emergencies, tests and real-time reductions. Once ended, each gives a settlement per registration and day."
    table_class = tables.EventTable
    filterset_class = filters.EventFilter

    @property
    def empty_text(self) -> str:  # type: ignore[override]
        if self.actor.is_pjm:
            return "No events yet. Schedule a test for a zone that has a confirmed registration."
        return "PJM has not called any of your registrations. You will get a notice and a mail when it does."

    def select(self) -> QuerySet[Event]:
        return selectors.events_with_counts(self.actor).order_by("-start_at", "-pk")

    def export_rows(self, rows: Any) -> exports.Rows:
        return export_events(self.actor, rows, self.now)

    def table_options(self) -> dict[str, Any]:
        return {"now": self.now}

    def buttons(self) -> Iterator[Link]:
        if self.actor.is_pjm and self.actor.can_act:
            yield Link("Call an emergency", reverse("settlements:emergency"), primary=True)
            yield Link("Schedule a test", reverse("settlements:schedule"))
            yield Link("Dispatch", reverse("settlements:dispatch"))
            yield Link("Record an ALM window", reverse("settlements:alm"))
            yield Link("Upload events", reverse("imports:new", args=["events"]))
        elif self.actor.can_act and selectors.biddable(self.actor, self.now).exists():
            yield Link("Give notice of a reduction", reverse("settlements:notice"), primary=True)


class OfEvent(Page):
    def select(self) -> QuerySet[Event]:
        return selectors.events(self.actor)


class EventPage(OfEvent, ListPage):
    template_name = "settlements/event.html"
    table_class = tables.ParticipationTable
    filterset_class = filters.ParticipationFilter

    def rows(self) -> QuerySet[Participation]:
        parts = selectors.participations(self.actor).filter(event=self.record)
        return parts.select_related("registration__provider").order_by("registration")

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("Events", reverse("settlements:events"))

    def buttons(self) -> Iterator[Link]:
        if self.record.end_at <= self.now and self.record.type != Event.Type.ALM:
            days = {"first": operating_day(self.record.start_at), "last": operating_day(self.record.end_at)}
            yield Link("Settlements", reverse("settlements:list", query=days))
        if self.record.cancelled_at:
            return
        if self.actor.is_pjm and self.actor.can_act and self.record.type == Event.Type.EMERGENCY:
            yield Link("Extend", reverse("settlements:extend", args=[self.record.pk]))
            yield Link("End early", reverse("settlements:end", args=[self.record.pk]))
        if events.may_cancel(self.actor, self.record, self.now):
            yield Link("Cancel this event", reverse("settlements:cancel", args=[self.record.pk]))

    def content(self) -> dict[str, Any]:
        providers = (
            self.rows()
            .values("registration__provider__code", "registration__provider__name")
            .annotate(called=Count("pk"), waiting=Count("pk", Q(acknowledged_at=None)), at=Max("acknowledged_at"))
            .order_by("-waiting", "registration__provider__code")
        )
        waiting = selectors.unacknowledged(self.actor).filter(event=self.record)
        return {
            "standing": tables.event_standing(self.record, self.now),
            "providers": providers if self.record.needs_acknowledging else (),
            "may_acknowledge": self.actor.can_act and not self.actor.is_pjm and waiting.exists(),
        }


class Acknowledge(OfEvent, ActionPage):
    title = "Acknowledge"
    intro = "This tells PJM that you know of the event, for all of your registrations in it."
    button = "Acknowledge"
    done = "Acknowledged. Upload meter data once the event has ended."

    def get_form(self, form_class: Any = None) -> Any:
        if self.actor.is_pjm:
            raise NotAllowed("Only a provider that is called can acknowledge.")
        return super().get_form(form_class)

    def act(self, data: dict[str, Any]) -> None:
        events.acknowledge(self.actor, self.record, now=self.now, **data)


class Cancel(OfEvent, ActionPage):
    title = "Cancel this event"
    intro = (
        "It will earn nothing and shape no baseline, and its providers will be told. "
        "Anything billed for it comes off the next bill. This cannot be undone."
    )
    form_class = ReasonForm
    button = "Cancel the event"
    done = "The event is cancelled."
    dangerous = True

    def get_form(self, form_class: Any = None) -> Any:
        if self.record.noticed_by_id != self.actor.organization_id:
            self.actor.require_pjm()
        return super().get_form(form_class)

    def act(self, data: dict[str, Any]) -> None:
        events.cancel_event(self.actor, self.record, now=self.now, **data)
