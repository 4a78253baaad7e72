from collections.abc import Collection

from django.db.models import Q
from django.db.models.expressions import RawSQL


def among(field: str, values: Collection[int] | Collection[str]) -> Q:
    """`field__in` for a great many IDs or accounts: one array, where the ORM would prepare and send each value."""
    listed = list(values)
    kind = "text" if listed and isinstance(listed[0], str) else "bigint"
    return Q((f"{field}__in", RawSQL(f"SELECT unnest(%s::{kind}[])", [listed]))) if listed else Q(pk__in=[])
