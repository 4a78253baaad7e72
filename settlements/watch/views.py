from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest
from django.shortcuts import redirect, render
from django.urls import reverse

from prdportal.market.clock import DAY, operating_day
from prdportal.market.selectors import whole_zones
from prdportal.web.pages import ActionPage, Link, ListPage, Page
from settlements.watch import forms, selectors, services, tables
from settlements.watch.charts import Axis
from settlements.watch.models import Alert, Crossing, Watchlist


def _home() -> Link:
    return Link("Price watch", reverse("watch:home"))


def _alerts() -> Link:
    return Link("Alerts", reverse("watch:alerts"))


class Home(Page):
    title = "Price watch"
    template_name = "watch/empty.html"

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        first = selectors.watchlists(self.actor).first()
        return redirect(first) if first else super().get(request, *args, **kwargs)

    def buttons(self) -> list[Link]:
        return [Link("New view", reverse("watch:new_view"), primary=True), _alerts()]


class Ticker(Page):
    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        return render(request, "watch/ticker.html", {"quotes": selectors.ticker(self.actor, self.now)})


class OwnViews(Page):
    def select(self) -> QuerySet[Watchlist]:
        return selectors.watchlists(self.actor)


class View(OwnViews):
    template_name = "watch/view.html"

    def get_title(self) -> str:
        return f"Price watch: {self.record}"

    def buttons(self) -> Iterator[Link]:
        yield _alerts()
        yield Link("New view", reverse("watch:new_view"))
        yield Link("Change", reverse("watch:change_view", args=[self.record.pk]))
        yield Link("Remove", reverse("watch:remove_view", args=[self.record.pk]))

    @cached_property
    def asked(self) -> forms.PeriodForm:
        form = forms.PeriodForm(self.request.GET)
        form.is_valid()
        return form

    @cached_property
    def period(self) -> tuple[date, date]:
        last = self.asked.cleaned_data.get("day") or self._latest_day()
        return last - ((self.asked.cleaned_data.get("days") or self.record.days) - 1) * DAY, last

    @cached_property
    def pnodes(self) -> list[Any]:
        return selectors.pnodes_in_order(self.record.pnode_ids)

    @cached_property
    def series(self) -> dict[int, list[selectors.Series]]:
        return selectors.price_series(self.record.pnode_ids, *self.period, self.now)

    @cached_property
    def load(self) -> dict[str, dict[datetime, Decimal]]:
        return selectors.zonal_load({pnode.load_zone for pnode in self.pnodes} - {None}, *self.period)

    def content(self) -> dict[str, Any]:
        first, last = self.period
        axis, length = Axis(first, last), last - first + DAY
        return {
            "views": self.select(),
            "form": self.asked if self.asked.errors else forms.PeriodForm(initial={"days": length.days, "day": last}),
            "first": first,
            "last": last,
            "earlier": str(last - length),
            "later": str(last + length),
            "quotes": selectors.ticker(self.actor, self.now),
            "panels": [
                (pnode, self.series[pnode.pk], axis.prices(pnode, self.series[pnode.pk])) for pnode in self.pnodes
            ],
            "load_chart": axis.load(self.load) if self.load else "",
        }

    def _latest_day(self) -> date:
        """Today, unless the prices stop before it."""
        ticks = [tick for pk in self.record.pnode_ids for tick in selectors.latest_ticks(pk, "RT", 1, self.now)]
        return operating_day(max(ticks).beginning_at if ticks else self.now)


class PersonalAction(ActionPage):
    open_to_viewers = True


class NewView(PersonalAction):
    title = "New view"
    template_name = "watch/view_form.html"
    form_class = forms.WatchlistForm
    button = "Save"
    done = "Saved."

    def back_url(self) -> str:
        return _home().url

    def act(self, data: dict[str, Any]) -> Watchlist:
        data["pnodes"] = [*(zone.code for zone in data.pop("zones")), *data["pnodes"]]
        return services.save_watchlist(self.actor, self.record if self.kwargs else None, **data, now=self.now)


class ChangeView(OwnViews, NewView):
    title = "Change this view"

    def back_url(self) -> str:
        return self.record.get_absolute_url()

    def get_initial(self) -> dict[str, Any]:
        view, zones = self.record, dict(whole_zones().values_list("pnode", "code"))
        return {name: getattr(view, name) for name in ("name", "days", "in_ticker", "revision")} | {
            "zones": [zones[pk] for pk in view.pnode_ids if pk in zones],
            "pnodes": ", ".join(str(pk) for pk in view.pnode_ids if pk not in zones),
        }


class RemoveView(OwnViews, PersonalAction):
    title = "Remove this view"
    intro = "Your alerts stay as they are."
    button = "Remove"
    done = "Removed."
    dangerous = True

    def act(self, data: dict[str, Any]) -> str:
        services.remove_watchlist(self.actor, self.record, now=self.now)
        return _home().url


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
        return [_home()]

    def buttons(self) -> list[Link]:
        return [Link("New alert", reverse("watch:new_alert"), True), Link("Crossings", reverse("watch:crossings"))]


class NewAlert(PersonalAction):
    title = "New alert"
    form_class = forms.AlertForm
    button = "Add the alert"
    done = "Added."

    def back_url(self) -> str:
        return _alerts().url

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
        return [_home(), _alerts()]

    def buttons(self) -> list[Link]:
        return [Link("Remove", reverse("watch:remove_alert", args=[self.record.pk]))]


class AlertAction(OwnAlerts, PersonalAction):
    service: Any

    def act(self, data: dict[str, Any]) -> str:
        self.service(self.actor, self.record, now=self.now)
        return _alerts().url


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
        return [_home(), _alerts()]

    def content(self) -> dict[str, Any]:
        return {"has_unread": self.select().filter(read_at=None).exists()}


class MarkRead(PersonalAction):
    title = button = "Mark all as read"
    done = ""

    def back_url(self) -> str:
        return reverse("watch:crossings")

    def act(self, data: dict[str, Any]) -> None:
        services.mark_crossings_read(self.actor, now=self.now)
