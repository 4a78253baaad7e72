from collections.abc import Iterator
from typing import Any

from django.db.models import Count, QuerySet, Sum
from django.urls import reverse

from billing.reconciliation import listings, selectors
from billing.reconciliation.models import Difference, Reconciliation
from billing.reconciliation.services import NOT_COMPARED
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

    @property
    def empty_text(self) -> str:  # type: ignore[override]
        if self.record.not_compared:
            return "Nothing differs in what was compared. What was not is listed above."
        return "Every row matches." if self.record.matching else "Neither the file nor the portal's report has a row."

    def get_title(self) -> str:
        return f"Reconciliation: {self.record.upload.file_name}"

    def rows(self) -> QuerySet[Difference]:
        return selectors.differences(self.record)

    def breadcrumbs(self) -> list[Link]:
        return [Link("Reconciliation", reverse("reconciliation:list"))]

    def content(self) -> dict[str, Any]:
        causes = self.rows().values("cause").annotate(rows=Count("pk"), dollars=Sum("gap")).order_by("-rows", "cause")
        notes = [note for note in self.record.upload.notes if not note.startswith(NOT_COMPARED)]
        return {"causes": causes[:MOST_CAUSES], "notes": notes}
