"""A table's cells, as django-tables2 gives them. It studies a column anew for every cell, and this does so once."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from django.template import Context
from django.template.base import render_value_in_context
from django.utils.safestring import SafeString
from django_tables2 import Column
from django_tables2.columns import BoundColumn
from django_tables2.rows import BoundRow
from django_tables2.utils import Accessor, signature


class Cells:
    """Of one column."""

    def __init__(self, table: Any, column: BoundColumn) -> None:
        self.column, self.fixed = column, {"column": column.column, "bound_column": column, "table": table}
        self.accessor_for = cache(self._accessor_for)
        self.render = _given_what_it_takes(column.render)
        is_as_rendered = getattr(column.value, "__func__", None) is Column.value
        self.value = _given_what_it_takes(column.column.render if is_as_rendered else column.value)

    def shown(self, row: BoundRow) -> Any:
        if not (arguments := self._arguments(row)):
            return self.column.default
        content = self.render(arguments)
        return self.column.link(content, **arguments) if self.column.link else content

    def exported(self, row: BoundRow) -> Any:
        return self.value(arguments) if (arguments := self._arguments(row)) else None

    def _arguments(self, row: BoundRow) -> dict[str, Any] | None:
        record = row.record
        value = self.accessor_for(record.__class__).resolve(record, quiet=True)
        if value in self.column.column.empty_values:
            return None
        return {"value": value, "record": record, "bound_row": row, **self.fixed}

    def _accessor_for(self, kind: type) -> Accessor:
        """A field with choices shows its label."""
        accessor = Accessor(self.column.accessor)
        field = accessor.get_field(kind)
        if getattr(field, "choices", None) and field.name == accessor.bits[-1]:
            return Accessor(Accessor.SEPARATOR.join([*accessor.bits[:-1], f"get_{field.name}_display"]))
        return accessor


def _given_what_it_takes(function: Callable[..., Any]) -> Callable[[dict[str, Any]], Any]:
    names, takes_all = signature(function)
    return lambda given: function(**(given if takes_all else {name: given[name] for name in names}))


def html_rows(table: Any, context: Context) -> Iterator[SafeString]:
    """A column's attributes are the same in every row."""
    columns = [(f"<td {column.attrs['td'].as_html()}>", Cells(table, column)) for column in table.columns]
    for row in table.paginated_rows:
        cells = (f"{tag}{render_value_in_context(each.shown(row), context)}</td>\n" for tag, each in columns)
        yield SafeString(f"<tr {row.attrs.as_html()}>\n{''.join(cells)}</tr>\n")
