"""Sending, correcting, committing and discarding an upload.

Each leaves pending work as a row. A small file's is then done at once, and a large file's by a worker.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime, timedelta
from typing import IO, Any

from django.db import transaction

from prdportal.accounts import audit
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.celery import nudge
from prdportal.errors import Refusal, require_revision
from prdportal.imports import archives, limits, processing
from prdportal.imports.findings import shown_name
from prdportal.imports.kinds import KINDS
from prdportal.imports.models import Upload
from prdportal.imports.options import read_options

Status = Upload.Status
SENDER = "the organization that sent this file"
KEPT_OPEN = timedelta(days=30)
CHUNK_BYTES = 4 * limits.MEGABYTE
SMALL_BYTES = limits.MEGABYTE // 2
SMALL_PACKED_BYTES = SMALL_BYTES // 5


def receive_upload(
    actor: Actor, kind: str, *, file_name: str, content: IO[bytes], options: Mapping[str, Any], now: datetime
) -> Upload:
    """Keep the file and preview it. The upload's status then says how that went, or that it is still going."""
    processing.permitted_kind(actor, kind)
    with transaction.atomic():
        upload = Upload.objects.create(
            kind=kind,
            file_name=shown_name(file_name),
            organization=actor.organization,
            user=actor.user,
            asked_by=actor.user,
            status=_first_step(kind),
            received_at=now,
            asked_at=now,
            options=asdict(read_options(options)),
        )
        _store(upload, content)
        audit.record(actor, upload, "Uploaded", now)
    return _start(upload, now)


def recheck_upload(
    actor: Actor,
    upload: Upload,
    *,
    options: Mapping[str, Any] | None = None,
    revision: int | None = None,
    now: datetime,
) -> Upload:
    """Preview the same file again, with other options or against today's records."""
    with transaction.atomic():
        upload = _locked(actor, upload, Upload.OPEN)
        require_revision(upload.revision, revision)
        old = upload.options
        upload.options = old if options is None else asdict(read_options(options))
        changes = {
            name.replace("_", " "): (_described(old.get(name)), _described(value))
            for name, value in upload.options.items()
            if value != old.get(name)
        }
        audit.record(actor, upload, "Checked again", now, changes=changes)
        _ask(actor, upload, _first_step(upload.kind), now)
    return _start(upload, now)


def commit_upload(actor: Actor, upload: Upload, *, revision: int | None = None, now: datetime) -> Upload:
    """Check the file once more and write all of it, or leave it refused. Asking twice commits once."""
    actor.require_acting_for(upload.organization_id, SENDER)
    done = (Status.COMMITTING, Status.COMMITTED)
    # Looked at first without the lock, which a commit holds for as long as it runs.
    if (current := Upload.objects.get(pk=upload.pk)).status in done:
        return current
    with transaction.atomic():
        upload = _locked(actor, upload, (Status.PREVIEWED, *done))
        if upload.status in done:
            return upload
        require_revision(upload.revision, revision)
        processing.permitted_kind(actor, upload.kind)
        _ask(actor, upload, Status.COMMITTING, now)
    return _start(upload, now)


@transaction.atomic
def discard_upload(actor: Actor, upload: Upload, *, reason: str = "", now: datetime) -> Upload:
    """The file is deleted. The record that it was sent is kept."""
    upload = _locked(actor, upload, Upload.OPEN)
    upload.chunks.all().delete()
    upload.batches.all().delete()
    upload.problems.all().delete()
    upload.reading, upload.notes = {}, []
    upload.new = upload.changed = upload.unchanged = None
    _ask(actor, upload, Status.DISCARDED, now)
    audit.record(actor, upload, "Discarded", now, reason=reason)
    return upload


@transaction.atomic
def discard_abandoned(*, now: datetime) -> int:
    """Customers' data should not lie for ever in a file that nobody meant to keep."""
    left = Upload.objects.filter(status__in=(Status.PREVIEWED, Status.REFUSED), asked_at__lte=now - KEPT_OPEN)
    uploads = list(left.select_for_update(no_key=True, skip_locked=True))
    for upload in uploads:
        discard_upload(SYSTEM, upload, reason=f"Nobody came back to it for {KEPT_OPEN.days} days.", now=now)
    return len(uploads)


def _first_step(kind: str) -> str:
    return Status.COMMITTING if kind in KINDS and not KINDS[kind].needs_preview else Status.CHECKING


def _store(upload: Upload, content: IO[bytes]) -> None:
    digest, small_bytes = hashlib.sha256(), SMALL_BYTES
    for position, data in enumerate(iter(lambda: content.read(CHUNK_BYTES), b"")):
        upload.size_bytes += len(data)
        if upload.size_bytes > limits.MOST_BYTES:
            raise Refusal(limits.too_large(), "file")
        if position == 0 and data.startswith((archives.GZIP, *archives.ZIP)):
            small_bytes = SMALL_PACKED_BYTES
        digest.update(data)
        upload.chunks.create(position=position, data=data)
    if not upload.size_bytes:
        raise Refusal("The file is empty.", "file")
    upload.sha256, upload.in_background = digest.hexdigest(), upload.size_bytes > small_bytes
    upload.save()


def _locked(actor: Actor, upload: Upload, statuses: tuple[str, ...]) -> Upload:
    actor.require_acting_for(upload.organization_id, SENDER)
    current = Upload.objects.select_for_update(no_key=True).get(pk=upload.pk)
    if current.status not in statuses:
        raise Refusal(f"That cannot be done now: this upload is {current.get_status_display().lower()}.")
    return current


def _ask(actor: Actor, upload: Upload, status: str, now: datetime) -> None:
    upload.status, upload.asked_by, upload.asked_at = status, actor.user, now
    upload.revision += 1
    upload.attempts = upload.progress_percent = 0
    upload.save()


def _start(upload: Upload, now: datetime) -> Upload:
    if not upload.in_background:
        processing.work_on(upload.pk, lambda: now, wait=False)
        upload.refresh_from_db()
    if upload.is_pending:
        nudge("prdportal.imports.tasks.work_on_uploads")
    return upload


def _described(option: Any) -> Any:
    if isinstance(option, dict):
        return [f"{name} = {heading or 'none'}" for name, heading in option.items()]
    return option
