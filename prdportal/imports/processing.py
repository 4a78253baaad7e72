"""Doing an upload's pending check or commit. It is safe to start twice, and to kill at any point."""

import logging
from collections.abc import Callable
from datetime import datetime
from typing import Any

from django.conf import settings
from django.db import InterfaceError, OperationalError, transaction
from django.db.models import F, QuerySet
from polars.exceptions import PanicException

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.models import Membership
from prdportal.errors import NotAllowed, Problem, Refusal
from prdportal.imports import batches, locks, progress, selectors
from prdportal.imports.applying import apply_content, in_order, normalized_text, zone_spellings
from prdportal.imports.findings import Findings, first_of, keep_findings
from prdportal.imports.kinds import KINDS, BatchedKind, Kind
from prdportal.imports.models import Upload
from prdportal.imports.sources import ReadOptions, Source
from prdportal.market.clock import describe_moment
from prdportal.wording import counted, quoted

logger = logging.getLogger(__name__)
Status = Upload.Status
Clock = Callable[[], datetime]
MOST_ATTEMPTS = 3
READING_FROM, APPLYING_FROM = 5, 60
"""Where each stage starts on the progress bar."""


def permitted_kind(actor: Actor, name: str) -> Kind:
    actor.require_acting()
    if name not in KINDS:
        raise Refusal(f"{quoted(name)} is not a kind of upload.", "kind")
    if not KINDS[name].may_upload(actor):
        raise NotAllowed("Your organization cannot upload this kind of file.")
    return KINDS[name]


def percent_done(upload: Upload) -> int | None:
    """None while a kind that does not say how far it has got is being written."""
    if not upload.is_pending or upload.progress_percent < APPLYING_FROM:
        return upload.progress_percent
    written = progress.percent_written(upload.pk)
    return None if written is None else APPLYING_FROM + written * (100 - APPLYING_FROM) // 100


def work_on_pending(clock: Clock) -> None:
    for place in range(settings.UPLOAD_WORKERS):
        with locks.claim(f"upload worker {place}") as claimed:
            if claimed:
                _work_through(clock)
                return


def _work_through(clock: Clock) -> None:
    tried: set[tuple[int, int]] = set()
    pending = Upload.objects.filter(status__in=Upload.PENDING).values_list("pk", "revision")
    while untried := set(pending.all()) - tried:
        tried.add(oldest := min(untried))
        work_on(oldest[0], clock, wait=True)


def work_on(upload_id: int, clock: Clock, *, wait: bool) -> None:
    """Without `wait`, the work stays pending rather than queue behind another file of its kind."""
    with locks.claim(f"upload {upload_id}") as claimed:
        if not (upload := Upload.objects.filter(pk=upload_id, status__in=Upload.PENDING).first()):
            return
        job = _Job(upload, clock, wait)
        if not claimed:
            job.help()
            return
        try:
            job.run()
        except Refusal as refusal:
            job.refuse(refusal.problems)
        except (OperationalError, InterfaceError):
            logger.warning("Upload %s met a database fault; the next sweep tries again.", upload_id, exc_info=True)
        except (Exception, PanicException):
            logger.exception("Upload %s failed.", upload_id)
            message = "The portal failed on this file. Nothing was changed, and the fault is in the portal's log."
            job.refuse([Problem(f"{message} Check it again, and tell PJM staff if that fails too.")])


class _Job:
    def __init__(self, upload: Upload, clock: Clock, wait: bool) -> None:
        self.upload, self.clock, self.wait = upload, clock, wait
        self.is_commit = upload.status == Status.COMMITTING
        self.findings = Findings(first_rows=upload.reading.get("first_rows", []) if self.is_commit else [])
        self.percent = 0

    def run(self) -> None:
        if self.upload.attempts >= MOST_ATTEMPTS:
            raise Refusal(f"Work on this file was cut off {MOST_ATTEMPTS} times. Check it again, or split it.")
        self._as_asked().update(attempts=F("attempts") + 1)
        actor = self._actor()
        kind = permitted_kind(actor, self.upload.kind)
        content = self._read(kind)
        self._show_progress(APPLYING_FROM)
        with transaction.atomic(), progress.reporting_on(self.upload.pk):
            if locks.lock_until_commit(f"uploads of {kind.name}", shared=not self.is_commit, wait=self.wait):
                (self._commit if self.is_commit else self._preview)(kind, actor, content)
            else:
                self._as_asked().update(attempts=F("attempts") - 1)

    def help(self) -> None:
        """Read batches for the worker that has the upload. A fault is left for that worker to meet and report."""
        kind = KINDS.get(self.upload.kind)
        if self.wait and isinstance(kind, BatchedKind) and batches.unread(self.upload).exists():
            batches.help_read(kind, self.upload, self._source())

    @transaction.atomic
    def refuse(self, problems: list[Problem]) -> None:
        self.findings.outcome, self.findings.problems = None, in_order(problems, self.upload.file_name)
        if not (upload := self._finish(Status.REFUSED)):
            return
        now, action = self.clock(), "Refused at commit" if self.is_commit else "Refused"
        audit.record(SYSTEM, upload, action, now, reason=counted(len(self.findings.problems), "problem"))
        if self.is_commit and self.wait and upload.organization_id:
            text = f"{upload.file_name} could not be committed, and nothing in it was loaded."
            notices.send(upload.organization_id, text, upload.get_absolute_url(), now)

    def _preview(self, kind: Kind, actor: Actor, content: Any) -> None:
        with transaction.atomic():
            outcome = self.findings.outcome = apply_content(kind, actor, content, self.upload, self.clock())
            transaction.set_rollback(True)
        twins = selectors.own_uploads(actor).filter(kind=kind.name, sha256=self.upload.sha256)
        if last_at := twins.filter(status=Status.COMMITTED).values_list("committed_at", flat=True).last():
            undoes = " Committing it again undoes the corrections made since." if outcome.changed else ""
            outcome.notes.insert(0, f"This very file was committed on {describe_moment(last_at)}.{undoes}")
        self._finish(Status.PREVIEWED)

    def _commit(self, kind: Kind, actor: Actor, content: Any) -> None:
        if not (upload := self._as_asked().select_for_update(no_key=True).first()):
            return
        now = self.clock()
        outcome = self.findings.outcome = apply_content(kind, actor, content, upload, now)
        previewed = (upload.new, upload.changed, upload.unchanged)
        if kind.needs_preview and (outcome.new, outcome.changed, outcome.unchanged) != previewed:
            outcome.notes.insert(0, "The records changed after the preview, so these counts differ from its.")
        self._finish(Status.COMMITTED, committed_at=now)
        counts = f"{outcome.new:,} new, {outcome.changed:,} changed, {outcome.unchanged:,} unchanged"
        audit.record(actor, upload, "Committed", now, reason=counts)

    def _source(self) -> Source:
        return Source(
            self.upload.file_name,
            b"".join(selectors.original_bytes(self.upload)),
            ReadOptions(**self.upload.options),
            zone_spellings(),
            self.findings.reading,
            lambda share: self._show_progress(READING_FROM + int(share * (APPLYING_FROM - READING_FROM - 1))),
        )

    def _read(self, kind: Kind) -> Any:
        self._show_progress(READING_FROM)
        if isinstance(kind, BatchedKind) and self.upload.in_background:
            content = batches.read_in_batches(kind, self.upload, self._source())
        else:
            content = kind.read(self._source())
        if not self.findings.first_rows:
            self.findings.first_rows = first_of(normalized_text(kind, content))
        return content

    def _actor(self) -> Actor:
        """With the access that they have now, which may be less than when they asked."""
        if self.upload.organization_id is None:
            return SYSTEM
        memberships = Membership.objects.filter(organization=self.upload.organization_id, user__is_active=True)
        if membership := memberships.filter(user=self.upload.asked_by_id).first():
            return Actor.of(membership)
        raise Refusal("The user who asked for this no longer has access. Check the file again.")

    def _as_asked(self) -> QuerySet[Upload]:
        """Empty once a user has discarded the upload or changed its options."""
        return Upload.objects.filter(pk=self.upload.pk, status=self.upload.status, revision=self.upload.revision)

    def _show_progress(self, percent: int) -> None:
        if percent > self.percent:
            self.percent = percent
            self._as_asked().update(progress_percent=percent)

    def _finish(self, status: str, committed_at: datetime | None = None) -> Upload | None:
        if upload := self._as_asked().select_for_update(no_key=True).first():
            upload.status, upload.committed_at, upload.progress_percent = status, committed_at, 100
            keep_findings(upload, self.findings)
            if status != Status.PREVIEWED:
                upload.batches.all().delete()
        return upload
