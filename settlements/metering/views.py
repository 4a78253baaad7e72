from collections.abc import Iterator
from datetime import date
from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.market import clock
from prdportal.web import exports
from prdportal.web.pages import Link, ListPage, Page
from registrations.selectors import enrolments
from settlements.metering import display, filters, rights, selectors, tables
from settlements.metering.forms import RangeForm
from settlements.metering.models import Meter, MeterDay

USUAL_SPAN = 13 * clock.DAY


def upload_button(actor: Actor) -> Iterator[Link]:
    if actor.can_act and rights.may_upload(actor):
        yield Link("Upload meter data", reverse("imports:new", args=["meter"]), primary=True)


class MeterList(ListPage):
    title = "Meters"
    intro = "Every account that has meter data. Open one to see its load, its gaps and its corrections."
    empty_text = "No meter data yet. A provider uploads it for the accounts in its pending or confirmed registrations."
    table_class = tables.MeterTable
    filterset_class = filters.MeterFilter

    def select(self) -> QuerySet[Meter]:
        return selectors.described_meters(self.actor).order_by("pk")

    def buttons(self) -> Iterator[Link]:
        return upload_button(self.actor)


class MeterPage(Page):
    def select(self) -> QuerySet[Meter]:
        return selectors.described_meters(self.actor)

    def days(self) -> QuerySet[MeterDay]:
        return selectors.meter_days(self.actor).filter(meter=self.record)


class MeterDetail(MeterPage, ListPage):
    template_name = "metering/meter.html"
    table_class = tables.VersionTable

    def get_title(self) -> str:
        return f"Meter of {'account ' * bool(self.record.location_id)}{self.record.account}"

    def breadcrumbs(self) -> list[Link]:
        return [Link("Meters", reverse("metering:list"))]

    def buttons(self) -> Iterator[Link]:
        if self.record.last_date:
            yield Link("Download readings", reverse("metering:readings", args=[self.record.pk]))
        if rights.may_write(self.actor, self.record):
            yield from upload_button(self.actor)

    @cached_property
    def form(self) -> RangeForm:
        return RangeForm(self.request.GET)

    @cached_property
    def span(self) -> tuple[date, date]:
        """The days asked for, or the last two weeks that have readings."""
        asked = self.form.cleaned_data if self.form.is_valid() else {}
        first, last = asked.get("first"), asked.get("last")
        last = last or (first + USUAL_SPAN if first else self.record.last_date or clock.operating_day(self.now))
        return first or last - USUAL_SPAN, last

    def rows(self) -> QuerySet[MeterDay]:
        return self.days().filter(date__range=self.span).select_related("upload__organization").order_by("-date", "-pk")

    def content(self) -> dict[str, Any]:
        first, last = self.span
        # A baseline looks back up to 60 days, so the calendar does too.
        first_month = clock.month_of(min(first, last - 60 * clock.DAY))
        shown = self.days().filter(superseded_at=None, date__range=(first_month, clock.month_end(last)))
        days = dict(shown.values_list("date", "load_wh"))
        any_readings = any(first <= day <= last for day in days)
        length = last - first + clock.DAY
        held = enrolments(self.actor).filter(location=self.record.location_id or 0)
        return {
            "form": self.form if self.form.errors else RangeForm(initial={"first": first, "last": last}),
            "sees_every_day": self.actor.is_pjm or self.record.edc_code == getattr(self.actor.organization, "code", ""),
            "first": first,
            "last": last,
            "earlier": (first - length, last - length),
            "later": (first + length, last + length),
            "chart": display.load_chart(days, first, last) if any_readings else None,
            "months": list(display.coverage(days, first_month, last)),
            "registration_ids": [self.record.registration_id]
            if self.record.registration_id
            else sorted(set(held.values_list("registration", flat=True))),
            **(self._hour_by_hour(first) if first == last else {}),
        }

    def _hour_by_hour(self, day: date) -> dict[str, Any]:
        versions = list(self.rows())
        hours = zip(clock.hours_of(day), *(map(display.kwh, version.load_wh) for version in versions), strict=True)
        return {"versions": versions, "hours": [(hour, values) for hour, *values in hours]}


class MeterReadings(MeterPage):
    """Every current day, as day rows that can be uploaded again."""

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        meter = self.record
        name = [meter.registration_id, meter.edc_code, meter.account if meter.location_id else ""]
        days = self.days().filter(superseded_at=None).order_by("date").values_list("date", "load_wh")
        rows = [display.DAY_ROW_HEADINGS, *(name + display.day_row(day, hours) for day, hours in days)]
        return exports.download(f"meter-{meter.pk}", request.GET.get("export", "csv"), rows)
