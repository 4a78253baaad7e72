from collections.abc import Iterator
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from prdportal.web.pages import Link, ListPage
from settlements.prices import filters, selectors, tables


class InputList(ListPage):
    uploads: dict[str, str]
    """Each kind of upload that fills the list, and its button's label. The first is the main one."""

    def rows(self) -> QuerySet:
        return self.select().select_related("upload__organization")

    def table_options(self) -> dict[str, Any]:
        hidden = [] if self.request.GET.get("versions") else ["superseded_at"]
        return {"sequence": ["...", "upload", "received_at", "superseded_at"], "exclude": hidden}

    def buttons(self) -> Iterator[Link]:
        if self.actor.is_pjm and self.actor.can_act:
            for index, (kind, label) in enumerate(self.uploads.items()):
                yield Link(label, reverse("imports:new", args=[kind]), primary=index == 0)


class PriceList(InputList):
    title = "Prices"
    intro = "Real-time and day-ahead LMPs. A corrected price is kept, as a superseded version."
    empty_text = "No prices yet. PJM staff upload them as Data Miner gives them."
    table_class = tables.PriceTable
    filterset_class = filters.PriceFilter
    uploads = {"prices": "Upload prices"}

    def buttons(self) -> Iterator[Link]:
        yield from super().buttons()
        yield Link("Pnodes", reverse("pnodes"))

    def select(self) -> QuerySet:
        return selectors.prices().order_by("-beginning_at", "pnode_id", "-pk")


class AreaLoadList(InputList):
    title = "Zonal load"
    intro = "Metered load by load area. Each area's load is its member's, when charges are shared out."
    empty_text = "No zonal load yet. PJM staff upload Data Miner's hourly metered load."
    table_class = tables.AreaLoadTable
    filterset_class = filters.AreaLoadFilter
    uploads = {"load": "Upload zonal load"}

    def select(self) -> QuerySet:
        return selectors.area_loads().order_by("-hour_beginning_at", "zone_id", "load_area", "-pk")


class PositionList(InputList):
    title = "Positions"
    intro = "Hourly load, exports and net purchases, by which charges are shared out. A member sees only its own."
    empty_text = "No positions yet. PJM staff upload them."
    table_class = tables.PositionTable
    filterset_class = filters.PositionFilter
    uploads = {"positions": "Upload positions"}

    def select(self) -> QuerySet:
        return selectors.positions(self.actor).order_by("-hour_beginning_at", "member__code", "zone_id", "-pk")
