from collections.abc import Collection
from typing import Any

from django.contrib.postgres.expressions import ArraySubquery
from django.db.models import BooleanField, F, Func, Model, Q, QuerySet
from django.db.models.expressions import RawSQL

MOST_NAMED = 20_000


def among(field: str, values: Collection[int] | Collection[str]) -> Q:
    """`field__in` for a great many IDs or accounts: one array, where the ORM would prepare and send each value."""
    listed = list(values)
    kind = "text" if listed and isinstance(listed[0], str) else "bigint"
    return Q((f"{field}__in", RawSQL(f"SELECT unnest(%s::{kind}[])", [listed]))) if listed else Q(pk__in=[])


def by_index(field: str, keys: QuerySet[Any, Any]) -> Q:
    """`field__in` a subquery that runs first, so that the field's index is used even beside an `OR`."""
    return Q(
        Func(
            F(field),
            ArraySubquery(keys),
            template="%(expressions)s)",
            arg_joiner=" = ANY(",
            output_field=BooleanField(),
        )
    )


def any_of(model: type[Model], *matches: Q) -> Q:
    """An `OR` of matches that each have an index, which PostgreSQL cannot use for one across two tables.

    A few rows are found at once, and named by their keys. Where many match, it is quicker to test each row.
    """
    first, *others = (model._default_manager.filter(match).order_by().values_list("pk", flat=True) for match in matches)
    keys = list(first.union(*others, all=True)[: MOST_NAMED + 1])
    return among("pk", keys) if len(keys) <= MOST_NAMED else Q(*matches, _connector=Q.OR)
