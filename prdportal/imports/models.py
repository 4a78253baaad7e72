from typing import Self

from django.db import models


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

    def __str__(self) -> str:
        return self.file_name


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
