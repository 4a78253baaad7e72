"""Writing versioned rows in sets: what differs supersedes what is stored, and what is the same writes nothing."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any
from zlib import crc32

from django.db import connection
from django.db.models import QuerySet

from prdportal.bulk import copy_rows
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload

Cells = tuple[Any, ...]


def take_turn(subject: str) -> None:
    """Wait for other writers of this subject. Rows that do not exist yet cannot be locked."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(%s)", [crc32(subject.encode())])


def write_versions(
    stored: QuerySet,
    keys: Sequence[str],
    figures: Sequence[str],
    given: Mapping[Cells, Cells],
    upload: Upload | None,
    now: datetime,
) -> tuple[Outcome, list[Cells]]:
    """Returns the keys that were written. `stored` holds every current row that `given` may meet.

    A figure given as None keeps its stored value.
    """
    old = {
        key: (row[-1], row[len(keys) : -1])
        for row in stored.values_list(*keys, *figures, "pk").iterator(20_000)
        if (key := row[: len(keys)]) in given
    }
    fresh, replaced = {}, []
    for key, values in given.items():
        if key not in old:
            fresh[key] = values
            continue
        pk, before = old[key]
        merged = tuple(was if value is None else value for value, was in zip(values, before, strict=True))
        if merged != before:
            fresh[key] = merged
            replaced.append(pk)
    stored.model.objects.filter(pk__in=replaced).update(superseded_at=now)
    source = (upload.pk if upload else None, now.isoformat())
    columns = [*keys, *figures, "upload_id", "received_at"]
    copy_rows(stored.model, columns, (key + values + source for key, values in fresh.items()))
    return Outcome(len(fresh) - len(replaced), len(replaced), len(given) - len(fresh)), list(fresh)
