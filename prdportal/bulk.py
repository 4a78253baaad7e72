"""Writing many rows at once."""

import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import islice
from operator import attrgetter
from typing import Any, TypeVar

import polars as pl
from django.core.exceptions import EmptyResultSet
from django.db import DEFAULT_DB_ALIAS, connection
from django.db.models import DateField, Model, QuerySet

Made = TypeVar("Made", bound=Model)
NULL = "\\N"


def copy_rows(model: type[Model], columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """`COPY` rows into a model's table. Django's Python-side defaults do not apply; constraints do."""
    quote = connection.ops.quote_name
    statement = f"COPY {quote(model._meta.db_table)} ({', '.join(map(quote, columns))}) FROM STDIN"
    with connection.wrap_database_errors, connection.cursor() as cursor, cursor.copy(statement) as copy:
        for row in rows:
            copy.write_row(row)


def maker(model: type[Made]) -> Callable[[Mapping[str, Any]], Made]:
    """Makes instances from values by attribute name, several times faster than the model's keywords do."""
    fields = model._meta.concrete_fields
    defaults = {field.attname: field.get_default() for field in fields}
    anew = [field for field in fields if field.has_default() and callable(field.default)]
    return lambda values: model(*{**defaults, **{one.attname: one.get_default() for one in anew}, **values}.values())


def copy_instances(instances: Sequence[Model]) -> None:
    """As `bulk_create`, for instances of one model that have their IDs already and no JSON field."""
    if not instances:
        return
    fields = instances[0]._meta.fields
    columns = [list(map(attrgetter(field.attname), instances)) for field in fields]
    # The driver is slow to write these, and they repeat.
    for index, field in enumerate(fields):
        if field.choices or isinstance(field, DateField):
            written = cache(lambda value: None if value is None else str(value))
            columns[index] = list(map(written, columns[index]))
    copy_rows(type(instances[0]), [field.attname for field in fields], zip(*columns, strict=True))
    for instance in instances:
        instance._state.adding, instance._state.db = False, DEFAULT_DB_ALIAS


def copy_text(model: type[Model], columns: Sequence[str], lines: Iterable[str]) -> None:
    """As `copy_rows`, for whole lines in `COPY`'s text format. Pass any text in them through `escaped`."""
    lines = iter(lines)
    quote = connection.ops.quote_name
    statement = f"COPY {quote(model._meta.db_table)} ({', '.join(map(quote, columns))}) FROM STDIN"
    with connection.wrap_database_errors, connection.cursor() as cursor, cursor.copy(statement) as copy:
        while block := "".join(islice(lines, 500)):
            copy.write(block)


def escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace("\t", "\\t").replace("\n", "\\n").replace("\r", "\\r")


def copy_frame(model: type[Model], frame: pl.DataFrame) -> None:
    """As `copy_rows`, for a frame whose columns are named as the table's. No row passes through Python."""
    quote = connection.ops.quote_name
    statement = f"COPY {quote(model._meta.db_table)} ({', '.join(map(quote, frame.columns))}) FROM STDIN (FORMAT csv)"
    with connection.wrap_database_errors, connection.cursor() as cursor, cursor.copy(statement) as copy:
        for batch in frame.iter_slices(10_000):
            copy.write(batch.write_csv(include_header=False))


def read_frame(rows: QuerySet, schema: Mapping[str, pl.DataType]) -> pl.DataFrame:
    """The fields or annotations that `schema` names: text, whole numbers, decimals, dates and instants."""
    try:
        query, values = rows.values_list(*schema).query.sql_with_params()
    except EmptyResultSet:
        return pl.DataFrame(schema=schema)
    text = io.BytesIO()
    statement = f"COPY ({query}) TO STDOUT (FORMAT csv, HEADER)"
    with connection.wrap_database_errors, connection.cursor() as cursor, cursor.copy(statement, values) as copy:
        text.writelines(copy)
    return pl.read_csv(text.getvalue(), infer_schema=False, new_columns=list(schema)).select(
        pl.col(name).str.to_datetime("%F %T%.f%#z", time_unit="us", time_zone="UTC")
        if dtype == pl.Datetime
        else pl.col(name).str.to_date("%F")
        if dtype == pl.Date
        else pl.col(name).cast(dtype)
        for name, dtype in schema.items()
    )


def reserve_ids(model: type[Model], count: int) -> list[int]:
    """Primary keys for rows that others must refer to before `copy_rows` writes them."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT nextval((SELECT pg_get_serial_sequence(%s, 'id')::regclass)) FROM generate_series(1, %s)",
            [model._meta.db_table, count],
        )
        return [row[0] for row in cursor.fetchall()]
