from django.db import models
from django.urls import reverse

from billing.models import Statement, money_field
from prdportal.imports.models import Upload


class Reconciliation(models.Model):
    """A report from elsewhere, set against an issued statement. It changes no bill."""

    class Report(models.TextChoices):
        SUMMARY = "SUMMARY", "Load Response Summary"
        STATEMENT = "STATEMENT", "Billing statement"

    upload = models.OneToOneField(Upload, models.PROTECT, related_name="+")
    statement = models.ForeignKey(Statement, models.PROTECT, related_name="+")
    report = models.CharField(max_length=9, choices=Report)
    matching = models.PositiveIntegerField("rows that match")
    differing = models.PositiveIntegerField("rows that differ")
    file_total = money_field(help_text="Credits in a summary, and charges less credits in a statement.")
    portal_total = money_field()
    not_compared = models.JSONField(default=list, blank=True, help_text="A sentence for each part that was left out.")

    def __str__(self) -> str:
        return f"{self.upload.file_name} against the {self.statement}"

    def get_absolute_url(self) -> str:
        return reverse("reconciliation:detail", args=[self.pk])


class Difference(models.Model):
    class Finding(models.TextChoices):
        DIFFERS = "DIFFERS", "Differs"
        FILE_ONLY = "FILE_ONLY", "Only in the file"
        PORTAL_ONLY = "PORTAL_ONLY", "Only in the portal"

    reconciliation = models.ForeignKey(Reconciliation, models.CASCADE, related_name="differences")
    row = models.PositiveIntegerField("row in the file", null=True, blank=True)
    subject = models.TextField()
    finding = models.CharField(max_length=11, choices=Finding)
    cause = models.TextField("differs in")
    figures = models.JSONField(default=list, help_text="For each: its column, the file's value and the portal's.")
    file_amount = models.DecimalField(max_digits=18, decimal_places=2, null=True, blank=True)
    portal_amount = models.DecimalField(max_digits=18, decimal_places=2, null=True, blank=True)
    url = models.CharField(max_length=200, blank=True, help_text="Where the portal explains its own figure.")

    def __str__(self) -> str:
        return self.subject
