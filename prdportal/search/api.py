from typing import Any

from django.db.models import QuerySet

from prdportal.api.endpoints import Read, Rows, Step
from prdportal.api.outputs import figures, record
from prdportal.api.resources import Resource
from prdportal.search import selectors, sources, views
from prdportal.search.forms import SearchForm
from prdportal.search.models import SavedFilter


class Search(Resource, path="search"):
    @Read(figures("SearchResults", results=list[sources.Found]), form=SearchForm, also=[views.SearchPage])
    def list(self, q: str) -> dict[str, Any]:
        """Look for an account, customer or registration"""
        return {"results": sources.search(self.actor, q) if q else []}


class SavedFilters(Resource, path="saved-filters"):
    serializer = record(SavedFilter, "id name path query")
    list = Rows()
    create = Step(views.SaveFilter)
    remove = Step(views.RemoveFilter)

    def select(self) -> QuerySet[SavedFilter]:
        return selectors.saved_filters(self.actor)
