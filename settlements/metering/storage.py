"""Meter days to and from PostgreSQL in its binary format, which neither side has to parse as text."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import UTC, date, datetime, timedelta
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
import psycopg
from django.db import connection
from numpy.typing import NDArray

from settlements.metering.days import HOURS, with_lengths
from settlements.metering.models import MeterDay

TABLE = MeterDay._meta.db_table
MISSING = np.iinfo(np.int64).min
POSTGRES_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
HEADER, TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
BIGINT_OID = 20
ROWS_IN_A_WRITE = 1000
# Each value follows its size in bytes. A null has size -1 and no value.
BIGINT = np.dtype([("size", ">i4"), ("value", ">i8")])
_MISSING = f"'{MISSING}'::bigint"
# With nulls replaced and short days padded, every row is the same size, so NumPy can read them all as they lie.
PACKED_DAYS = f"""
    SELECT string_agg(int8send(id) || int8send(meter_id) || date_send(date) || CASE
        WHEN cardinality(load_wh) = 24 AND array_position(load_wh, NULL) IS NULL
        THEN array_send(load_wh) || (int4send(8) || int8send({_MISSING}))
        ELSE array_send((array_replace(load_wh, NULL, {_MISSING}) || ARRAY[{_MISSING}, {_MISSING}])[1:{len(HOURS)}])
    END, '') FROM {TABLE} WHERE superseded_at IS NULL"""


def copy_days(days: pl.DataFrame, upload_id: int | None, received_at: datetime) -> None:
    """Write a table of `meter`, `date` and the hours as new rows."""
    stamps = {"received_at": (received_at - POSTGRES_EPOCH) // timedelta(microseconds=1)}
    stamps |= {"upload_id": upload_id} if upload_id else {}
    statement = f"COPY {TABLE} (meter_id, date, {', '.join(stamps)}, load_wh) FROM STDIN (FORMAT binary)"
    with connection.wrap_database_errors, connection.cursor() as cursor, cursor.copy(statement) as copy:
        copy.write(HEADER)
        days = with_lengths(days)
        for length in (lengths := days["length"].unique(maintain_order=True)):
            alike = days if len(lengths) == 1 else days.filter(length=length)
            for chunk in _encoded(alike, HOURS[:length], list(stamps.values())):
                copy.write(chunk)
        copy.write(TRAILER)


def _encoded(days: pl.DataFrame, hours: list[str], stamps: list[int]) -> Iterator[bytes]:
    layout = [
        ("fields", ">i2"),
        ("meter", BIGINT),
        ("date", ">i4", 2),
        ("stamps", BIGINT, (len(stamps),)),
        ("array", ">i4", 6),
        ("hours", BIGINT, len(hours)),
    ]
    # What is the same in every row is set once. Batches are small enough to stay in the processor's cache.
    blank = np.empty(min(len(days), ROWS_IN_A_WRITE), layout)
    blank["fields"], blank["meter"]["size"], blank["date"][:, 0] = 3 + len(stamps), 8, 4
    blank["stamps"]["size"], blank["stamps"]["value"], blank["hours"]["size"] = 8, stamps, 8
    # Size, dimensions, flags, element type, length and first subscript.
    blank["array"] = (20 + 12 * len(hours), 1, 0, BIGINT_OID, len(hours), 1)
    meters, dates = days["meter"].to_numpy(), (days["date"] - POSTGRES_EPOCH.date()).dt.total_days().to_numpy()
    all_wh = days.select(pl.col(hours).fill_null(MISSING)).to_numpy()
    for start in range(0, len(days), ROWS_IN_A_WRITE):
        batch = slice(start, start + ROWS_IN_A_WRITE)
        wh = all_wh[batch]
        rows = blank[: len(wh)].view(np.uint8).copy().view(blank.dtype)
        rows["meter"]["value"], rows["date"][:, 1], rows["hours"]["value"] = meters[batch], dates[batch], wh
        yield _without_missing(rows, nulls) if (nulls := wh == MISSING).any() else rows.tobytes()


def _without_missing(rows: NDArray[Any], nulls: NDArray[np.bool_]) -> bytes:
    row, hour = np.divmod(np.flatnonzero(nulls), nulls.shape[1])
    rows["array"][:, 0] -= 8 * np.bincount(row, minlength=len(rows))
    rows["hours"]["size"][row, hour] = -1
    # Each null's value is cut out, and its size stays.
    ends = ((row + 1) * rows.itemsize - BIGINT.itemsize * (nulls.shape[1] - 1 - hour)).tolist()
    data = rows.view(np.uint8).data
    return b"".join([*(data[start : end - 8] for start, end in pairwise([0, *ends])), data[ends[-1] :]])


def read_days(meter_ids: Collection[int], first_date: date, last_date: date) -> tuple[pl.DataFrame, NDArray[np.int64]]:
    """The current days as `id`, `meter` and `date`; and 25 hours for each, with `MISSING` where there is no reading."""
    query = f"{PACKED_DAYS} AND meter_id = ANY(%s::bigint[]) AND date BETWEEN %s AND %s GROUP BY meter_id"
    return _unpacked(query, [list(meter_ids), first_date, last_date])


def read_chosen_days(days_of: Mapping[int, Iterable[date]]) -> tuple[pl.DataFrame, NDArray[np.int64]]:
    """As `read_days`, for some days of each meter."""
    query = f"""SELECT coalesce(({PACKED_DAYS} AND meter_id = meter AND date = ANY(days::date[])), '')
        FROM unnest(%s::bigint[], %s::text[]) chosen (meter, days)"""
    written = cache(date.isoformat)
    return _unpacked(query, [list(days_of), [f"{{{','.join(map(written, days))}}}" for days in days_of.values()]])


def _unpacked(query: str, values: list[Any]) -> tuple[pl.DataFrame, NDArray[np.int64]]:
    # Django's own cursor would have the bytes sent as hexadecimal text.
    connection.ensure_connection()
    with connection.wrap_database_errors, psycopg.Cursor(connection.connection) as cursor:
        cursor.execute(query, values, binary=True, prepare=False)
        data = b"".join(row[0] for row in cursor.fetchall())
    layout = [("id", ">i8"), ("meter", ">i8"), ("date", ">i4"), ("array", ">i4", 5), ("hours", BIGINT, len(HOURS))]
    rows = np.frombuffer(data, layout)
    keys = pl.DataFrame({name: rows[name].astype(np.int64) for name in ("id", "meter", "date")})
    days = (pl.col("date") + (POSTGRES_EPOCH.date() - date(1970, 1, 1)).days).cast(pl.Int32).cast(pl.Date)
    return keys.with_columns(days), rows["hours"]["value"].astype(np.int64)


def current_days(meter_ids: Collection[int], first_date: date, last_date: date) -> pl.DataFrame:
    """As a table of days, with `id` and `meter`."""
    keys, wh = read_days(meter_ids, first_date, last_date)
    hours = pl.from_numpy(wh, HOURS, orient="row")
    return keys.hstack(hours.select(pl.when(pl.all() != MISSING).then(pl.all())))
