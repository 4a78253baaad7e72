"""The tables and filters of the upload pages."""

from typing import Any

import django_filters
import django_tables2 as tables

from prdportal.imports import selectors
from prdportal.imports.models import Upload
from prdportal.web.forms import FilterSet, SearchFilter, date_filter
from prdportal.web.tables import MomentColumn, NumberColumn, StatusColumn


class UploadTable(tables.Table):
    file_name = tables.Column(verbose_name="File", linkify=True, attrs={"td": {"class": "text-break"}})
    kind = tables.Column()
    status = StatusColumn()
    received_at = MomentColumn(verbose_name="Received")
    organization = tables.Column(accessor="organization__code", verbose_name="From", default="Market folder")
    user = tables.Column(verbose_name="By")
    new = NumberColumn()
    changed = NumberColumn()
    unchanged = NumberColumn()

    def render_kind(self, value: str) -> str:
        return selectors.kind_label(value)


class UploadFilter(FilterSet):
    q = SearchFilter("file_name", "user__name", "organization__code")
    kind = django_filters.ChoiceFilter(label="Kind")
    status = django_filters.ChoiceFilter(label="Status", choices=Upload.Status.choices)
    first = date_filter("received_at", "date__gte", "From")
    last = date_filter("received_at", "date__lte", "To")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        sent = self.queryset.order_by("kind").values_list("kind", flat=True).distinct()
        labels = {kind.name: kind.label for kind in selectors.kinds_for(self.actor)}
        self.filters["kind"].extra["choices"] = list(
            (labels | {name: selectors.kind_label(name) for name in sent}).items()
        )


class ProblemTable(tables.Table):
    file = tables.Column()
    row = tables.Column()
    column = tables.Column()
    message = tables.Column(verbose_name="Problem")


class ProblemFilter(FilterSet):
    q = SearchFilter("file", "column", "message")
