"""Writing versioned rows in sets: what differs supersedes what is stored, and what is the same writes nothing."""

from collections.abc import Sequence
from datetime import datetime
from zlib import crc32

import polars as pl
from django.db import connection
from django.db.models import QuerySet

from prdportal.bulk import copy_frame, read_frame
from prdportal.imports import progress
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload

ROWS_AT_ONCE = 100_000


def take_turn(subject: str) -> None:
    """Wait for other writers of this subject. Rows that do not exist yet cannot be locked."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(%s)", [crc32(subject.encode())])


def write_versions(
    stored: QuerySet,
    keys: Sequence[str],
    figures: Sequence[str],
    given: pl.DataFrame,
    upload: Upload | None,
    now: datetime,
) -> tuple[Outcome, pl.DataFrame]:
    """Returns the rows that were written. `stored` holds every current row that `given` may meet.

    `given` names its columns as the table does, and has each key once. A null figure keeps its stored value.
    """
    given = given.select(*keys, *figures)
    old = read_frame(stored, {**given.schema, "id": pl.Int64()})
    pairs = [(pl.col(name), pl.col(f"{name}_old")) for name in figures]
    fresh = (
        given.join(old, on=keys, how="left", suffix="_old", nulls_equal=True, maintain_order="left")
        .filter(pl.any_horizontal(new.is_not_null() & new.ne_missing(was) for new, was in pairs))
        .with_columns(new.fill_null(was) for new, was in pairs)
    )
    source = {"upload_id": pl.lit(upload.pk if upload else None, pl.Int64), "received_at": pl.lit(now.isoformat())}
    for number, batch in enumerate(fresh.iter_slices(ROWS_AT_ONCE)):
        progress.report(number * ROWS_AT_ONCE, len(fresh))
        stored.model.objects.filter(pk__in=batch["id"].drop_nulls().to_list()).update(superseded_at=now)
        copy_frame(stored.model, batch.select(*keys, *figures, **source))
    return Outcome(fresh["id"].null_count(), fresh["id"].count(), len(given) - len(fresh)), fresh
