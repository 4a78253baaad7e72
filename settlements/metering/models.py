from collections.abc import Sequence
from decimal import Decimal

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.urls import reverse

from prdportal.imports.models import VersionedInput, unchecked_upload
from prdportal.market.money import from_units
from registrations.models import Location, Registration


def day_total(load_wh: Sequence[int | None] | None) -> Decimal | None:
    """In kWh, and missing unless the day is complete."""
    return from_units(sum(wh or 0 for wh in load_wh), 3) if load_wh and None not in load_wh else None


class Meter(models.Model):
    """Measures one location, or a registration that is metered as a whole."""

    location = models.OneToOneField(Location, models.PROTECT, null=True, blank=True, related_name="meter")
    registration = models.OneToOneField(Registration, models.PROTECT, null=True, blank=True, related_name="meter")

    class Meta:
        constraints = [
            models.CheckConstraint(condition=Q(location=None) ^ Q(registration=None), name="meter_measures_one_thing")
        ]

    def __str__(self) -> str:
        return f"Meter of account {self.location}" if self.location_id else f"Meter of {self.registration}"

    def get_absolute_url(self) -> str:
        return reverse("metering:detail", args=[self.pk])


class MeterDay(VersionedInput):
    # Checking foreign keys row by row would take longer than writing the rows. Meters and committed uploads stay.
    meter = models.ForeignKey(Meter, models.PROTECT, related_name="days", db_index=False, db_constraint=False)
    upload = unchecked_upload()
    date = models.DateField("operating day")
    load_wh = ArrayField(
        models.BigIntegerField(null=True),
        help_text="Watt-hours in each of the day's 23, 24 or 25 hours, in elapsed order. Null is missing.",
    )

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["meter", "date"], condition=Q(superseded_at=None), name="one_current_meter_day"
            )
        ]
        indexes = [models.Index(fields=["meter", "date"], condition=~Q(superseded_at=None), name="old_meter_days")]

    def __str__(self) -> str:
        return f"Meter {self.meter_id} on {self.date}"

    @property
    def total_kwh(self) -> Decimal | None:
        return day_total(self.load_wh)
