"""The forms that make an event, or move its end."""

from collections.abc import Callable, Iterator
from typing import Any

from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.market.clock import HOUR, INTERVAL
from prdportal.web.pages import ActionPage, Link
from settlements import forms
from settlements.models import Event
from settlements.services import emergencies, events, real_time
from settlements.views.events import OfEvent


class NewEvent(ActionPage):
    template_name = "settlements/schedule.html"
    intro = "Each provider that is called gets a notice at once, and acknowledges it."
    done = "The providers have been notified."
    service: Callable[..., Event]

    def is_open_to(self, actor: Actor) -> bool:
        return actor.is_pjm

    def back_url(self) -> str:
        return reverse("settlements:events")

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("Events", self.back_url())

    def get_initial(self) -> dict[str, Any]:
        return {"type": Event.Type.TEST, "registration_ids": self.request.GET.get("registration", "")}

    def act(self, data: dict[str, Any]) -> Event:
        return type(self).service(self.actor, now=self.now, **data)


class Schedule(NewEvent):
    title = "Schedule a test"
    form_class = forms.ScheduleForm
    button = "Schedule and notify"
    service = events.schedule_test


class CallEmergency(NewEvent):
    title = "Call an emergency"
    intro = f"{NewEvent.intro} You can extend it or end it early afterwards."
    form_class = forms.EmergencyForm
    button = "Call and notify"
    dangerous = True
    service = emergencies.call_emergency

    def get_initial(self) -> dict[str, Any]:
        start_at = emergencies.next_interval(self.now)
        return super().get_initial() | {"start_at": start_at, "end_at": start_at + 2 * HOUR}


class Dispatch(NewEvent):
    title = "Dispatch economic reductions"
    form_class = forms.DispatchForm
    button = "Dispatch and notify"
    service = real_time.dispatch

    def get_initial(self) -> dict[str, Any]:
        return super().get_initial() | {"start_at": emergencies.next_interval(self.now)}


class RecordAlmWindow(NewEvent):
    title = "Record an ALM window"
    intro = (
        "While its Active Load Management obligation is in effect, a customer is paid only for what it reduces beyond "
        "its ALM kW. Settlements of those hours are recomputed."
    )
    form_class = forms.AlmForm
    button = "Record"
    done = "Recorded. The providers have been told."
    service = real_time.record_alm_window


class GiveNotice(NewEvent):
    title = "Give notice of a reduction"
    intro = (
        "Tell PJM at least an hour ahead that Economic registrations of yours will reduce in real time. "
        "It is voluntary: there is no penalty if they do not."
    )
    form_class = forms.NoticeForm
    button = "Give notice"
    done = "PJM has your notice. Upload meter data once the reduction has ended."
    service = real_time.give_notice

    def is_open_to(self, actor: Actor) -> bool:
        return actor.can_provide

    def get_initial(self) -> dict[str, Any]:
        # An interval later than need be, to leave time to fill in the form.
        return super().get_initial() | {"start_at": real_time.earliest_start(self.now) + INTERVAL}


class MoveEnd(OfEvent, ActionPage):
    form_class = forms.EndForm

    def get_form(self, form_class: Any = None) -> Any:
        self.actor.require_pjm()
        return super().get_form(form_class)


class Extend(MoveEnd):
    title = "Extend this emergency"
    intro = "The providers get a notice at once, and acknowledge the new end."
    button = "Extend and notify"
    done = "Extended. The providers have been notified."

    def get_initial(self) -> dict[str, Any]:
        return super().get_initial() | {"end_at": self.record.end_at + HOUR}

    def act(self, data: dict[str, Any]) -> None:
        emergencies.extend_emergency(self.actor, self.record, now=self.now, **data)


class End(MoveEnd):
    title = "End this emergency"
    intro = "The providers get a notice at once. It is paid up to this time, and cannot be shorter than the minimum."
    button = "End and notify"
    done = "The end is set, and the providers have been notified."

    def get_initial(self) -> dict[str, Any]:
        return super().get_initial() | {
            "end_at": min(self.record.end_at, emergencies.earliest_end(self.record, self.now))
        }

    def act(self, data: dict[str, Any]) -> None:
        emergencies.end_emergency(self.actor, self.record, now=self.now, **data)
