from django.contrib.postgres.constraints import ExclusionConstraint
from django.contrib.postgres.fields import BigIntegerRangeField, DateTimeRangeField, RangeOperators
from django.db import models
from django.db.models import F, Func, Q, Value
from django.urls import reverse

from prdportal.imports.models import VersionedInput
from prdportal.market.clock import HOUR, describe_hour, hour_ending
from registrations.models import Registration


class Bid(models.Model):
    """A day-ahead offer to reduce load in some consecutive hours of one operating day."""

    class Status(models.TextChoices):
        OFFERED = "OFFERED", "Offered"
        CLEARED = "CLEARED", "Cleared"
        NOT_CLEARED = "NOT_CLEARED", "Not cleared"
        WITHDRAWN = "WITHDRAWN", "Withdrawn"

    registration = models.ForeignKey(Registration, models.PROTECT, related_name="bids")
    date = models.DateField("operating day", db_index=True)
    start_at = models.DateTimeField()
    end_at = models.DateTimeField()
    mw = models.DecimalField("reduction, MW", max_digits=9, decimal_places=3)
    price = models.DecimalField("offer price, $/MWh", max_digits=12, decimal_places=2)
    shutdown_cost = models.DecimalField("shutdown cost, $", max_digits=12, decimal_places=2)
    minimum_down_hours = models.DecimalField("minimum down time, hours", max_digits=6, decimal_places=2)
    status = models.CharField(max_length=11, choices=Status, default=Status.OFFERED)
    outcome = models.TextField(blank=True, help_text="Why it cleared, or did not.")
    submitted_at = models.DateTimeField()
    revision = models.PositiveIntegerField(default=1, editable=False)

    class Meta:
        constraints = [
            models.CheckConstraint(condition=Q(end_at__gt=F("start_at"), mw__gt=0), name="a_bid_offers_something"),
            ExclusionConstraint(
                name="one_bid_an_hour",
                expressions=[
                    (
                        Func(
                            "registration",
                            "registration",
                            Value("[]"),
                            function="int8range",
                            output_field=BigIntegerRangeField(),
                        ),
                        RangeOperators.OVERLAPS,
                    ),
                    (
                        Func("start_at", "end_at", function="tstzrange", output_field=DateTimeRangeField()),
                        RangeOperators.OVERLAPS,
                    ),
                ],
                condition=~Q(status="WITHDRAWN"),
            ),
        ]

    def __str__(self) -> str:
        return f"Bid of registration {self.registration_id} for {self.date} {self.hours}"

    def get_absolute_url(self) -> str:
        return reverse("settlements:bid", args=[self.pk])

    @property
    def hours(self) -> str:
        first, last = hour_ending(self.start_at), hour_ending(self.end_at - HOUR)
        return f"HE{first}" if first == last else f"HE{first}-{last}"


class Award(VersionedInput):
    """One hour of a cleared bid. It is an economic event over that whole hour."""

    registration = models.ForeignKey(Registration, models.PROTECT, related_name="awards", db_index=False)
    hour_beginning_at = models.DateTimeField(db_index=True)
    mw = models.DecimalField("award, MW", max_digits=12, decimal_places=6)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["registration", "hour_beginning_at"], condition=Q(superseded_at=None), name="one_current_award"
            ),
            models.CheckConstraint(condition=Q(mw__gt=0), name="an_award_is_above_zero"),
        ]

    def __str__(self) -> str:
        return f"Award to registration {self.registration_id} for {describe_hour(self.hour_beginning_at)}"
