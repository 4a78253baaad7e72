"""Reading an archive's files on several workers.

A batch's result is only staged. One worker then writes them all in one transaction, so an upload still commits whole
or not at all. The commit uses the batches that the preview read.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from django.conf import settings
from django.db.models import QuerySet

from prdportal.celery import nudge
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.imports import archives, limits, locks
from prdportal.imports.findings import storable
from prdportal.imports.headings import keep_headings
from prdportal.imports.kinds import BatchedKind
from prdportal.imports.models import Upload, UploadBatch
from prdportal.imports.sources import MOST_NOTES, Reading, Source

MOST_BATCHES = 16


def unread(upload: Upload) -> QuerySet[UploadBatch]:
    return _batches(upload).filter(result=None)


def read_in_batches(kind: BatchedKind, upload: Upload, source: Source) -> Any:
    """Share out the reading, take part in it, and put the results together."""
    if not _batches(upload).exists() and not _plan(upload, source):
        return kind.read(source)
    count = _batches(upload).count()

    def show_progress() -> None:
        source.on_progress(1 - unread(upload).count() / count)

    help_read(kind, upload, source, after_each=show_progress)
    # A batch whose worker was killed is free again, and unread.
    help_read(kind, upload, source, after_each=show_progress, wait=True)
    batches = list(_batches(upload))
    if len(batches) < count:
        raise Refusal("The upload was changed while it was being read.")
    for batch in batches:
        _merge(source, Reading(**batch.reading))
    refuse_any(Problem(**problem) for batch in batches for problem in batch.problems)
    if fault := limits.size_fault(sum(source.reading.rows.values()), 1, limits.MOST_CELLS):
        source.refuse(fault)
    return kind.join_batches(source, [bytes(batch.result) for batch in batches if batch.result])


def help_read(
    kind: BatchedKind, upload: Upload, source: Source, after_each: Callable[[], None] = lambda: None, wait: bool = False
) -> None:
    for pk in unread(upload).values_list("pk", flat=True):
        with locks.claim(f"upload batch {pk}", wait=wait) as claimed:
            if claimed and (batch := unread(upload).filter(pk=pk).first()):
                _read(kind, batch, source)
        after_each()


def _batches(upload: Upload) -> QuerySet[UploadBatch]:
    return upload.batches.filter(options_digest=_digest(upload)).order_by("first_member")


def _digest(upload: Upload) -> str:
    return hashlib.sha256(json.dumps(upload.options, sort_keys=True).encode()).hexdigest()


def _plan(upload: Upload, source: Source) -> bool:
    if (count := archives.count_members(source.name, source.data)) < 2:
        return False
    # The limits are on the whole archive, which no batch sees.
    for _ in replace(source, reading=Reading()).files():
        pass
    size = -(-count // MOST_BATCHES)
    upload.batches.all().delete()
    UploadBatch.objects.bulk_create(
        UploadBatch(upload=upload, options_digest=_digest(upload), first_member=first, members=size)
        for first in range(0, count, size)
    )
    for _ in range(min(count, MOST_BATCHES, settings.UPLOAD_WORKERS) - 1):
        nudge("prdportal.imports.tasks.work_on_uploads")
    return True


def _read(kind: BatchedKind, batch: UploadBatch, source: Source) -> None:
    part = replace(source, reading=Reading(), members=slice(batch.first_member, batch.first_member + batch.members))
    try:
        result, problems = kind.read_batch(part), []
    except Refusal as refusal:
        result, problems = b"", [asdict(problem) for problem in refusal.problems]
    found = {"reading": storable(asdict(part.reading)), "problems": storable(problems)}
    UploadBatch.objects.filter(pk=batch.pk).update(result=result, **found)


def _merge(source: Source, part: Reading) -> None:
    whole = source.reading
    for note in part.notes[:MOST_NOTES]:
        source.note(note)
    keep_headings(source, part.headings)
    whole.mapping |= {name: found or whole.mapping.get(name, "") for name, found in part.mapping.items()}
    whole.sheets = list(dict.fromkeys([*whole.sheets, *part.sheets]))
    whole.rows |= part.rows
