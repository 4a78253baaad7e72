from django.db import models
from django.db.models import Q
from django.urls import reverse

from prdportal.accounts.models import Organization
from registrations.models.locations import Location
from registrations.models.registrations import Registration


class ReleaseRequest(models.Model):
    """One provider asks for a customer that another holds. The asker never learns who the holder is."""

    class Status(models.TextChoices):
        PENDING = "PENDING", "Pending"
        GRANTED = "GRANTED", "Granted"
        DECLINED = "DECLINED", "Declined"
        DISPUTED = "DISPUTED", "Disputed"
        REFUSED = "REFUSED", "Refused by PJM"
        WITHDRAWN = "WITHDRAWN", "Withdrawn"

    asker = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    held_by = models.ForeignKey(Registration, models.PROTECT, related_name="+")
    location = models.ForeignKey(Location, models.PROTECT, related_name="+")
    wanted_date = models.DateField("wanted from")
    reason = models.TextField()
    dispute_reason = models.TextField(blank=True)
    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING)
    free_date = models.DateField("free from", null=True, blank=True)
    revision = models.PositiveIntegerField(default=1, editable=False)
    created_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["asker", "held_by", "location"],
                condition=Q(status__in=["PENDING", "DISPUTED"]),
                name="one_open_release_request",
            )
        ]

    def __str__(self) -> str:
        return f"Release request {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("registrations:release", args=[self.pk])
