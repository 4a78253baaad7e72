from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from typing import Any

import django_tables2 as tables
from django import forms
from django.urls import reverse

from billing.participation.selectors import Uptake, participation
from prdportal.market.clock import operating_day
from prdportal.market.selectors import whole_zones
from prdportal.web.charts import bar_chart
from prdportal.web.pages import Link, ListPage
from prdportal.web.tables import MoneyColumn, NumberColumn
from registrations.models import Program


class ParticipationForm(forms.Form):
    year = forms.IntegerField(required=False, min_value=1990, max_value=2199)
    program = forms.ChoiceField(required=False, choices=[("", "All"), *Program.choices])
    zone = forms.ModelChoiceField(whole_zones(), required=False, empty_label="All")


def _registrations_url(record: Uptake) -> str:
    return reverse("registrations:list", query={"program": record.program, "zone": record.zone})


class ParticipationTable(tables.Table):
    year = tables.Column()
    program = tables.Column()
    zone = tables.Column()
    sites = NumberColumn(verbose_name="Registered sites", linkify=_registrations_url)
    mw = NumberColumn(verbose_name="Registered MW", places=3)
    pending_sites = NumberColumn(verbose_name="Pending sites", linkify=_registrations_url)
    pending_mw = NumberColumn(verbose_name="Pending MW", places=3)
    payments = MoneyColumn(linkify=lambda: reverse("billing:statements"))

    def render_program(self, value: str) -> str:
        return Program(value).label


class ParticipationPage(ListPage):
    template_name = "billing/participation.html"
    title = "Participation"
    table_class = ParticipationTable
    empty_text = "Nothing to count. Figures appear here once a registration has been submitted."

    def buttons(self) -> Iterator[Link]:
        yield Link("CSP directory", reverse("directory:list"))

    @cached_property
    def form(self) -> ParticipationForm:
        form = ParticipationForm(self.request.GET)
        form.is_valid()
        return form

    @cached_property
    def chosen(self) -> list[Uptake]:
        wanted = {name: str(value) for name, value in self.form.cleaned_data.items() if value}
        rows = participation(self.actor, operating_day(self.now))
        return [row for row in rows if all(str(getattr(row, name)) == value for name, value in wanted.items())]

    def rows(self) -> list[Uptake]:
        return self.chosen

    def content(self) -> dict[str, Any]:
        whose = "The whole market's" if self.actor.is_pjm else "Your own"
        content = {"intro": f"{whose} sites, MW and payments, by calendar year, program and zone.", "form": self.form}
        if not self.chosen:
            return content
        years = {row.year for row in self.chosen}
        year = max((one for one in years if one <= operating_day(self.now).year), default=min(years))
        latest = [row for row in self.chosen if row.year == year]
        charts = [
            _chart(f"Registered MW by zone, {year}", latest, "zone", "mw", "MW"),
            _chart(f"Pending MW by zone, {year}", latest, "zone", "pending_mw", "MW"),
            _chart("Registered sites by year", self.chosen, "year", "sites", "Sites"),
            _chart("Payments by year", self.chosen, "year", "payments", "$"),
        ]
        return content | {"charts": [chart for chart in charts if chart]}


def _chart(title: str, rows: list[Uptake], by: str, figure: str, unit: str) -> tuple[str, str] | None:
    totals: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for row in rows:
        totals[row.program, str(getattr(row, by))] += getattr(row, figure) or 0
    if not any(totals.values()):
        return None
    labels = sorted({label for _, label in totals})
    series = {program.label: [totals.get((program, label)) for label in labels] for program in Program}
    return title, bar_chart(f"{title}. The table below holds the figures.", labels, series, unit)
