from decimal import Decimal
from typing import Any

import pgtrigger
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.urls import reverse

from prdportal.accounts.models import Organization
from prdportal.market.models import Pnode, Zone


class Program(models.TextChoices):
    EMERGENCY = "EMERGENCY", "Emergency"
    ECONOMIC = "ECONOMIC", "Economic"
    PRD = "PRD", "PRD"


class Registration(models.Model):
    """The primary key is the registration ID that files and reports use."""

    class Status(models.TextChoices):
        DRAFT = "DRAFT", "Draft"
        PENDING = "PENDING", "Pending"
        CONFIRMED = "CONFIRMED", "Confirmed"
        DENIED = "DENIED", "Denied"
        DISPUTED = "DISPUTED", "Disputed"
        WITHDRAWN = "WITHDRAWN", "Withdrawn"
        TERMINATED = "TERMINATED", "Terminated"

    name = models.CharField(max_length=200)
    provider = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    program = models.CharField(max_length=9, choices=Program)
    edc = models.ForeignKey(Organization, models.PROTECT, related_name="+", verbose_name="EDC")
    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    status = models.CharField(max_length=10, choices=Status, default=Status.DRAFT)
    current = models.ForeignKey(
        "Version",
        models.SET_NULL,
        null=True,
        blank=True,
        related_name="+",
        help_text="The latest confirmed version, else the latest submitted, else the first draft.",
    )
    first_date = models.DateField("in force from", null=True, blank=True)
    last_date = models.DateField("in force to", null=True, blank=True)
    revision = models.PositiveIntegerField(default=1, editable=False)
    created_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Registration {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("registrations:detail", args=[self.pk])


def _amount(label: str, places: int, digits: int = 12) -> "models.DecimalField[Any, Decimal | None]":
    return models.DecimalField(label, max_digits=digits, decimal_places=places, null=True, blank=True)


class Version(models.Model):
    """The form as it was submitted once. A confirmed version never changes."""

    class Status(models.TextChoices):
        DRAFT = "DRAFT", "Draft"
        PENDING = "PENDING", "Pending"
        CONFIRMED = "CONFIRMED", "Confirmed"
        DENIED = "DENIED", "Denied"
        DISPUTED = "DISPUTED", "Disputed"
        WITHDRAWN = "WITHDRAWN", "Withdrawn"

    class Metering(models.TextChoices):
        EDC = "EDC", "The EDC's interval meter"
        OTHER = "OTHER", "The customer's or provider's own meter"

    class Method(models.TextChoices):
        REDUCTION = "REDUCTION", "Load reduction"
        GENERATION = "GENERATION", "On-site generation"
        BOTH = "BOTH", "Both"

    registration = models.ForeignKey(Registration, models.CASCADE, related_name="versions")
    number = models.PositiveIntegerField()
    status = models.CharField(max_length=10, choices=Status, default=Status.DRAFT)
    amends = models.ForeignKey(
        "self",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        help_text="The confirmed version that an amendment's form was filled in from.",
    )
    filled_date = models.DateField(
        null=True, blank=True, help_text="An amendment's form was filled in with what is in force on this day."
    )
    moves_start = models.BooleanField(
        default=False, db_default=False, help_text="The amendment makes its effective date the first day in force."
    )
    carries = models.ForeignKey(
        "self",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        help_text="Set where the portal made this version, to keep that later change after an earlier amendment.",
    )
    rounds = ArrayField(models.BigIntegerField(), default=list, blank=True, help_text="Its review rounds, in order.")
    submitted_at = models.DateTimeField(null=True, blank=True)
    confirmed_at = models.DateTimeField(null=True, blank=True)
    in_force_date = models.DateField("in force from", null=True, blank=True)
    dispute_reason = models.TextField(blank=True)
    denial_upheld = models.BooleanField(default=False)
    fingerprint = models.CharField(max_length=64, blank=True, help_text="Of the uploaded rows, to know them again.")

    name = models.CharField("registration name", max_length=200, blank=True)
    effective_date = models.DateField()
    terminate_date = models.DateField(null=True, blank=True)
    sub_zone = models.ForeignKey(Zone, models.PROTECT, null=True, blank=True, related_name="+", verbose_name="sub-zone")
    pnode = models.ForeignKey(Pnode, models.PROTECT, null=True, blank=True, related_name="+")
    suggested_pnode = models.ForeignKey(Pnode, models.PROTECT, null=True, blank=True, related_name="+")
    loss_factor = models.DecimalField(max_digits=10, decimal_places=9, default=Decimal(1))
    baseline = models.CharField("baseline method", max_length=30, default="standard")
    metering = models.CharField("metering requirement", max_length=5, choices=Metering, blank=True)
    metered_as_whole = models.BooleanField("metered as a whole", default=False)
    in_alm = models.BooleanField("in Active Load Management (ALM)", null=True, blank=True)
    alm_provider = models.CharField("ALM provider", max_length=200, blank=True)
    alm_kw = _amount("ALM kW", 3)
    alm_excludes_energy = models.BooleanField("ALM contract excludes payment for energy", default=False)
    minutes_to_reduce = models.PositiveIntegerField(null=True, blank=True)
    method = models.CharField(max_length=10, choices=Method, blank=True)
    generator_type = models.CharField(max_length=60, blank=True)
    generator_kw = _amount("generator kW", 3)
    generator_fuel = models.CharField(max_length=60, blank=True)
    no_permit_reason = models.CharField("reason for having no permits", max_length=2000, blank=True)
    permits: "models.ManyToManyField[Permit, Any]" = models.ManyToManyField(
        "Permit", blank=True, related_name="versions"
    )
    attested = models.BooleanField(
        "responds to real-time prices automatically, with supervisory control", default=False, db_default=False
    )
    dispatchable = models.BooleanField("dispatchable in real time", default=False)
    minimum_down_hours = _amount("minimum down time, hours", 2, 6)
    weather_sensitive = models.BooleanField("weather sensitive", null=True, blank=True)
    weather_station = models.CharField(max_length=60, blank=True)
    offer_price = _amount("offer price, $/MWh", 2)
    shutdown_cost_summer = _amount("shutdown cost April-September, $", 2)
    shutdown_cost_winter = _amount("shutdown cost October-March, $", 2)
    retail_rate_cents_kwh = _amount("retail rate, cents/kWh", 6, 10)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["registration", "number"], name="one_version_per_number"),
            models.UniqueConstraint(
                fields=["registration"],
                condition=Q(status__in=["DRAFT", "PENDING", "DISPUTED"]),
                name="one_version_in_progress",
            ),
        ]
        triggers = [
            pgtrigger.Protect(
                name="confirmed_version_is_frozen",
                operation=pgtrigger.Update | pgtrigger.Delete,
                condition=pgtrigger.Q(old__status="CONFIRMED"),
            )
        ]

    def __str__(self) -> str:
        return f"Registration {self.registration_id}, version {self.number}"

    def get_absolute_url(self) -> str:
        return reverse("registrations:version", args=[self.pk])

    @property
    def has_generator(self) -> bool:
        return self.method in (self.Method.GENERATION, self.Method.BOTH)


class Permit(models.Model):
    """A generator's environmental permit. The versions that rely on it share one copy."""

    registration = models.ForeignKey(Registration, models.CASCADE, related_name="permits")
    file_name = models.CharField(max_length=255)
    content_type = models.CharField(max_length=40)
    size_bytes = models.PositiveIntegerField()
    content = models.BinaryField()
    attached_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.file_name

    def get_absolute_url(self) -> str:
        return reverse("registrations:permit", args=[self.pk])


class Statement(models.Model):
    """What an EDC or LSE said about the customer when it answered."""

    version = models.ForeignKey(Version, models.PROTECT, related_name="statements")
    reviewer = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    in_alm = models.BooleanField("in ALM")
    under_other_contract = models.BooleanField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["version", "reviewer"], name="one_statement_each")]

    def __str__(self) -> str:
        return f"{self.reviewer.code} on {self.version}"
