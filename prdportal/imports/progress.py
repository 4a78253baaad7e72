"""How far the writing of an upload has got, told from inside its transaction.

No row that a transaction writes can be seen before it commits, but the name of its session can.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from django.db import connection

_upload_id: ContextVar[int | None] = ContextVar("upload_id", default=None)


@contextmanager
def reporting_on(upload_id: int) -> Iterator[None]:
    token = _upload_id.set(upload_id)
    try:
        yield
    finally:
        _upload_id.reset(token)


def report(done: int, total: int) -> None:
    """Call this between the batches of a long `apply`. Outside an upload it does nothing."""
    if upload_id := _upload_id.get():
        name = f"{_prefix(upload_id)}{100 * done // max(total, 1)}"
        with connection.cursor() as cursor:
            cursor.execute("SELECT set_config('application_name', %s, true)", [name])


def percent_written(upload_id: int) -> int | None:
    """None until the upload's kind has reported."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT application_name FROM pg_stat_activity"
            " WHERE datname = current_database() AND starts_with(application_name, %s)",
            [_prefix(upload_id)],
        )
        row = cursor.fetchone()
    return int(row[0].removeprefix(_prefix(upload_id))) if row else None


def _prefix(upload_id: int) -> str:
    return f"prdportal upload {upload_id}, percent "
