from collections.abc import Iterator
from typing import Any

from django.urls import reverse

from prdportal.market import selectors, tables
from prdportal.market.clock import operating_day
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
