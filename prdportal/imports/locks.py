"""PostgreSQL advisory locks. The server lets go of them when a killed worker's connection closes."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.db import Error, connection


@contextmanager
def claim(name: str, *, wait: bool = False) -> Iterator[bool]:
    """Hold a name across transactions. Without `wait`, gives False at once if another connection has it."""
    claimed = _call("pg_advisory_lock" if wait else "pg_try_advisory_lock", name)
    try:
        yield claimed
    finally:
        if claimed:
            with suppress(Error):
                _call("pg_advisory_unlock", name)


def lock_until_commit(name: str, *, shared: bool, wait: bool) -> bool:
    return _call(f"pg_{'' if wait else 'try_'}advisory_xact_lock{'_shared' if shared else ''}", name)


def _call(function: str, name: str) -> bool:
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(hashtextextended(%s, 0))", [name])
        return cursor.fetchone()[0] is not False
