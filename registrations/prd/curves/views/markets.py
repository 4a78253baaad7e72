from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.market.clock import DAY, at_ept, operating_day
from prdportal.web.charts import xy_chart
from prdportal.web.pages import Link, ListPage
from registrations.prd.curves import forms, selectors, tables
from registrations.prd.curves.arithmetic.clearing import Block, demand_corners, supply_corners
from registrations.prd.curves.views.reading import ChoosesDay, UnderCurves
from registrations.prd.curves.what_if import Outcome, what_if


class HandOff(ChoosesDay, UnderCurves, ListPage):
    template_name = "curves/list.html"
    intro = (
        "The curves in force, as PJM's market engines are given them; the portal itself dispatches nothing. CSP-PRD is "
        "never in the day-ahead market, and an unavailable curve is in neither."
    )
    empty_text = "No curve enters this market on this day."
    table_class = tables.SegmentTable
    choice_class = forms.MarketChoice

    @property
    def market(self) -> str:
        return self.choice.cleaned_data.get("market") or selectors.DAY_AHEAD

    def get_title(self) -> str:
        return f"{dict(forms.MARKETS)[self.market]} curves for {self.day}"

    def rows(self) -> list[selectors.MarketSegment]:
        if self.choice.errors:
            return []
        pnode_id = self.choice.cleaned_data["pnode"]
        return [
            one
            for one in selectors.segments_in_market(self.actor, self.day, self.market)
            if pnode_id in (None, one.pnode_id)
        ]


class WhatIf(UnderCurves):
    template_name = "curves/what_if.html"
    title = "What if: the price with and without PRD"
    intro = "Crosses one hour's curves with a supply stack, at one bus and without losses or congestion."

    def is_open_to(self, actor: Actor) -> bool:
        return actor.is_pjm

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_act:
            yield Link("Upload a supply stack", reverse("imports:new", args=["supply_stack"]), primary=True)

    def content(self) -> dict[str, Any]:
        if not (latest := selectors.supply_stacks(self.actor).first()):
            return {}
        first_guess = {
            "stack": latest.pk,
            "day": operating_day(self.now) + DAY,
            "hour_ending": 17,
            "market": selectors.REAL_TIME,
            "other_load_mw": int(sum(block.mw for block in latest.blocks) * Decimal("0.9")),
        }
        form = forms.WhatIfForm(first_guess | self.request.GET.dict(), actor=self.actor)
        if not form.is_valid():
            return {"choice": form}
        data = form.cleaned_data
        outcome = what_if(
            self.actor,
            data["stack"],
            hour=at_ept(data["day"], data["hour_ending"] - 1),
            market=data["market"],
            other_load_mw=data["other_load_mw"],
            zone=data["zone"] and data["zone"].pk,
        )
        price = outcome.with_prd.price
        return {
            "choice": form,
            "outcome": outcome,
            "rows": [
                (one, one.curve.segments[-1].mw if price is None else one.curve.mw_at(price)) for one in outcome.curves
            ],
            "chart": _chart(data["stack"].blocks, data["other_load_mw"], outcome),
        }


def _chart(stack: list[Block], other_load_mw: Decimal, outcome: Outcome) -> str:
    """PRD is a sliver of the whole load, so only the MW around it are drawn."""
    curves, prices = [one.curve for one in outcome.curves], (min(Decimal(0), stack[0].price), stack[-1].price)
    demand = demand_corners(other_load_mw, curves, *prices)
    margin = max((demand[0][0] - demand[-1][0]) / 2, Decimal(1))
    left, right = demand[-1][0] - margin, demand[0][0] + margin
    corners = supply_corners(stack)
    near = [pair for pair in zip(corners[::2], corners[1::2], strict=True) if pair[0][0] < right and pair[1][0] > left]
    series = {
        "Supply": [(min(max(mw, left), right), price) for pair in near for mw, price in pair],
        "Load with PRD": demand,
        "Load without PRD": demand_corners(other_load_mw, outcome.unmoved, *prices),
    }
    return xy_chart("Supply and load near where they cross. The figures are above.", series, "$/MWh, by MW")
