"""The EDC's record that a customer changes supplier, and what each provider does about it."""

from django.db import models
from django.db.models import Q
from django.urls import reverse

from prdportal.accounts.models import Organization
from prdportal.imports.models import VersionedInput
from prdportal.market.models import Zone
from registrations.models import Location, Registration
from registrations.prd.arithmetic import scenarios
from registrations.prd.models.commitments import Transfer, mw_field


class Switch(VersionedInput):
    """From this date the location is served by the new LSE. A cancelled or corrected one is superseded."""

    location = models.ForeignKey(Location, models.PROTECT, related_name="+")
    edc = models.ForeignKey(
        Organization, models.PROTECT, related_name="+", verbose_name="EDC", help_text="The location's."
    )
    effective_date = models.DateField()
    new_lse = models.ForeignKey(Organization, models.PROTECT, related_name="+", verbose_name="new LSE")
    stayed = models.BooleanField(
        null=True, blank=True, help_text="What a market folder says that its provider decided."
    )
    row = models.PositiveIntegerField(null=True, blank=True, help_text="Where it is in its file.")

    class Meta:
        verbose_name_plural = "switches"
        constraints = [
            models.UniqueConstraint(
                fields=["location", "effective_date"], condition=Q(superseded_at=None), name="one_switch_a_day"
            )
        ]

    def __str__(self) -> str:
        return f"Switch of account {self.location} on {self.effective_date}"

    def get_absolute_url(self) -> str:
        return reverse("prd:switch", args=[self.pk])


class Decision(models.Model):
    """Whether a switching customer stays in one registration. Until its provider decides, it stays.

    It repeats what its switch and registration say, so that a hundred thousand can be counted without a join.
    """

    switch = models.ForeignKey(Switch, models.PROTECT, related_name="decisions", db_index=False)
    registration = models.ForeignKey(Registration, models.PROTECT, related_name="+")
    customer_name = models.CharField("end-use customer", max_length=200)
    old_lse = models.ForeignKey(Organization, models.PROTECT, related_name="+", verbose_name="old LSE")
    stays = models.BooleanField(null=True, blank=True)
    decided_at = models.DateTimeField(null=True, blank=True)
    forgone_last_date = models.DateField(
        null=True, blank=True, help_text="The last of the days that ending it took, which cancelling gives back."
    )

    provider = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    edc = models.ForeignKey(Organization, models.PROTECT, related_name="+", verbose_name="EDC")
    area = models.ForeignKey(
        Zone, models.PROTECT, null=True, blank=True, related_name="+", db_index=False, help_text="Set for PRD."
    )
    location = models.ForeignKey(Location, models.PROTECT, related_name="+")
    new_lse = models.ForeignKey(Organization, models.PROTECT, related_name="+", verbose_name="new LSE")
    effective_date = models.DateField()
    superseded = models.BooleanField(db_default=False)

    class Meta:
        indexes = [
            models.Index(
                fields=["provider", "effective_date", "new_lse", "area"],
                condition=Q(stays=None, superseded=False),
                name="switches_to_decide",
            )
        ]
        constraints = [models.UniqueConstraint(fields=["switch", "registration"], name="one_decision_a_switch")]

    def __str__(self) -> str:
        return f"{self.customer_name} in registration {self.registration_id}"

    @property
    def outcome(self) -> str:
        return {None: "Open", True: "Kept", False: "Ended"}[self.stays]


class Choice(models.Model):
    """A scenario that a provider chose in the planner, and the steps that it started."""

    class Status(models.TextChoices):
        STANDING = "STANDING", "Standing"
        REPLACED = "REPLACED", "Replaced"
        DROPPED = "DROPPED", "Dropped"

    provider = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    area = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    old_lse = models.ForeignKey(
        Organization, models.PROTECT, null=True, blank=True, related_name="+", verbose_name="old LSE"
    )
    new_lse = models.ForeignKey(Organization, models.PROTECT, related_name="+", verbose_name="new LSE")
    effective_date = models.DateField()
    scenario = models.CharField(max_length=8, choices=scenarios.CHOICES)
    customers = models.PositiveIntegerField()
    mw = mw_field("nominal value, MW")
    awaited = models.PositiveIntegerField(help_text="How many more switches it decides, as the EDC records them.")
    replacement = models.ForeignKey(Registration, models.SET_NULL, null=True, blank=True, related_name="+")
    transfer = models.ForeignKey(Transfer, models.PROTECT, null=True, blank=True, related_name="+")
    submit_by_date = models.DateField()
    chosen_at = models.DateTimeField()
    status = models.CharField(max_length=8, choices=Status, default=Status.STANDING, db_default=Status.STANDING)
    cancelled = models.PositiveIntegerField(
        default=0, db_default=0, help_text="How many of its switches the EDC has cancelled."
    )
    replaced_by = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="+")

    def __str__(self) -> str:
        return f"Switching plan {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("prd:choice", args=[self.pk])


class ChosenCustomer(models.Model):
    """A known customer of a standing switching plan. A later choice about the same switch takes the row over."""

    choice = models.ForeignKey(Choice, models.PROTECT, related_name="covered")
    registration = models.ForeignKey(Registration, models.PROTECT, related_name="+")
    location = models.ForeignKey(Location, models.PROTECT, related_name="+", db_index=False)
    effective_date = models.DateField(help_text="The plan's.")
    forgone_last_date = models.DateField(
        null=True, blank=True, help_text="The last of the days that ending it took, until the EDC records its switch."
    )

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["location", "effective_date", "registration"], name="one_plan_a_switch")
        ]

    def __str__(self) -> str:
        return f"{self.location} in switching plan {self.choice_id}"
