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
from prdportal.web.pages import Link, Page
from settlements.watch import forms, selectors, services
from settlements.watch.charts import Axis
from settlements.watch.models import Watchlist
from settlements.watch.views.base import PersonalAction, to_alerts, to_home


class Home(Page):
    title = "Price watch"
    template_name = "watch/empty.html"

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        first = selectors.watchlists(self.actor).first()
        return redirect(first) if first else super().get(request, *args, **kwargs)

    def buttons(self) -> list[Link]:
        return [Link("New view", reverse("watch:new_view"), primary=True), to_alerts()]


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
        yield to_alerts()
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


class NewView(PersonalAction):
    title = "New view"
    template_name = "watch/view_form.html"
    form_class = forms.WatchlistForm
    button = "Save"
    done = "Saved."

    def back_url(self) -> str:
        return to_home().url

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
        return to_home().url
