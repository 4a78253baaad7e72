"""Committed against registered MW: for a day, over a delivery year, and under both rule sets."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from django.db.models import Q
from django.http import Http404
from django.shortcuts import get_object_or_404
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization
from prdportal.accounts.selectors import members
from prdportal.market.clock import delivery_year, delivery_year_dates, delivery_year_label
from prdportal.market.models import Zone
from prdportal.web.charts import line_chart
from prdportal.web.pages import Link
from prdportal.web.tables import MoneyColumn
from registrations.prd import forms, selectors, tables
from registrations.prd.arithmetic.position import ZERO, Stretch, over_days
from registrations.prd.arithmetic.values import ANNUAL, SEASONAL
from registrations.prd.models import Plan, Transfer
from registrations.prd.shortfalls import shortfalls
from registrations.prd.valuing import Holder
from registrations.prd.views.base import ComputedList, link
from registrations.services.checks import DATE_RANGE
from registrations.spans import Span

POSITIONS = ("Daily position", "positions")
FIGURES = ("locations", "committed_mw", "registered_mw", "short_mw", "penalty", "credit")


def _figures(stretch: Stretch) -> dict[str, Any]:
    return {name: getattr(stretch, name) for name in FIGURES}


def _daily(position: Sequence[Stretch], name: str) -> list[Decimal | None]:
    return [value for stretch in position for value in [getattr(stretch, name)] * stretch.days]


def _labels(position: Sequence[Stretch]) -> list[str]:
    return [f"{day:%b} {day.day}" for stretch in position for day in stretch.dates]


def _totals(position: Sequence[Stretch]) -> dict[str, Any]:
    registered = _daily(position, "registered_mw")
    known = None not in registered
    return {
        "credit": over_days((stretch, stretch.credit) for stretch in position),
        "penalty": over_days((stretch, stretch.penalty) for stretch in position),
        "short_days": sum(stretch.days for stretch in position if stretch.short_mw) if known else None,
        "least_mw": min(mw or ZERO for mw in registered) if known and registered else None,
        "gaps": [
            f"From {day}: {gap}."
            for gap, day in {gap: s.span.first for s in reversed(position) for gap in s.gaps}.items()
        ],
    }


def _codes() -> dict[int, str]:
    return dict(members().values_list("pk", "code"))


class PositionList(ComputedList):
    template_name = "prd/positions.html"
    title = POSITIONS[0]
    intro = "Each provider's PRD on one day. Open one for its whole delivery year."
    table_class = tables.HolderTable
    query_class = forms.DayQuery
    empty_text = "No commitment or PRD customer on this day. Choose another day, or start by filing a plan."

    def rows(self) -> list[dict[str, Any]]:
        day, codes = self.query["on"], _codes()
        return [
            _figures(stretch)
            | {
                "provider": codes[pk],
                "area": area,
                "url": f"{reverse('prd:position', args=[pk, area])}?year={delivery_year(day)}",
            }
            for (pk, area), (stretch,) in selectors.positions(self.actor, Span(day, day)).items()
        ]

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_provide or self.actor.is_pjm:
            yield link("Plans", "plans")

    def content(self) -> dict[str, Any]:
        own = [] if self.actor.is_pjm else list(shortfalls(self.today, [self.actor.organization_id or 0]))
        return super().content() | {"shortfalls": own}


class OfHolder(ComputedList):
    parent = POSITIONS

    def is_open_to(self, actor: Actor) -> bool:
        return selectors.sees_position(actor, self.kwargs["provider"]) and "\0" not in self.kwargs["area"]

    @cached_property
    def provider(self) -> Organization:
        get_object_or_404(Zone, pk=self.kwargs["area"])
        return get_object_or_404(members(), pk=self.kwargs["provider"])

    @cached_property
    def holder(self) -> Holder:
        return self.provider.pk, self.kwargs["area"]

    @property
    def name(self) -> str:
        return f"{self.provider.code} in {self.holder[1]}"

    def year_link(self, label: str, name: str, year: int) -> Link:
        return Link(label, f"{reverse(f'prd:{name}', args=self.holder)}?year={year}")

    def over_the_year(self, rules: str | None = None) -> list[Stretch]:
        year = Span(*delivery_year_dates(self.query["year"]))
        return selectors.positions(self.actor, year, holder=self.holder, rules=rules).get(self.holder, [])


class PositionPage(OfHolder):
    template_name = "prd/position.html"
    table_class = tables.PositionTable
    query_class = forms.PositionQuery
    empty_text = "No days to show. Try another delivery year, or clear the filters."

    @cached_property
    def position(self) -> list[Stretch]:
        return self.over_the_year()

    @cached_property
    def lses(self) -> dict[int, str]:
        served = {share.lse_id for stretch in self.position for share in stretch.shares}
        return {pk: code for pk, code in _codes().items() if pk in served}

    def get_title(self) -> str:
        return f"Position of {self.name}, {delivery_year_label(self.query['year'])}"

    def buttons(self) -> Iterator[Link]:
        if self.actor.organization_id == self.provider.pk and self.actor.can_provide:
            yield link("Switching planner", "planner")
        yield self.year_link("Compare with the seasonal proposal", "comparison", self.query["year"])

    def table_options(self) -> dict[str, Any]:
        return {"extra_columns": [(f"credit_{pk}", MoneyColumn(f"To {code}")) for pk, code in self.lses.items()]}

    def rows(self) -> list[dict[str, Any]]:
        first, last, base = (
            self.query["first"] or date.min,
            self.query["last"] or date.max,
            reverse("prd:position", args=self.holder),
        )
        rows = []
        for stretch in self.position:
            figures = _figures(stretch) | {f"credit_{pk}": self._credit(stretch, pk) for pk in self.lses}
            days = stretch.dates if stretch.short_mw or not self.query["short"] else ()
            rows += [figures | {"date": day, "url": f"{base}{day}/"} for day in days if first <= day <= last]
        return rows

    def content(self) -> dict[str, Any]:
        position = self.position
        series = {"Committed": _daily(position, "committed_mw"), "Registered": _daily(position, "registered_mw")}
        return super().content() | {
            "chart": line_chart("Committed and registered MW on each day", _labels(position), series, "MW")
            if position
            else "",
            "totals": _totals(position),
            "by_lse": [
                (code, over_days((each, self._credit(each, pk)) for each in position)) for pk, code in self.lses.items()
            ],
        }

    def _credit(self, stretch: Stretch, lse_id: int) -> Decimal | None:
        unserved = None if stretch.registered_mw is None else ZERO
        return next((share.credit for share in stretch.shares if share.lse_id == lse_id), unserved)


class PositionDay(OfHolder):
    template_name = "prd/position_day.html"
    table_class = tables.RegistrationValueTable
    empty_text = "No registration is in force on this day."

    @cached_property
    def day(self) -> date:
        try:
            day = date.fromisoformat(self.kwargs["day"])
        except ValueError:
            raise Http404 from None
        if not DATE_RANGE[0] <= day <= DATE_RANGE[1]:
            raise Http404
        return day

    def get_title(self) -> str:
        return f"Position of {self.name} on {self.day}"

    def breadcrumbs(self) -> Iterator[Link]:
        yield from super().breadcrumbs()
        yield self.year_link(self.name, "position", delivery_year(self.day))

    def rows(self) -> list[selectors.RegistrationValue]:
        return selectors.registration_values(self.actor, self.holder, self.day)

    def content(self) -> dict[str, Any]:
        day, (provider_id, area), codes = self.day, self.holder, _codes()
        (stretch,) = selectors.positions(self.actor, Span(day, day), holder=self.holder).get(self.holder, [None])
        trades = selectors.transfers(self.actor).filter(Q(seller=provider_id) | Q(buyer=provider_id), area=area)
        plans = selectors.plans(self.actor).filter(provider=provider_id, area=area, delivery_year=delivery_year(day))
        return {
            "day": day,
            "area": area,
            "provider": self.provider,
            "stretch": stretch,
            "shares": [(codes[share.lse_id], share) for share in stretch.shares] if stretch else [],
            "plan": plans.filter(status=Plan.Status.APPROVED).first(),
            "transfers": trades.filter(status=Transfer.Status.ACCEPTED, first_date__lte=day, last_date__gte=day),
        }


class Comparison(OfHolder):
    template_name = "prd/comparison.html"
    intro = "The seasonal rules are a stakeholder proposal that PJM has not adopted. This comparison changes no bill."
    table_class = tables.RegistrationValueTable
    query_class = forms.YearQuery
    empty_text = "No registration is in force on that day."

    @cached_property
    def day(self) -> date:
        first, last = delivery_year_dates(self.query["year"])
        return min(max(self.today, first), last)

    def get_title(self) -> str:
        return f"{self.name} under both rule sets"

    def buttons(self) -> Iterator[Link]:
        yield self.year_link("Daily position", "position", self.query["year"])

    def rows(self) -> list[selectors.RegistrationValue]:
        return selectors.registration_values(self.actor, self.holder, self.day)

    def content(self) -> dict[str, Any]:
        annual, seasonal = self.over_the_year(ANNUAL), self.over_the_year(SEASONAL)
        series = {
            "Committed": _daily(annual, "committed_mw"),
            "Registered, annual": _daily(annual, "registered_mw"),
            "Registered, seasonal": _daily(seasonal, "registered_mw"),
        }
        return super().content() | {
            "day": self.day,
            "chart": line_chart("Registered MW under each rule set", _labels(annual), series, "MW") if annual else "",
            "sides": [_totals(annual), _totals(seasonal)],
        }
