"""A registration is a name for a series of versions. Enrolments say where each location is on each day."""

from decimal import Decimal

from django.contrib.postgres.constraints import ExclusionConstraint
from django.contrib.postgres.fields import BigIntegerRangeField, DateRangeField, RangeOperators
from django.db import models
from django.db.models import F, Func, Q, Value
from django.urls import reverse

from prdportal.accounts.models import Organization
from prdportal.market.models import Pnode, Zone


class Program(models.TextChoices):
    EMERGENCY = "EMERGENCY", "Emergency"
    ECONOMIC = "ECONOMIC", "Economic"
    PRD = "PRD", "PRD"


class Location(models.Model):
    """One end-use customer. Its name and supplier are a provider's claims, so they live on its enrolments."""

    edc = models.ForeignKey(Organization, models.PROTECT, related_name="+", db_index=False)
    account = models.CharField("EDC account number", max_length=50)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["edc", "account"], name="one_location_per_account")]
        indexes = [models.Index(fields=["account"])]

    def __str__(self) -> str:
        return self.account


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
    revision = models.PositiveIntegerField(default=1, editable=False)
    created_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Registration {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("registrations:detail", args=[self.pk])


class Version(models.Model):
    """The form as it was submitted once. A confirmed version never changes."""

    registration = models.ForeignKey(Registration, models.CASCADE, related_name="versions")
    number = models.PositiveIntegerField()
    effective_date = models.DateField()
    terminate_date = models.DateField(null=True, blank=True)
    sub_zone = models.ForeignKey(Zone, models.PROTECT, null=True, blank=True, related_name="+")
    pnode = models.ForeignKey(Pnode, models.PROTECT, null=True, blank=True, related_name="+")
    loss_factor = models.DecimalField(max_digits=10, decimal_places=9, default=Decimal(1))
    baseline = models.CharField("baseline method", max_length=30, default="standard")
    metered_as_whole = models.BooleanField(default=False)
    alm_kw = models.DecimalField("ALM kW", max_digits=12, decimal_places=3, null=True, blank=True)
    offer_price = models.DecimalField(max_digits=12, decimal_places=2, null=True, blank=True)
    shutdown_cost_summer = models.DecimalField(max_digits=12, decimal_places=2, null=True, blank=True)
    shutdown_cost_winter = models.DecimalField(max_digits=12, decimal_places=2, null=True, blank=True)
    retail_rate_cents_kwh = models.DecimalField(max_digits=10, decimal_places=6, null=True, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["registration", "number"], name="one_version_per_number")]

    def __str__(self) -> str:
        return f"Registration {self.registration_id}, version {self.number}"


def _one_registration_a_day(name: str, programs: list[Program]) -> ExclusionConstraint:
    # A one-value range stands in for btree_gist, which the embedded server lacks.
    location = Func(
        F("location"), F("location"), Value("[]"), function="int8range", output_field=BigIntegerRangeField()
    )
    return ExclusionConstraint(
        name=name,
        expressions=[(location, RangeOperators.OVERLAPS), ("dates", RangeOperators.OVERLAPS)],
        condition=Q(program__in=programs),
    )


class Enrolment(models.Model):
    """For these dates, this location is in this registration, on this version's terms, served by this LSE.

    Only confirmed rows earn anything. A pending version holds its days with unconfirmed rows.
    """

    registration = models.ForeignKey(Registration, models.PROTECT, related_name="enrolments")
    version = models.ForeignKey(Version, models.PROTECT, related_name="enrolments")
    location = models.ForeignKey(Location, models.PROTECT, related_name="enrolments")
    program = models.CharField(max_length=9, choices=Program)
    dates = DateRangeField()
    confirmed = models.BooleanField()
    customer_name = models.CharField(max_length=200)
    lse = models.ForeignKey(Organization, models.PROTECT, related_name="+", verbose_name="LSE")
    reduction_kw = models.DecimalField(max_digits=12, decimal_places=3, null=True, blank=True)

    class Meta:
        constraints = [
            _one_registration_a_day("one_emergency_or_prd", [Program.EMERGENCY, Program.PRD]),
            _one_registration_a_day("one_economic_or_prd", [Program.ECONOMIC, Program.PRD]),
        ]

    def __str__(self) -> str:
        return f"{self.customer_name} in registration {self.registration_id}"
