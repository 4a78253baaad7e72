"""Paging that counts, joins and works out no more than it must."""

from typing import Any

from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.db.models.query import ModelIterable

ROWS_PER_PAGE = 50
MOST_COUNTED = 10_000
MOST_PAGE_DIGITS = 5


def is_of_records(rows: Any) -> bool:
    return isinstance(rows, QuerySet) and rows._iterable_class is ModelIterable


class LongPaginator(Paginator):
    """Reads the keys alone, and only so far past the page that is asked for. `is_cut_short` says that more follow."""

    is_cut_short = False

    def __init__(self, rows: Any, number: str | None) -> None:
        self.number = int(number) if number and number.isdecimal() and len(number) <= MOST_PAGE_DIGITS else 1
        self.records = None
        if is_of_records(rows) and not (rows.query.is_sliced or rows.query.combinator or rows.query.distinct_fields):
            # Rows that tie would otherwise repeat on one page and be missed on another.
            order = rows.query.order_by or rows.model._meta.ordering or ()
            self.records = rows.order_by(*order, *(() if {"pk", "-pk"} & set(order) else ("pk",)))
            most = (self.number * ROWS_PER_PAGE // MOST_COUNTED + 1) * MOST_COUNTED
            keys = list(self.records.values_list("pk", flat=True)[: most + 1])
            rows, self.is_cut_short = keys[:most], len(keys) > most
        super().__init__(rows, ROWS_PER_PAGE)

    def asked_for(self) -> Page[Any]:
        page: Any = self.get_page(self.number)
        if self.records is not None:
            page.object_list = self.records.filter(pk__in=page.object_list)
        return page
