from collections.abc import Iterator

from django.db.models import QuerySet
from django.urls import reverse

from prdportal.web.pages import Link
from settlements import filters, selectors, tables
from settlements.models import Deration
from settlements.prices.views import InputList
from settlements.services.derations import may_store


class DerationList(InputList):
    title = "Loss de-ration factors"
    intro = "Each EDC's hourly factors. An hour without one takes the zone's loss_deration_factor parameter."
    table_class = tables.DerationTable
    filterset_class = filters.DerationFilter
    empty_text = "No hourly factors yet. Each EDC uploads its own."

    def select(self) -> QuerySet[Deration]:
        return selectors.derations().order_by("-hour_beginning_at", "zone_id", "edc__code", "-pk")

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_act and may_store(self.actor):
            yield Link("Upload factors", reverse("imports:new", args=["loss_derations"]), primary=True)
