from datetime import date

from django.contrib.postgres.constraints import ExclusionConstraint
from django.contrib.postgres.fields import DateRangeField, RangeOperators
from django.contrib.postgres.indexes import GinIndex
from django.db import models
from django.db.models import Case, Expression, F, Func, Q, Value, When
from django.db.models.functions import Cast, Coalesce

from prdportal.accounts.models import Organization
from prdportal.market.clock import DAY
from prdportal.search.words import words_in
from registrations.models.registrations import Program, Registration, Version

# The columns that lists of enrolments can be sorted by.
SORTED_BY = (
    "customer_name",
    "lse",
    "registration",
    "version",
    "program",
    "confirmed",
    "reduction_kw",
    "plc_kw",
    "mesl_kw",
)
START, END = F("dates__startswith"), Coalesce("dates__endswith", Value(date.max))
"""An enrolment's first day, and the day after its last."""


class Location(models.Model):
    """One end-use customer. Its name and supplier are a provider's claims, so they live on its enrolments."""

    edc = models.ForeignKey(Organization, models.PROTECT, related_name="+", db_index=False)
    account = models.CharField("EDC account number", max_length=50)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["edc", "account"], name="one_location_per_account")]
        indexes = [
            models.Index(fields=["account"], opclasses=["varchar_pattern_ops"], name="accounts_by_start"),
            models.Index(fields=["account"], include=["id"], name="accounts_in_order_page"),
        ]

    def __str__(self) -> str:
        return self.account


class LocationFigures(models.Model):
    customer_name = models.CharField("end-use customer", max_length=200)
    reduction_kw = models.DecimalField("load reduction, kW", max_digits=12, decimal_places=3, null=True, blank=True)
    plc_kw = models.DecimalField("PLC, kW", max_digits=15, decimal_places=6, null=True, blank=True)
    mesl_kw = models.DecimalField("MESL, kW", max_digits=15, decimal_places=6, null=True, blank=True)
    winter_peak_kw = models.DecimalField("winter peak, kW", max_digits=15, decimal_places=6, null=True, blank=True)
    winter_mesl_kw = models.DecimalField("winter MESL, kW", max_digits=15, decimal_places=6, null=True, blank=True)

    class Meta:
        abstract = True


class ListedLocation(LocationFigures):
    """A line of the form. Loaded history has none: its enrolments say it all."""

    version = models.ForeignKey(Version, models.CASCADE, related_name="listed", db_index=False)
    account = models.CharField("EDC account number", max_length=50)
    lse = models.ForeignKey(Organization, models.PROTECT, null=True, blank=True, related_name="+", verbose_name="LSE")
    last_date = models.DateField(null=True, blank=True, help_text="Set when it leaves before the registration ends.")
    denied = models.BooleanField(default=False)
    denial_reason = models.CharField(
        max_length=500, blank=True, db_default="", help_text="Set where the EDC denied this location alone."
    )

    class Meta:
        constraints = [models.UniqueConstraint(fields=["version", "account"], name="an_account_is_listed_once")]

    def __str__(self) -> str:
        return f"{self.customer_name} ({self.account})"


class PriorLocation(LocationFigures):
    """A line of an amendment's form as it was filled in. The amendment lists whatever differs from these."""

    version = models.ForeignKey(Version, models.CASCADE, related_name="prior")
    account = models.CharField("EDC account number", max_length=50)
    lse = models.ForeignKey(Organization, models.PROTECT, related_name="+", verbose_name="LSE", db_index=False)
    last_date = models.DateField(null=True, blank=True)

    def __str__(self) -> str:
        return f"{self.customer_name} ({self.account})"


def _footprint() -> Func:
    """An enrolment as a box: its location and program across, its days up. Enrolments clash where boxes touch.

    Emergency and Economic each take one of a location's two columns, and PRD takes both. Whether those two may
    share a day is a parameter, so the service checks that. Boxes need no extension, and index several times
    faster than a pair of ranges. Their corners are whole numbers, which a double holds exactly.
    """

    def corner(program: Program, offset: int, day: Expression) -> Func:
        column = Cast("location", models.BigIntegerField()) * 2 + Case(
            When(program=program, then=offset), default=1 - offset
        )
        return Func(column, day, function="point", output_field=models.Field())

    first = Func("dates", template="lower(%(expressions)s) - DATE '2000-01-01'", output_field=models.IntegerField())
    last = Func(
        "dates",
        template="COALESCE(upper(%(expressions)s) - 1, DATE '9999-12-31') - DATE '2000-01-01'",
        output_field=models.IntegerField(),
    )
    corners = corner(Program.ECONOMIC, 1, first), corner(Program.EMERGENCY, 0, last)
    return Func(*corners, function="box", output_field=models.Field())


class Enrolment(LocationFigures):
    """For these dates, this location is in this registration, on this version's terms, served by this LSE.

    Only confirmed rows earn anything, and on any day those of one registration share one version. A pending
    version holds, with unconfirmed rows, the days that its registration does not have already.
    """

    registration = models.ForeignKey(Registration, models.PROTECT, related_name="enrolments", db_index=False)
    version = models.ForeignKey(Version, models.PROTECT, related_name="enrolments")
    location = models.ForeignKey(Location, models.PROTECT, related_name="enrolments")
    program = models.CharField(max_length=9, choices=Program)
    dates = DateRangeField()
    confirmed = models.BooleanField()
    lse = models.ForeignKey(Organization, models.PROTECT, related_name="+", verbose_name="LSE")

    class Meta:
        indexes = [
            models.Index(fields=["registration", "lse"], name="enrolments_by_lse"),
            GinIndex(words_in("customer_name"), name="customers_by_word"),
            *(models.Index(fields=[name, "id"], name=f"enrolled_{name}_page") for name in SORTED_BY),
            models.Index(START, F("id"), name="enrolled_start_page"),
            models.Index(END, F("id"), name="enrolled_end_page"),
        ]
        constraints = [
            ExclusionConstraint(name="one_registration_a_day", expressions=[(_footprint(), RangeOperators.OVERLAPS)]),
            models.CheckConstraint(condition=Q(dates__isempty=False, dates__lower_inf=False), name="enrolled_some_day"),
        ]

    def __str__(self) -> str:
        return f"{self.customer_name} in registration {self.registration_id}"

    @property
    def first_date(self) -> date:
        return self.dates.lower

    @property
    def last_date(self) -> date | None:
        return self.dates.upper - DAY if self.dates.upper else None
