from collections.abc import Iterator
from datetime import date
from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.market.clock import operating_day
from prdportal.web.pages import Link, ListPage, Page
from settlements.deviations import listings, selectors
from settlements.deviations.models import ClearedDemand
from settlements.deviations.selectors import Exemption
from settlements.prices.views import InputList


class ForLses(Page):
    def is_open_to(self, actor: Actor) -> bool:
        return selectors.has_deviations(actor)

    def select(self) -> QuerySet[ClearedDemand]:
        return selectors.demand(self.actor).order_by("-hour_beginning_at", "lse__code", "zone_id", "-pk")

    def breadcrumbs(self) -> list[Link]:
        return [Link("Deviation exemption", reverse("deviations:exemptions"))]


class Exemptions(ForLses, ListPage):
    title = "Deviation exemption"
    intro = (
        "Where an LSE has PRD and the real-time price is above the day-ahead one, load that falls short of its"
        " day-ahead demand is exempt from balancing operating reserve deviations."
    )
    template_name = "deviations/exemptions.html"
    table_class = listings.ExemptionTable
    empty_text = "No hours to show. There is a row for each hour and zone in which an LSE serves PRD customers."

    @cached_property
    def form(self) -> listings.ExemptionForm:
        asked = self.request.GET.copy()
        day = asked.get("day_after") or asked.get("day_before") or self._latest_day()
        for name in ("day_after", "day_before"):
            asked[name] = asked.get(name) or str(day)
        return listings.ExemptionForm(asked)

    @cached_property
    def found(self) -> list[Exemption]:
        if not self.form.is_valid():
            return []
        asked = self.form.cleaned_data
        zone = asked["zone"].code if asked["zone"] else ""
        rows = selectors.exemptions(self.actor, asked["day_after"], asked["day_before"], lse=asked["lse"], zone=zone)
        return [row for row in rows if row.exempt_mwh or not asked["only_exempt"]]

    def rows(self) -> list[Exemption]:
        return self.found

    def breadcrumbs(self) -> list[Link]:
        return []

    def buttons(self) -> Iterator[Link]:
        if self.actor.is_pjm and self.actor.can_act:
            yield Link("Upload day-ahead demand", reverse("imports:new", args=["day_ahead_demand"]), primary=True)
        yield Link("Day-ahead demand", reverse("deviations:demand"))

    def content(self) -> dict[str, Any]:
        known = [row.exempt_mwh for row in self.found if row.exempt_mwh is not None]
        return {"form": self.form, "total_mwh": sum(known) if known else None, "unknown": len(self.found) - len(known)}

    def _latest_day(self) -> date:
        return selectors.latest_day(self.actor, operating_day(self.now))


class DemandList(ForLses, InputList):
    title = "Day-ahead demand"
    intro = "What each LSE cleared in the day-ahead market. An LSE sees only its own."
    empty_text = "No day-ahead demand yet. PJM staff upload it."
    table_class = listings.DemandTable
    filterset_class = listings.DemandFilter
    uploads = {"day_ahead_demand": "Upload day-ahead demand"}


class HourPage(ForLses):
    template_name = "deviations/hour.html"

    def content(self) -> dict[str, Any]:
        demand, day = self.record, operating_day(self.record.hour_beginning_at)
        rows = selectors.exemptions(self.actor, day, day, lse=demand.lse.code, zone=demand.zone_id)
        found = next((row for row in rows if row.hour_beginning_at == demand.hour_beginning_at), None)
        return {"hour": found, "on_day": f"day_after={day}&day_before={day}"}
