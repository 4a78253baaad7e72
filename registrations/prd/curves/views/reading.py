from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.market.bidding import bid_close_at, first_open_day
from prdportal.market.clock import DAY, operating_day
from prdportal.market.selectors import parameter_book
from prdportal.web.charts import xy_chart
from prdportal.web.pages import Link, ListPage, Page
from registrations.prd.curves import filters, forms, selectors, tables
from registrations.prd.curves.arithmetic.clearing import demand_corners
from registrations.prd.curves.arithmetic.curve import Curve, describe_hours, grouped
from registrations.prd.curves.models import Bid, Kind

MOST_CHARTED = 6


def bids_at_all(actor: Actor) -> bool:
    return actor.is_pjm or actor.can_provide


def curve_details(curves: Mapping[int, Curve]) -> dict[str, Any]:
    """For templates/curves/curves.html."""
    distinct = [(describe_hours(hours), hours[0], curve) for curve, hours in grouped(curves).items()]
    if not distinct:
        return {}
    highest = max(curve.segments[-1].price for _, _, curve in distinct) * Decimal("1.1")
    lines = {
        label: [(price, mw) for mw, price in demand_corners(Decimal(0), [curve], Decimal(0), highest)]
        for label, _, curve in ([one for one in distinct if one[2].available] or distinct)[:MOST_CHARTED]
    }
    description = "Load against price. The table below holds the figures."
    return {"distinct": distinct, "chart": xy_chart(description, lines, "MW, by price in $/MWh", from_zero=True)}


class ChoosesDay(Page):
    """Tomorrow, unless the URL names a day."""

    choice_class: Any = forms.DayChoice

    def is_open_to(self, actor: Actor) -> bool:
        return bids_at_all(actor)

    @cached_property
    def choice(self) -> Any:
        form = self.choice_class({"day": operating_day(self.now) + DAY} | self.request.GET.dict())
        form.is_valid()
        return form

    @property
    def day(self) -> date:
        return self.choice.cleaned_data.get("day") or operating_day(self.now) + DAY

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        return super().get_context_data(choice=self.choice, day=self.day, **kwargs)


class CurveList(ChoosesDay, ListPage):
    template_name = "curves/list.html"
    title = "Curves"
    intro = (
        "How far load drops as the price rises, for each provider and pnode. Committed PRD must have a curve in every "
        "hour. Energy Only has no commitment. CSP-PRD does not serve its load, and is used in real time only."
    )
    empty_text = "Nothing to show for this day. A pnode appears here once a PRD registration is in force at it."
    table_class = tables.StandingTable
    choice_class = forms.StandingChoice

    def rows(self) -> list[selectors.Standing]:
        asked = self.choice.cleaned_data
        return [
            one
            for one in selectors.standings(self.actor, self.day)
            if asked.get("kind", "") in ("", one.kind)
            and (one.missing_hours or not asked.get("show"))
            and asked.get("q", "").upper() in f"{one.provider.code} {one.pnode_id} {one.zone}".upper()
        ]

    def buttons(self) -> Iterator[Link]:
        yield Link("History", reverse("curves:bids"))
        yield Link("Hand-off", reverse("curves:hand_off", query={"day": self.day}))
        yield Link("ZIP codes", reverse("curves:zip_codes"))
        if self.actor.is_pjm:
            yield Link("What if", reverse("curves:what_if"))
        elif self.actor.can_act:
            if self.actor.has_role(Role.LSE):
                yield Link("New price-sensitive bid", reverse("curves:edit_demand"))
            yield Link("Upload curves", reverse("imports:new", args=["curves"]), primary=True)


class UnderCurves(Page):
    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("Curves", reverse("curves:list"))


class DayPage(ChoosesDay, UnderCurves):
    template_name = "curves/day.html"
    price_sensitive = False

    @cached_property
    def standing(self) -> selectors.Standing | None:
        wanted = self.kwargs["provider"], self.kwargs["pnode"], self.price_sensitive
        found = selectors.standings(self.actor, self.day, self.kwargs["provider"])
        return next((s for s in found if (s.provider.pk, s.pnode_id, s.kind == Kind.PRICE_SENSITIVE) == wanted), None)

    def is_open_to(self, actor: Actor) -> bool:
        return max(self.kwargs.values()) < 2**63 and (actor.is_pjm or actor.organization_id == self.kwargs["provider"])

    def get_title(self) -> str:
        return f"{'Price-sensitive bid' if self.price_sensitive else 'Curves'} at pnode {self.kwargs['pnode']}"

    def buttons(self) -> Iterator[Link]:
        if not self.actor.acts_for(self.kwargs["provider"]):
            return
        first = first_open_day(parameter_book(), self.standing.zone if self.standing else None, self.now)
        suffix, pnode = "_demand" if self.price_sensitive else "", self.kwargs["pnode"]
        if not self.price_sensitive:
            yield Link("Edit the default", reverse("curves:edit_default", args=[pnode]))
        if self.standing and self.standing.hours:
            yield Link("Copy to other days", reverse(f"curves:copy{suffix}", args=[pnode], query={"day": self.day}))
        day = max(first, self.day)
        yield Link(f"Edit {day}", reverse(f"curves:edit{suffix}", args=[pnode], query={"day": day}), primary=True)

    def content(self) -> dict[str, Any]:
        standing, hours = self.standing, self.standing.hours if self.standing else {}
        here = selectors.bids(self.actor).filter(provider=self.kwargs["provider"], pnode=self.kwargs["pnode"])
        defaults = here.filter(type=Bid.Type.DEFAULT)
        coming = defaults.filter(status=Bid.Status.PENDING) | defaults.filter(status="ACCEPTED", date__gt=self.day)
        return curve_details({hour: one.curve for hour, one in hours.items()}) | {
            "standing": standing,
            "price_sensitive": self.price_sensitive,
            "sources": list({one.bid.pk: one.bid for one in hours.values()}.values()),
            "coming": [] if self.price_sensitive else coming,
            "close_at": bid_close_at(parameter_book(), standing.zone if standing else None, self.day),
        }


class BidList(UnderCurves, ListPage):
    title = "Curve history"
    intro = "Everything that was ever filed. A change replaces a bid, and the old one is kept."
    empty_text = "No curves have been filed yet."
    table_class = tables.BidTable
    filterset_class = filters.BidFilter

    def is_open_to(self, actor: Actor) -> bool:
        return bids_at_all(actor)

    def select(self) -> QuerySet[Bid]:
        return selectors.bids(self.actor).select_related("upload__organization").order_by("-pk")


class ZipList(ListPage):
    title = "ZIP codes and pnodes"
    intro = "PJM's mapping, which helps to place load. An EDC is offered it when it reviews a registration."
    empty_text = "No mapping yet. PJM staff upload it."
    table_class = tables.ZipTable
    filterset_class = filters.ZipFilter

    def select(self) -> QuerySet:
        return selectors.zip_pnodes().select_related("upload__organization").order_by("zip_code", "pnode_id")

    def buttons(self) -> Iterator[Link]:
        if self.actor.is_pjm and self.actor.can_act:
            yield Link("Upload the mapping", reverse("imports:new", args=["zip_pnodes"]), primary=True)


class PnodeSuggestions(Page):
    template_name = "curves/suggestions.html"
    title = "Suggested pnodes"

    def content(self) -> dict[str, Any]:
        zip_code = self.request.GET.get("zip_code", "").strip()[:5]
        if not (len(zip_code) == 5 and zip_code.isascii() and zip_code.isdigit()):
            return {}
        return {"zip_code": zip_code, "rows": selectors.zip_pnodes().filter(zip_code=zip_code).order_by("pnode_id")}
