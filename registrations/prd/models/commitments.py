"""What a provider has promised, and the locations that are spoken for."""

from datetime import date
from decimal import Decimal

from django.db import models
from django.db.models import F, Q
from django.urls import reverse

from prdportal.accounts.models import Organization
from prdportal.imports.models import VersionedInput
from prdportal.market.clock import delivery_year_dates, delivery_year_label
from prdportal.market.models import Zone
from registrations.models import Location
from registrations.spans import Span


def mw_field(label: str = "MW") -> "models.DecimalField[Decimal, Decimal]":
    return models.DecimalField(label, max_digits=15, decimal_places=6)


class Plan(models.Model):
    """An approved plan is the provider's commitment. It is changed by filing another, which replaces it."""

    class Status(models.TextChoices):
        PENDING = "PENDING", "Pending"
        APPROVED = "APPROVED", "Approved"
        DENIED = "DENIED", "Denied"
        WITHDRAWN = "WITHDRAWN", "Withdrawn"
        REPLACED = "REPLACED", "Replaced"

    provider = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    area = models.ForeignKey(Zone, models.PROTECT, related_name="+", help_text="A zone or a sub-zone.")
    delivery_year = models.PositiveSmallIntegerField(help_text="The calendar year of its 1 June.")
    mw = mw_field("commitment, MW")
    description = models.TextField(blank=True)
    status = models.CharField(max_length=9, choices=Status)
    revision = models.PositiveIntegerField(default=1, editable=False)
    filed_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["provider", "area", "delivery_year", "status"],
                condition=Q(status__in=["PENDING", "APPROVED"]),
                name="one_commitment_an_area_and_year",
            ),
            models.CheckConstraint(condition=Q(mw__gte=0), name="commitment_is_not_negative"),
        ]

    def __str__(self) -> str:
        return f"PRD plan {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("prd:plan", args=[self.pk])

    @property
    def year_label(self) -> str:
        return delivery_year_label(self.delivery_year)

    @property
    def span(self) -> Span:
        return Span(*delivery_year_dates(self.delivery_year))


class PlannedLocation(models.Model):
    """While its plan is pending or approved, no other provider may plan it or register it in PRD."""

    plan = models.ForeignKey(Plan, models.PROTECT, related_name="locations", db_index=False)
    location = models.ForeignKey(Location, models.PROTECT, related_name="+")
    last_date = models.DateField("held until")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["plan", "location"], name="a_location_is_planned_once")]

    def __str__(self) -> str:
        return f"{self.location} in plan {self.plan_id}"


class OfferedLocation(VersionedInput):
    """A location behind an offer in the capacity auction, which cannot be PRD in that delivery year."""

    class Kind(models.TextChoices):
        DR = "DR", "Demand resource"
        EE = "EE", "Energy efficiency"

    location = models.ForeignKey(Location, models.PROTECT, related_name="+")
    delivery_year = models.PositiveSmallIntegerField()
    kind = models.CharField(max_length=2, choices=Kind)
    reference = models.CharField(max_length=100, blank=True, help_text="Which offer it is in.")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["location", "delivery_year", "kind"], condition=Q(superseded_at=None), name="offered_once"
            )
        ]

    def __str__(self) -> str:
        return f"Account {self.location}, offered for {self.year_label}"

    def get_absolute_url(self) -> str:
        return reverse("prd:offered_location", args=[self.pk])

    @property
    def year_label(self) -> str:
        return delivery_year_label(self.delivery_year)


class Transfer(models.Model):
    """Moves commitment from the seller to the buyer, once the buyer accepts."""

    class Status(models.TextChoices):
        OFFERED = "OFFERED", "Offered"
        ACCEPTED = "ACCEPTED", "Accepted"
        DECLINED = "DECLINED", "Declined"
        CANCELLED = "CANCELLED", "Cancelled"
        LAPSED = "LAPSED", "Lapsed"

    seller = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    buyer = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    area = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    first_date = models.DateField("from")
    last_date = models.DateField("to")
    mw = mw_field()
    note = models.TextField(blank=True)
    status = models.CharField(max_length=9, choices=Status, default=Status.OFFERED)
    revision = models.PositiveIntegerField(default=1, editable=False)
    offered_at = models.DateTimeField()
    answer_by_date = models.DateField(
        null=True, blank=True, help_text="An offer that a switching plan made lapses after this day."
    )

    class Meta:
        constraints = [
            models.CheckConstraint(condition=Q(mw__gt=0), name="transfer_moves_something"),
            models.CheckConstraint(condition=Q(first_date__lte=F("last_date")), name="transfer_lasts_some_day"),
            models.CheckConstraint(condition=~Q(seller=F("buyer")), name="transfer_has_two_parties"),
        ]

    def __str__(self) -> str:
        return f"Transfer {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("prd:transfer", args=[self.pk])

    @property
    def span(self) -> Span:
        return Span(self.first_date, self.last_date)

    def is_overdue(self, today: date) -> bool:
        """An offer counts as lapsed from its deadline, whether or not the timer has run."""
        return self.status == self.Status.OFFERED and self.answer_by_date is not None and self.answer_by_date < today
