from decimal import Decimal
from typing import Any

import pgtrigger
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.urls import reverse

from registrations.models import Registration, Version

FROZEN = pgtrigger.Update | pgtrigger.Delete


def _optional(places: int, help_text: str = "") -> "models.DecimalField[Any, Decimal | None]":
    """Blank where it does not apply."""
    return models.DecimalField(
        max_digits=12 + places, decimal_places=places, null=True, blank=True, help_text=help_text
    )


class Settlement(models.Model):
    """One registration, one operating day and one type."""

    class Type(models.TextChoices):
        TEST = "TEST", "Test"
        EMERGENCY = "EMERGENCY", "Emergency"
        ECONOMIC = "ECONOMIC", "Economic"

    class Status(models.TextChoices):
        UPCOMING = "UPCOMING", "Event not over"
        WAITING = "WAITING", "Waiting for data"
        READY = "READY", "Ready to submit"
        PENDING = "PENDING", "Pending"
        CONFIRMED = "CONFIRMED", "Confirmed"
        DENIED = "DENIED", "Denied"
        DISPUTED = "DISPUTED", "Disputed"
        VOID = "VOID", "Nothing to settle"

    registration = models.ForeignKey(Registration, models.PROTECT, related_name="settlements", db_index=False)
    date = models.DateField("operating day")
    type = models.CharField(max_length=9, choices=Type)
    status = models.CharField(max_length=10, choices=Status)
    revision = models.PositiveIntegerField(default=1, editable=False)
    latest = models.ForeignKey("Calculation", models.PROTECT, null=True, blank=True, related_name="+", db_index=False)
    submitted = models.ForeignKey(
        "Calculation",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        db_index=False,
        help_text="What reviewers were last sent.",
    )
    confirmed = models.ForeignKey(
        "Calculation",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        help_text="The calculation that bills use. It stays in force while a correction is reviewed.",
    )
    denied = models.ForeignKey(
        "Calculation",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        db_index=False,
        help_text="What was last denied, until something is confirmed.",
    )
    upheld_digests = ArrayField(
        models.CharField(max_length=32),
        default=list,
        db_default=[],
        blank=True,
        help_text="Of the figures whose denial PJM has upheld. They cannot go to review again.",
    )
    denial_dismissed = models.BooleanField(
        default=False, db_default=False, help_text="The provider has cleared the denial from its Today page."
    )
    findings = models.JSONField(default=list, blank=True, help_text="Why today's inputs give no figures.")
    round = models.PositiveIntegerField(default=0, help_text="How many times it has gone to review.")
    opens_at = models.DateTimeField(help_text="When the day's first event of this type ends.")
    out_of_date = models.BooleanField(default=True, help_text="An input has changed since it was last worked out.")
    submit_by_date = models.DateField(null=True, blank=True)
    admitted_late = models.BooleanField(default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["registration", "date", "type"], name="one_settlement_a_day"),
            models.CheckConstraint(
                condition=~Q(status="CONFIRMED", confirmed=None), name="a_confirmed_settlement_has_figures"
            ),
            models.CheckConstraint(
                condition=Q(confirmed=None) | Q(status__in=["CONFIRMED", "PENDING", "DENIED", "DISPUTED"]),
                name="only_a_reviewed_settlement_is_billed",
            ),
        ]
        indexes = [
            models.Index(fields=["date"]),
            models.Index(fields=["opens_at"], condition=Q(out_of_date=True), name="settlements_out_of_date"),
        ]

    def __str__(self) -> str:
        return f"{self.get_type_display()} of registration {self.registration_id} on {self.date}"

    def get_absolute_url(self) -> str:
        return reverse("settlements:detail", args=[self.pk])

    @property
    def is_correction(self) -> bool:
        """Whether changed readings or an added event are in question, while the confirmed figures stay in force."""
        return self.confirmed_id is not None and self.status != self.Status.CONFIRMED

    def is_upheld(self, calculation: "Calculation | None") -> bool:
        """Whether PJM has upheld a denial of these very figures."""
        return calculation is not None and calculation.digest in self.upheld_digests

    @property
    def standing(self) -> str:
        label = self.get_status_display()
        return f"{label} correction" if self.is_correction else label


class Calculation(models.Model):
    """One working-out of a settlement, with the inputs and steps that it used. It never changes."""

    settlement = models.ForeignKey(Settlement, models.PROTECT, related_name="calculations")
    version = models.ForeignKey(Version, models.PROTECT, related_name="+")
    computed_at = models.DateTimeField()
    account = models.CharField(max_length=50, blank=True, help_text="Blank with several locations.")
    customer_name = models.CharField(max_length=200, help_text="The registration's name, with several locations.")
    credit = models.DecimalField(max_digits=14, decimal_places=2, help_text="On all lines, before any subsidy cap.")
    rules = models.CharField("energy rules", max_length=12, blank=True, help_text="Blank for a test.")
    nbt_price = _optional(12)
    offer_price = _optional(2)
    shutdown_cost = _optional(2, "What counted toward the make-whole.")
    floor_price = _optional(12)
    threshold_price = _optional(12)
    retail_rate = _optional(6, "In $/MWh.")
    lse_kw = models.JSONField(null=True, blank=True, help_text="By LSE, the kW that share the direct part.")
    baseline = models.CharField("baseline method", max_length=30)
    trace = models.JSONField(help_text="The steps, and the parameter rows, meters and days that were read.")
    meter_day_ids = ArrayField(models.BigIntegerField(), help_text="The versions of the readings that were read.")
    price_ids = ArrayField(models.BigIntegerField(), help_text="The versions of the prices that were used.")
    load_digest = models.CharField(max_length=32, help_text="Equal where every hour's CBL and load are equal.")
    digest = models.CharField(max_length=32, help_text="Equal where every figure is equal.")

    class Meta:
        triggers = [pgtrigger.Protect(name="calculations_are_frozen", operation=FROZEN)]

    def __str__(self) -> str:
        return f"Calculation {self.pk}"


class SettledHour(models.Model):
    """An event hour. The arrays hold a value for each of its event intervals, or none under the hourly 2003 rules."""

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
    rt_credit = models.DecimalField(max_digits=14, decimal_places=2, help_text="Without the make-whole.")
    interval_make_wholes = ArrayField(models.DecimalField(max_digits=14, decimal_places=2), default=list, blank=True)
    make_whole = _optional(2)
    award_mw = _optional(6)
    da_lmp = _optional(6)
    da_credit = _optional(2)
    hourly_mwh = _optional(6, "The relief that the 2003 rules settle.")
    rt_lmp = _optional(6, "The hour's price, under the 2003 rules.")
    da_direct = _optional(2, "The LSEs' part of the day-ahead credit, under the 2003 rules.")
    rt_direct = _optional(2, "The LSEs' part of the real-time credit, under the 2003 rules.")

    class Meta:
        triggers = [pgtrigger.Protect(name="settled_hours_are_frozen", operation=FROZEN)]
        indexes = [
            models.Index(fields=["hour_beginning_at"], condition=Q(rt_direct__isnull=False), name="subsidized_hours")
        ]

    def __str__(self) -> str:
        return f"Hour {self.hour_beginning_at} of calculation {self.calculation_id}"
