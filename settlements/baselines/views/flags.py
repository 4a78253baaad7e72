from django.db.models import QuerySet

from prdportal.web.pages import ListPage
from settlements.baselines import filters, selectors, tables


class FlaggedList(ListPage):
    title = "Flagged settlements"
    intro = "Submitted settlements that are worth a second look. Each one's page has the evidence. No amount changes."
    empty_text = "No submitted settlement has a flag."
    table_class = tables.FlagTable
    filterset_class = filters.FlagFilter

    def select(self) -> QuerySet:
        return selectors.flagged_settlements(self.actor)
