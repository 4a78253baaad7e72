from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.market.clock import delivery_year, operating_day
from prdportal.web.pages import ActionPage, Link, ListPage, Page
from settlements.compliance import filters, forms, selectors, tables
from settlements.compliance.models import ZonalPeak
from settlements.compliance.services.peaks import record_peak
from settlements.compliance.winter import WinterAddBack, winter_add_backs


class UnderEmergencies(Page):
    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("PRD emergencies", reverse("compliance:list"))


class AddBackList(UnderEmergencies, ListPage):
    title = "Add-backs"
    intro = (
        "The load that PRD shed in confirmed emergencies: each triggered registration's standard baseline less its "
        "load, and never below 0. A provider sees its own part."
    )
    empty_text = "Add-backs appear here once PJM confirms an emergency in which PRD was triggered."
    table_class = tables.AddBackTable
    filterset_class = filters.AddBackFilter

    def select(self) -> QuerySet[Any]:
        return selectors.add_backs(self.actor)


class WinterAddBacks(UnderEmergencies, ListPage):
    template_name = "curves/list.html"
    title = "Winter peak add-backs"
    intro = (
        "A winter peak load includes what the curve says was shed in the winter peak hours: its maximum, less its "
        "quantity at that hour's real-time price. Add this to the load metered at the pnode."
    )
    empty_text = "Give the winter peak hours. A row appears for each pnode that had PRD in force then."
    table_class = tables.WinterTable

    @cached_property
    def choice(self) -> forms.WinterHoursForm:
        if any(name.startswith("hour") for name in self.request.GET):
            return forms.WinterHoursForm(self.request.GET)
        hour = selectors.latest_winter_peak_hour()
        return forms.WinterHoursForm({"hour1": hour.isoformat()} if hour else {})

    def rows(self) -> list[WinterAddBack]:
        return winter_add_backs(self.actor, self.choice.hours())

    def content(self) -> dict[str, Any]:
        return {"choice": self.choice}


class PeakList(UnderEmergencies, ListPage):
    title = "Zonal peaks"
    intro = "What each zone really drew at the delivery year's peak. It sets the adjustment factor of an emergency."
    empty_text = "Record a zone's peak once it is known. An emergency's shortfalls wait for it."
    table_class = tables.PeakTable
    filterset_class = filters.PeakFilter

    def is_open_to(self, actor: Actor) -> bool:
        return actor.is_pjm

    def select(self) -> QuerySet[ZonalPeak]:
        return selectors.zonal_peaks(self.actor).order_by("-delivery_year", "zone_id", "season", "-pk")

    def table_options(self) -> dict[str, Any]:
        return {"exclude": () if self.request.GET.get("versions") else ("superseded_at",)}

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_act:
            yield Link("Record a peak", reverse("compliance:record_peak"), primary=True)


class RecordPeak(ActionPage):
    title = "Record a zonal peak"
    intro = "It replaces any that is recorded for the same zone, year and season, and emergencies are assessed again."
    form_class = forms.PeakForm
    button = "Record"
    done = "Recorded."

    def is_open_to(self, actor: Actor) -> bool:
        return actor.is_pjm

    def back_url(self) -> str:
        return reverse("compliance:peaks")

    def get_form_kwargs(self) -> dict[str, Any]:
        return super().get_form_kwargs() | {"this_year": delivery_year(operating_day(self.now))}

    def act(self, data: dict[str, Any]) -> ZonalPeak:
        return record_peak(self.actor, **data, now=self.now)
