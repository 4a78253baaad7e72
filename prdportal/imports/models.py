from typing import Any, Self

from django.db import models
from django.db.models import Q
from django.urls import reverse


class Upload(models.Model):
    """A file that someone gave the portal: the source of every input that came from it."""

    class Status(models.TextChoices):
        CHECKING = "CHECKING", "Checking"
        REFUSED = "REFUSED", "Refused"
        PREVIEWED = "PREVIEWED", "Ready to commit"
        COMMITTING = "COMMITTING", "Committing"
        COMMITTED = "COMMITTED", "Committed"
        DISCARDED = "DISCARDED", "Discarded"

    kind = models.CharField(max_length=40)
    file_name = models.CharField(max_length=255)
    organization = models.ForeignKey("accounts.Organization", models.PROTECT, null=True, blank=True, related_name="+")
    user = models.ForeignKey("accounts.User", models.PROTECT, null=True, blank=True, related_name="+")
    status = models.CharField(max_length=10, choices=Status)
    received_at = models.DateTimeField()
    size_bytes = models.PositiveBigIntegerField(default=0)
    sha256 = models.CharField("SHA-256", max_length=64, blank=True)
    in_background = models.BooleanField(default=False)
    is_fetched = models.BooleanField("fetched", default=False, help_text="By the portal itself, from another system.")
    options = models.JSONField(default=dict, blank=True)
    revision = models.PositiveIntegerField(default=1)

    # The check or commit that is pending.
    asked_by = models.ForeignKey("accounts.User", models.PROTECT, null=True, blank=True, related_name="+")
    asked_at = models.DateTimeField(null=True, blank=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    progress_percent = models.PositiveSmallIntegerField(default=0)

    # What the latest one found.
    reading = models.JSONField(default=dict, blank=True)
    notes = models.JSONField(default=list, blank=True)
    new = models.PositiveBigIntegerField(null=True, blank=True)
    changed = models.PositiveBigIntegerField(null=True, blank=True)
    unchanged = models.PositiveBigIntegerField(null=True, blank=True)
    committed_at = models.DateTimeField(null=True, blank=True)

    PENDING = (Status.CHECKING, Status.COMMITTING)
    OPEN = (Status.CHECKING, Status.REFUSED, Status.PREVIEWED)

    class Meta:
        indexes = [
            models.Index(fields=["id"], condition=Q(status__in=["CHECKING", "COMMITTING"]), name="pending_uploads")
        ]

    def __str__(self) -> str:
        return self.file_name

    def get_absolute_url(self) -> str:
        return reverse("imports:detail", args=[self.pk])

    @property
    def is_pending(self) -> bool:
        return self.status in self.PENDING


class UploadChunk(models.Model):
    """A piece of the file as it was sent. It is in the database so that web and worker machines share no disk."""

    upload = models.ForeignKey(Upload, models.CASCADE, related_name="chunks", db_index=False)
    position = models.PositiveIntegerField()
    data = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["upload", "position"], name="one_chunk_at_each_position")]

    def __str__(self) -> str:
        return f"Piece {self.position + 1} of upload {self.upload_id}"


class UploadBatch(models.Model):
    """Some of an archive's files, for any worker to read. It is kept only while the upload is open."""

    upload = models.ForeignKey(Upload, models.CASCADE, related_name="batches")
    options_digest = models.CharField(max_length=64)
    first_member = models.PositiveIntegerField()
    members = models.PositiveIntegerField()
    result = models.BinaryField(null=True)
    reading = models.JSONField(default=dict)
    problems = models.JSONField(default=list)

    class Meta:
        verbose_name_plural = "upload batches"

    def __str__(self) -> str:
        return f"Files from number {self.first_member + 1} of upload {self.upload_id}"


class UploadProblem(models.Model):
    upload = models.ForeignKey(Upload, models.CASCADE, related_name="problems")
    file = models.TextField()
    row = models.PositiveIntegerField(null=True, blank=True)
    column = models.TextField(blank=True)
    message = models.TextField()

    def __str__(self) -> str:
        return self.message


class VersionedQuerySet(models.QuerySet):
    def current(self) -> Self:
        return self.filter(superseded_at=None)


class VersionedInput(models.Model):
    """An input is never edited. A correction marks the old row superseded and adds a new one."""

    upload = models.ForeignKey(
        Upload, models.PROTECT, null=True, blank=True, editable=False, related_name="+", db_index=False
    )
    received_at = models.DateTimeField(editable=False)
    superseded_at = models.DateTimeField(null=True, blank=True, editable=False)

    objects = VersionedQuerySet.as_manager()

    class Meta:
        abstract = True


def unchecked_upload() -> Any:
    """In place of `VersionedInput.upload`, where rows come by the million: the same, with no foreign-key check."""
    return models.ForeignKey(
        Upload,
        models.DO_NOTHING,
        null=True,
        blank=True,
        editable=False,
        related_name="+",
        db_index=False,
        db_constraint=False,
    )
