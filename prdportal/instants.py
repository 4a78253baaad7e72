"""Reading many instants. Django parses a timestamp several times slower than anything else in a row."""

from datetime import UTC, datetime
from functools import lru_cache

from django.db.models import Field, Func


def epoch_seconds(field: str) -> Func:
    return Func(field, template="date_part('epoch', %(expressions)s)::bigint", output_field=Field())


@lru_cache(maxsize=16384)
def instant(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
