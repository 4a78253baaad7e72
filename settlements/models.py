from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.urls import reverse

from registrations.models import Registration, Version


class Settlement(models.Model):
    """One registration, one operating day and one type."""

    class Type(models.TextChoices):
        TEST = "TEST", "Test"
        EMERGENCY = "EMERGENCY", "Emergency"
        ECONOMIC = "ECONOMIC", "Economic"

    class Status(models.TextChoices):
        WAITING = "WAITING", "Waiting for data"
        READY = "READY", "Ready to submit"
        PENDING = "PENDING", "Pending"
        CONFIRMED = "CONFIRMED", "Confirmed"
        DENIED = "DENIED", "Denied"

    registration = models.ForeignKey(Registration, models.PROTECT, related_name="settlements")
    date = models.DateField("operating day")
    type = models.CharField(max_length=9, choices=Type)
    status = models.CharField(max_length=10, choices=Status)
    revision = models.PositiveIntegerField(default=1, editable=False)
    latest = models.ForeignKey("Calculation", models.PROTECT, null=True, blank=True, related_name="+")
    confirmed = models.ForeignKey(
        "Calculation",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        help_text="The calculation that bills use. It stays in force while a correction is reviewed.",
    )

    class Meta:
        constraints = [models.UniqueConstraint(fields=["registration", "date", "type"], name="one_settlement_a_day")]

    def __str__(self) -> str:
        return f"{self.get_type_display()} of registration {self.registration_id} on {self.date}"

    def get_absolute_url(self) -> str:
        return reverse("settlements:detail", args=[self.pk])


class Calculation(models.Model):
    """One working-out of a settlement, with the inputs and steps that it used. It never changes."""

    settlement = models.ForeignKey(Settlement, models.PROTECT, related_name="calculations")
    version = models.ForeignKey(Version, models.PROTECT, related_name="+")
    computed_at = models.DateTimeField()
    account = models.CharField(max_length=50, blank=True, help_text="Blank with several locations.")
    customer_name = models.CharField(max_length=200, help_text="The registration's name, with several locations.")
    credit = models.DecimalField(max_digits=14, decimal_places=2)

    def __str__(self) -> str:
        return f"Calculation {self.pk}"


class SettledHour(models.Model):
    """An event hour. The arrays hold a value for each of its event intervals."""

    calculation = models.ForeignKey(Calculation, models.PROTECT, related_name="hours")
    hour_beginning_at = models.DateTimeField()
    cbl_kwh = models.DecimalField(max_digits=15, decimal_places=3)
    load_kwh = models.DecimalField(max_digits=15, decimal_places=3)
    loss_factor = models.DecimalField(max_digits=10, decimal_places=9)
    loss_deration_factor = models.DecimalField(max_digits=13, decimal_places=12)
    relief_mwh = models.DecimalField(max_digits=15, decimal_places=3, help_text="Rounded for reports only.")
    distributed_mw = models.DecimalField(max_digits=15, decimal_places=6)
    intervals = ArrayField(models.PositiveSmallIntegerField(), help_text="Which of the hour's twelve, from 0.")
    interval_lmps = ArrayField(models.DecimalField(max_digits=14, decimal_places=6))
    interval_credits = ArrayField(models.DecimalField(max_digits=14, decimal_places=2))
    rt_credit = models.DecimalField(max_digits=14, decimal_places=2)

    def __str__(self) -> str:
        return f"Hour {self.hour_beginning_at} of calculation {self.calculation_id}"
