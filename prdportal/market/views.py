from collections.abc import Iterator
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from prdportal.market import selectors, tables
from prdportal.market.clock import operating_day
from prdportal.market.filters import PnodeFilter
from prdportal.market.models import Pnode
from prdportal.market.tables import PnodeTable
from prdportal.web.pages import Link, ListPage


class ParameterList(ListPage):
    title = "Parameters"
    intro = "The figures that the rules depend on: those in force today, and every dated row, past and future."
    table_class = tables.ParameterTable

    def rows(self) -> list[dict[str, Any]]:
        return selectors.parameter_listing(operating_day(self.now))

    def buttons(self) -> Iterator[Link]:
        if self.actor.is_pjm and self.actor.can_act:
            yield Link("Add a dated value", reverse("admin:market_parameter_add"), primary=True)


class PnodeList(ListPage):
    title = "Pnodes"
    intro = "The pricing nodes that the portal knows. A price for another one adds it."
    table_class = PnodeTable
    filterset_class = PnodeFilter

    def select(self) -> QuerySet[Pnode]:
        return Pnode.objects.order_by("name", "pk")

    def buttons(self) -> Iterator[Link]:
        if self.actor.is_pjm and self.actor.can_act:
            yield Link("Upload the pnode list", reverse("imports:new", args=["pnodes"]), primary=True)
