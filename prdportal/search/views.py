from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from prdportal.search import selectors, services
from prdportal.search.forms import SaveFilterForm, SearchForm
from prdportal.search.models import SavedFilter
from prdportal.search.sources import search
from prdportal.web.pages import ActionPage, Page


class SearchPage(Page):
    template_name = "search/results.html"
    title = "Search"

    def content(self) -> dict[str, Any]:
        form = SearchForm(self.request.GET)
        text = form.cleaned_data["q"] if form.is_valid() else ""
        return {"form": form, "text": text, "results": search(self.actor, text) if text else []}


class SaveFilter(ActionPage):
    title = "Save this filter"
    form_class = SaveFilterForm
    button = "Save"
    done = "Saved."
    open_to_viewers = True

    def get_initial(self) -> dict[str, Any]:
        return {"url": self.request.GET.get("url", "")}

    def back_url(self) -> str:
        return reverse("today")

    def act(self, data: dict[str, Any]) -> SavedFilter:
        return services.save_filter(self.actor, **data)


class RemoveFilter(ActionPage):
    title = "Remove this saved filter"
    button = "Remove"
    done = "Removed."
    dangerous = open_to_viewers = True

    def select(self) -> QuerySet[SavedFilter]:
        return selectors.saved_filters(self.actor)

    def act(self, data: dict[str, Any]) -> str:
        services.remove_filter(self.actor, self.record)
        return reverse("today")
