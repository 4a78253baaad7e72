"""Paging whose cost does not grow with the list."""

from functools import cached_property
from typing import Any

from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.db.models.query import ModelIterable

ROWS_PER_PAGE = 50
MOST_COUNTED = 10_000
LAST_PAGE = 10**6


def is_of_records(rows: Any) -> bool:
    return isinstance(rows, QuerySet) and rows._iterable_class is ModelIterable


class LongPaginator(Paginator):
    """Counts only so far past the page that is asked for. `is_cut_short` says that there are more rows than `count`."""

    is_cut_short = False

    def __init__(self, rows: Any, number: str | None) -> None:
        self.can_reorder = is_of_records(rows) and not (rows.query.is_sliced or rows.query.combinator)
        if self.can_reorder and not rows.query.distinct_fields:
            # Rows that tie would otherwise repeat on one page and be missed on another.
            order = rows.query.order_by or rows.model._meta.ordering or ()
            rows = rows.order_by(*order, *(() if {"pk", "-pk"} & set(order) else ("pk",)))
        super().__init__(rows, ROWS_PER_PAGE)
        is_number = number and number.isascii() and number.isdigit() and len(number) < len(str(LAST_PAGE))
        self.rows, self.number = rows, int(number or 1) if is_number else 1

    @cached_property
    def count(self) -> int:
        if not self.can_reorder:
            return super().count
        most = (self.number * ROWS_PER_PAGE // MOST_COUNTED + 1) * MOST_COUNTED
        found = self.rows.order_by()[: most + 1].count()
        self.is_cut_short = found > most
        return min(found, most)

    def asked_for(self) -> Page[Any]:
        page: Any = self.get_page(self.number)
        if self.is_cut_short:
            # Sort the keys alone, and join only the page's rows to the rest.
            page.object_list = self.rows.filter(pk__in=list(page.object_list.values_list("pk", flat=True)))
        return page
