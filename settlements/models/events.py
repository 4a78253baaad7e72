from django.db import models
from django.db.models import F, Q
from django.urls import reverse

from prdportal.accounts.models import Organization, User
from prdportal.imports.models import Upload
from prdportal.market.clock import describe_moment
from prdportal.market.models import Zone
from registrations.models import Registration


class Event(models.Model):
    """A call on some registrations for whole five-minute intervals. ALM windows are kept here too."""

    class Type(models.TextChoices):
        TEST = "TEST", "Test"
        RETEST = "RETEST", "Retest"
        EMERGENCY = "EMERGENCY", "Emergency"
        ECONOMIC = "ECONOMIC", "Economic event"
        ALM = "ALM", "ALM window"

    type = models.CharField(max_length=9, choices=Type)
    start_at = models.DateTimeField(db_index=True)
    end_at = models.DateTimeField()
    zones = models.ManyToManyField(Zone, blank=True, related_name="+", help_text="Set when it was called by zone.")
    note = models.TextField(blank=True, help_text="Every provider that is called can read it.")
    noticed_by = models.ForeignKey(
        Organization,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        help_text="The provider that gave notice of its own reduction. Blank for PJM's events.",
    )
    upload = models.ForeignKey(Upload, models.PROTECT, null=True, blank=True, related_name="+")
    created_at = models.DateTimeField()
    cancelled_at = models.DateTimeField(null=True, blank=True)
    revision = models.PositiveIntegerField(default=1, editable=False)

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(end_at__gt=F("start_at")), name="event_ends_after_it_starts")]

    def __str__(self) -> str:
        return f"{self.get_type_display()} from {describe_moment(self.start_at)}"

    def get_absolute_url(self) -> str:
        return reverse("settlements:event", args=[self.pk])

    @property
    def needs_acknowledging(self) -> bool:
        """Whether PJM asks something of the providers."""
        return self.type != self.Type.ALM and self.noticed_by_id is None


TESTS = (Event.Type.TEST, Event.Type.RETEST)


class Participation(models.Model):
    """One registration's part in an event."""

    event = models.ForeignKey(Event, models.PROTECT, related_name="participations", db_index=False)
    registration = models.ForeignKey(Registration, models.PROTECT, related_name="participations")
    settled = models.BooleanField(default=True, help_text="If not, it shapes baselines but earns nothing.")
    acknowledged_at = models.DateTimeField(null=True, blank=True)
    acknowledged_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+", db_index=False)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["event", "registration"], name="one_part_in_an_event")]

    def __str__(self) -> str:
        return f"Registration {self.registration_id} in event {self.event_id}"
