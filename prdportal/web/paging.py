"""Paging that counts, joins and works out no more than it must."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from django.contrib.postgres.expressions import ArraySubquery
from django.core.paginator import Page, Paginator
from django.db import connection, transaction
from django.db.models import BigIntegerField, F, Func, OuterRef, Q, QuerySet
from django.db.models.query import ModelIterable

ROWS_PER_PAGE = 50
MOST_COUNTED = 10_000
MOST_SORTED = 100_000
MOST_PAGE_DIGITS = 5


def is_of_records(rows: Any) -> bool:
    return isinstance(rows, QuerySet) and rows._iterable_class is ModelIterable


def without_ties(rows: QuerySet[Any]) -> QuerySet[Any]:
    """Rows that tie would repeat on one page and be missed on another. Their keys run the way that the sort does."""
    order = rows.query.order_by or rows.model._meta.ordering or ()
    if {"pk", "-pk"} & set(order):
        return rows.order_by(*order)
    return rows.order_by(*order, "-pk" if order and _is_descending(order[-1]) else "pk")


def _is_descending(key: Any) -> bool:
    return key.startswith("-") if isinstance(key, str) else getattr(key, "descending", False)


class LongPaginator(Paginator):
    """Reads the keys alone, and only so far past the page that is asked for. `is_cut_short` says that more follow."""

    is_cut_short = False

    def __init__(self, rows: Any, number: str | None) -> None:
        self.number = int(number) if number and number.isdecimal() and len(number) <= MOST_PAGE_DIGITS else 1
        self.records = None
        if is_of_records(rows) and not (rows.query.is_sliced or rows.query.combinator or rows.query.distinct_fields):
            self.records = without_ties(rows)
            most = (self.number * ROWS_PER_PAGE // MOST_COUNTED + 1) * MOST_COUNTED
            found = self.up_to(self.records, most + 1)
            rows, self.is_cut_short = found[:most], len(found) > most
        elif isinstance(rows, QuerySet) and rows.query.values_select and not rows.query.is_sliced:
            # Totals have no key, but the values that they are grouped by tell them apart.
            rows = rows.order_by(*rows.query.order_by, *rows.query.values_select)
        super().__init__(rows, ROWS_PER_PAGE)

    def up_to(self, records: QuerySet[Any], most: int) -> Sequence[Any]:
        """Something for each of the first rows, which `keys_of` turns into their keys."""
        return list(records.values_list("pk", flat=True)[:most])

    def keys_of(self, records: QuerySet[Any], part: Any) -> list[Any]:
        return part

    def in_order(self) -> Any:
        """Give every row, in the order in which the pages show them."""
        return self.object_list if self.records is None else self.records

    def asked_for(self) -> Page[Any]:
        page: Any = self.get_page(self.number)
        if self.records is not None:
            keys = self.keys_of(self.records, page.object_list)
            found = {row.pk: row for row in self.records.order_by().filter(pk__in=keys)}
            page.object_list = [found[key] for key in keys if key in found]
        return page


class Groups(NamedTuple):
    """For a sort by something of a related row: the foreign key, and those rows in ascending order."""

    field: str
    rows: QuerySet[Any]


class HugePaginator(LongPaginator):
    """For a table of a million rows, which has an index on `(column, id)` for each sort.

    A list of many rows is read from that index, and a list of fewer is sorted. The planner cannot be left to choose:
    it takes a member's rows to be spread evenly, and would pass a million others on its way to the first of them.

    `reach` leaves out no row of the list, and lets an index find them. `groups` is by sort key. `size` is the number
    of rows, where it is known. A list that is `always_sorted` is never more than a small part of its table.
    Filter no list of many rows by a subquery: in index order, its matches may be read again for every row.
    """

    def __init__(
        self,
        rows: Any,
        number: str | None,
        *,
        reach: Q | None = None,
        groups: Mapping[str, Groups] | None = None,
        size: int | None = None,
        always_sorted: bool = False,
    ) -> None:
        self.reach, self.groups, self.size, self.always_sorted = reach or Q(), groups or {}, size, always_sorted
        super().__init__(rows, number)

    def up_to(self, records: QuerySet[Any], most: int) -> range:
        if self.size is None:
            enough = most if self.always_sorted else max(most, MOST_SORTED + 1)
            self.size = records.filter(self.reach).order_by().values("pk")[:enough].count()
        return range(min(self.size, most))

    def keys_of(self, records: QuerySet[Any], part: range) -> list[Any]:
        if not self.size:
            return []
        order, wanted = records.query.order_by, slice(part.start, part.stop)
        if self._is_sorted():
            return list(self.sorted_keys(records.filter(self.reach), part.stop)[wanted])
        keys = records.values_list("pk", flat=True)
        if groups := self._groups_for(order):
            keys = _group_by_group(records, groups, part.stop, backwards=_is_descending(order[0]))
        with _without_plans("sort", *(["incremental_sort"] if groups else [])):
            return list(keys[wanted])

    def in_order(self) -> Any:
        """Each way of reading a page breaks ties as suits it, so this follows the one that `keys_of` takes."""
        if self.records is None:
            return self.object_list
        order = self.records.query.order_by
        if self._is_sorted():
            return self.records.order_by(*self.sorted_keys(self.records, 1).query.order_by)
        if groups := self._groups_for(order):
            group = F(groups.field).desc() if _is_descending(order[0]) else F(groups.field).asc()
            return self.records.order_by(*order[:-1], group, order[-1])
        return self.records

    def _is_sorted(self) -> bool:
        return self.always_sorted or (self.size or 0) <= MOST_SORTED

    def _groups_for(self, order: Sequence[Any]) -> Groups | None:
        return self.groups.get(",".join(map(str, order[:-1])).removeprefix("-"))

    def sorted_keys(self, records: QuerySet[Any], most: int) -> QuerySet[Any, Any]:
        """Only the first `most` are wanted."""
        *order, last = records.query.order_by
        # Ties stay as they are stored. In reverse, each row that is read would displace one of those kept.
        by_key = "pk" if order and last == "-pk" else last
        return sorted_without_index(records.order_by(*order, by_key)).values_list("pk", flat=True)


def sorted_without_index(rows: QuerySet[Any]) -> QuerySet[Any]:
    """The same order, led by a key that no index begins with."""
    return rows.order_by(F("pk") * 0, *rows.query.order_by)


@contextmanager
def _without_plans(*steps: str) -> Iterator[None]:
    """Inside, PostgreSQL takes these steps only where no index can spare it them."""
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("; ".join(f"SET LOCAL enable_{step} = off" for step in steps))
        yield
        # The setting would otherwise last as long as any outer transaction.
        transaction.set_rollback(True)


def _group_by_group(records: QuerySet[Any], groups: Groups, most: int, *, backwards: bool) -> QuerySet[Any, Any]:
    """PostgreSQL sorts the groups first, and opens only as many as the page needs."""
    # As a range, which only the index on `(field, id)` can give in order.
    own = records.filter(**{f"{groups.field}__{bound}": OuterRef("pk") for bound in ("gte", "lte")})
    own, ordered = own.order_by(F(groups.field), "pk"), without_ties(groups.rows)
    if backwards:
        own, ordered = own.reverse(), ordered.reverse()
    keys = Func(ArraySubquery(own.values("pk")[:most]), function="unnest", output_field=BigIntegerField())
    return ordered.values_list(keys, flat=True)
