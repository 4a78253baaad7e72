from datetime import date
from decimal import Decimal
from typing import Any

import pgtrigger
from django.db import models
from django.db.models import F, Q
from django.urls import reverse

from prdportal.accounts.models import Organization, User
from prdportal.imports.models import VersionedInput
from prdportal.market.clock import delivery_year_label, describe_hour, describe_moment
from prdportal.market.models import Zone
from registrations.prd.arithmetic.seasons import SUMMER, WINTER

FROZEN = pgtrigger.Update | pgtrigger.Delete


def mw_field(label: str, **options: Any) -> "models.DecimalField[Any, Any]":
    return models.DecimalField(label, max_digits=20, decimal_places=6, **options)


class Declaration(models.Model):
    """A condition under which committed PRD must drop to its MESL, once the price reaches its curve."""

    class Condition(models.TextChoices):
        GENERATION = "GENERATION", "Maximum emergency generation loaded"
        PURCHASES = "PURCHASES", "Emergency purchases loaded"
        VOLTAGE = "VOLTAGE", "Voltage reduction started"

    condition = models.CharField(max_length=10, choices=Condition)
    zones = models.ManyToManyField(Zone, related_name="+", help_text="A zone takes in its sub-zones.")
    start_at = models.DateTimeField()
    end_at = models.DateTimeField(null=True, blank=True, help_text="Blank until further notice.")
    note = models.TextField(blank=True, help_text="Every member can read it.")
    declared_at = models.DateTimeField()
    cancelled_at = models.DateTimeField(null=True, blank=True)
    revision = models.PositiveIntegerField(default=1, editable=False)
    out_of_date = models.BooleanField(default=True, help_text="An input has changed since it was last assessed.")
    latest = models.ForeignKey("Assessment", models.PROTECT, null=True, blank=True, related_name="+")
    confirmed = models.ForeignKey(
        "Assessment",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        help_text="What bills use. It stays in force until PJM confirms another.",
    )

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=Q(end_at=None) | Q(end_at__gt=F("start_at")), name="emergency_ends_after_it_starts"
            ),
            models.CheckConstraint(
                condition=Q(cancelled_at=None) | Q(confirmed=None), name="a_cancelled_emergency_bills_nothing"
            ),
        ]

    def __str__(self) -> str:
        return f"PRD emergency from {describe_moment(self.start_at)}"

    def get_absolute_url(self) -> str:
        return reverse("compliance:declaration", args=[self.pk])


class Call(models.Model):
    """One provider's part in one area, as it stood on the first of the emergency's days that reaches it."""

    declaration = models.ForeignKey(Declaration, models.PROTECT, related_name="calls")
    provider = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    area = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    first_date = models.DateField(null=True, blank=True, help_text="Blank if it takes part from the start.")
    committed_mw = mw_field("committed MW")
    expected_mw = mw_field(
        "expected MW", null=True, blank=True, help_text="The lesser of its committed and registered MW."
    )

    class Meta:
        constraints = [models.UniqueConstraint(fields=["declaration", "provider", "area"], name="one_call_an_area")]

    def __str__(self) -> str:
        return f"{self.provider.code} in {self.area_id}"

    def has_begun_by(self, day: date) -> bool:
        return self.first_date is None or self.first_date <= day


class Report(models.Model):
    """What a provider says while the emergency goes on. Compliance rests on meters, not on this."""

    call = models.ForeignKey(Call, models.PROTECT, related_name="reports")
    available_mw = mw_field("available to shed, MW")
    shed_mw = mw_field("shed so far, MW")
    note = models.TextField(blank=True)
    user = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    reported_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.CheckConstraint(condition=Q(available_mw__gte=0, shed_mw__gte=0), name="report_is_not_negative")
        ]

    def __str__(self) -> str:
        return f"Report of {describe_moment(self.reported_at)}"


class ZonalPeak(VersionedInput):
    """What a zone really drew at a delivery year's peak, for the adjustment factor."""

    class Season(models.TextChoices):
        SUMMER = SUMMER, "Summer"
        WINTER = WINTER, "Winter"

    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    delivery_year = models.PositiveSmallIntegerField(help_text="The calendar year of its 1 June.")
    season = models.CharField(max_length=6, choices=Season)
    hour_beginning_at = models.DateTimeField()
    peak_mw = mw_field("zone's load, MW")
    prd_load_mw = mw_field("PRD load, MW")
    origin = models.CharField(max_length=300, help_text="Which figures were typed, and which were worked out.")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["zone", "delivery_year", "season"], condition=Q(superseded_at=None), name="one_zonal_peak"
            ),
            models.CheckConstraint(condition=Q(prd_load_mw__lt=F("peak_mw")), name="prd_is_part_of_the_peak"),
        ]

    def __str__(self) -> str:
        return f"{self.zone_id}'s {self.season} peak of {self.year_label}"

    def get_absolute_url(self) -> str:
        return reverse("compliance:peaks", query={"zone": self.zone_id})

    @property
    def year_label(self) -> str:
        return delivery_year_label(self.delivery_year)


class Assessment(models.Model):
    """One working-out of an emergency. It never changes."""

    declaration = models.ForeignKey(Declaration, models.PROTECT, related_name="assessments")
    computed_at = models.DateTimeField()
    digest = models.CharField(max_length=64, help_text="Equal where every figure and finding is equal.")
    findings = models.JSONField(default=list, blank=True, help_text="What is missing, and which provider may know.")

    class Meta:
        triggers = [pgtrigger.Protect(name="assessments_are_frozen", operation=FROZEN)]

    def __str__(self) -> str:
        return f"Assessment {self.pk}"


class AssessedHour(models.Model):
    """One provider, area and hour. The MW are those of the registrations that were triggered."""

    assessment = models.ForeignKey(Assessment, models.PROTECT, related_name="hours")
    provider = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    area = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    hour_beginning_at = models.DateTimeField()
    triggered = models.BooleanField(default=False)
    load_mw = mw_field("load, MW", null=True, blank=True)
    mesl_mw = mw_field("MESL, MW", null=True, blank=True)
    factor = mw_field("adjustment factor", null=True, blank=True)
    shortfall_mwh = mw_field("shortfall, MWh", null=True, blank=True, help_text="Rounded for showing only.")
    penalty = models.DecimalField(max_digits=18, decimal_places=2, default=Decimal(0))
    add_back_mw = mw_field("add-back, MW", null=True, blank=True, help_text="Blank where a baseline is lacking.")
    steps = models.JSONField(help_text="Each registration's price, curve and load; the factor's inputs; the rate.")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["assessment", "provider", "area", "hour_beginning_at"], name="an_hour_is_assessed_once"
            )
        ]
        triggers = [pgtrigger.Protect(name="assessed_hours_are_frozen", operation=FROZEN)]

    def __str__(self) -> str:
        return f"{self.provider.code} in {self.area_id}, {describe_hour(self.hour_beginning_at)}"

    def get_absolute_url(self) -> str:
        return reverse("compliance:hour", args=[self.pk])
