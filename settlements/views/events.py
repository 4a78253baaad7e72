from collections.abc import Iterator
from typing import Any

from django.db.models import Count, Max, Q, QuerySet
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.market.clock import operating_day
from prdportal.web.forms import ReasonForm
from prdportal.web.pages import ActionPage, Link, ListPage, Page
from settlements import filters, forms, selectors, tables
from settlements.models import Event, Participation
from settlements.services import events


class EventList(ListPage):
    title = "Events"
    intro = "Tests and other calls to reduce load. Each gives a settlement for each registration and day, once it ends."
    table_class = tables.EventTable
    filterset_class = filters.EventFilter

    @property
    def empty_text(self) -> str:  # type: ignore[override]
        if self.actor.is_pjm:
            return "No events yet. Schedule a test for a zone that has a confirmed registration."
        return "PJM has not called any of your registrations. You will get a notice and a mail when it does."

    def select(self) -> QuerySet[Event]:
        return selectors.events_with_counts(self.actor).order_by("-start_at", "-pk")

    def table_options(self) -> dict[str, Any]:
        return {"now": self.now}

    def buttons(self) -> Iterator[Link]:
        if self.actor.is_pjm and self.actor.can_act:
            yield Link("Schedule a test", reverse("settlements:schedule"), primary=True)
            yield Link("Upload events", reverse("imports:new", args=["events"]))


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
        if self.actor.is_pjm and self.actor.can_act and not self.record.cancelled_at:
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


class Schedule(ActionPage):
    template_name = "settlements/schedule.html"
    title = "Schedule a test"
    intro = "Each provider that is called gets a notice at once, and acknowledges it."
    form_class = forms.ScheduleForm
    button = "Schedule and notify"
    done = "The providers have been notified."

    def is_open_to(self, actor: Actor) -> bool:
        return actor.is_pjm

    def back_url(self) -> str:
        return reverse("settlements:events")

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("Events", self.back_url())

    def get_initial(self) -> dict[str, Any]:
        return {"type": Event.Type.TEST, "registration_ids": self.request.GET.get("registration", "")}

    def act(self, data: dict[str, Any]) -> Event:
        return events.schedule_test(self.actor, now=self.now, **data)


class Acknowledge(OfEvent, ActionPage):
    title = "Acknowledge"
    intro = "This tells PJM that you know of the event, for all of your registrations in it."
    button = "Acknowledge"
    done = "Acknowledged. Upload meter data once the event has ended."

    def act(self, data: dict[str, Any]) -> None:
        events.acknowledge(self.actor, self.record, now=self.now)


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
        self.actor.require_pjm()
        return super().get_form(form_class)

    def act(self, data: dict[str, Any]) -> None:
        events.cancel_event(self.actor, self.record, now=self.now, **data)
