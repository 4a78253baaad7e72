from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from prdportal.web.pages import Link, ListPage, Page
from settlements.watch import forms, selectors, services, tables
from settlements.watch.models import Alert, Crossing
from settlements.watch.views.base import PersonalAction, to_alerts, to_home


class OwnAlerts(Page):
    def select(self) -> QuerySet[Alert]:
        return selectors.alerts(self.actor)


class Alerts(OwnAlerts, ListPage):
    title = "Price alerts"
    intro = "Each tells you once when a price crosses it, by email and on Today, and again only after it has come back."
    table_class = tables.AlertTable
    filterset_class = forms.AlertFilter
    empty_text = "No alerts yet. Choose “New alert” to be told when a price moves."

    def breadcrumbs(self) -> list[Link]:
        return [to_home()]

    def buttons(self) -> list[Link]:
        return [Link("New alert", reverse("watch:new_alert"), True), Link("Crossings", reverse("watch:crossings"))]


class NewAlert(PersonalAction):
    title = "New alert"
    form_class = forms.AlertForm
    button = "Add the alert"
    done = "Added."

    def back_url(self) -> str:
        return to_alerts().url

    def get_initial(self) -> dict[str, Any]:
        return {"pnode": self.request.GET.get("pnode", "")}

    def act(self, data: dict[str, Any]) -> Alert:
        return services.add_alert(self.actor, **data, now=self.now)


class AlertPage(OwnAlerts, ListPage):
    template_name = "watch/alert.html"
    table_class = tables.CrossingTable
    empty_text = "The price has not crossed this since you set it."

    def rows(self) -> QuerySet[Crossing]:
        return selectors.crossings(self.actor).filter(alert=self.record)

    def table_options(self) -> dict[str, Any]:
        return {"exclude": ["alert"]}

    def breadcrumbs(self) -> list[Link]:
        return [to_home(), to_alerts()]

    def buttons(self) -> list[Link]:
        return [Link("Remove", reverse("watch:remove_alert", args=[self.record.pk]))]


class AlertAction(OwnAlerts, PersonalAction):
    service: Any

    def act(self, data: dict[str, Any]) -> str:
        self.service(self.actor, self.record, now=self.now)
        return to_alerts().url


class PauseAlert(AlertAction):
    title = button = "Pause"
    done = "Paused."
    service = staticmethod(services.pause_alert)


class ResumeAlert(AlertAction):
    title = button = "Resume"
    done = "Resumed."
    service = staticmethod(services.resume_alert)


class RemoveAlert(AlertAction):
    title = "Remove this alert"
    intro = "Its crossings go with it. To keep them, pause it instead."
    button = "Remove"
    done = "Removed."
    dangerous = True
    service = staticmethod(services.remove_alert)


class Crossings(ListPage):
    title = "Crossings"
    intro = "Each time that a price crossed one of your alerts."
    template_name = "watch/crossings.html"
    table_class = tables.CrossingTable
    filterset_class = forms.CrossingFilter
    empty_text = "None of your alerts has fired yet."

    def select(self) -> QuerySet[Crossing]:
        return selectors.crossings(self.actor)

    def breadcrumbs(self) -> list[Link]:
        return [to_home(), to_alerts()]

    def content(self) -> dict[str, Any]:
        return {"has_unread": self.select().filter(read_at=None).exists()}


class MarkRead(PersonalAction):
    title = button = "Mark all as read"
    done = ""

    def back_url(self) -> str:
        return reverse("watch:crossings")

    def act(self, data: dict[str, Any]) -> None:
        services.mark_crossings_read(self.actor, now=self.now)
