from collections.abc import Iterator
from typing import Any

from django.db.models import Count, QuerySet, Sum
from django.urls import reverse

from billing.reconciliation import listings, selectors
from billing.reconciliation.models import Difference, Reconciliation
from prdportal.web.pages import Link, ListPage

MOST_CAUSES = 8


class Visible(ListPage):
    def select(self) -> QuerySet[Reconciliation]:
        return selectors.reconciliations(self.actor)

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_act:
            yield Link("Upload a report", reverse("imports:new", args=["reconciliation"]), primary=not self.kwargs)


class Reconciliations(Visible):
    title = "Reconciliation"
    intro = "Set a Load Response Summary or a statement from elsewhere against the portal's, row by row."
    table_class = listings.ReconciliationTable
    filterset_class = listings.ReconciliationFilter
    empty_text = "Nothing has been compared yet. Upload a report for a month that the portal has billed."


class Detail(Visible):
    template_name = "reconciliation/detail.html"
    table_class = listings.DifferenceTable
    filterset_class = listings.DifferenceFilter
    empty_text = "Every row matches."

    def get_title(self) -> str:
        return f"Reconciliation: {self.record.upload.file_name}"

    def rows(self) -> QuerySet[Difference]:
        return selectors.differences(self.record)

    def breadcrumbs(self) -> list[Link]:
        return [Link("Reconciliation", reverse("reconciliation:list"))]

    def content(self) -> dict[str, Any]:
        causes = self.rows().values("cause").annotate(rows=Count("pk"), dollars=Sum("gap")).order_by("-rows", "cause")
        return {"causes": causes[:MOST_CAUSES]}
