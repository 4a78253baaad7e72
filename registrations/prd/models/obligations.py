from django.contrib.postgres.constraints import ExclusionConstraint
from django.contrib.postgres.fields import BigIntegerRangeField, DateRangeField, RangeOperators
from django.db import models
from django.db.models import Expression, F, Func, Q, Value
from django.db.models.functions import Coalesce
from django.urls import reverse

from prdportal.accounts.models import Organization
from prdportal.imports.models import VersionedInput
from prdportal.market.models import Zone
from registrations.prd.models.commitments import mw_field
from registrations.spans import Span


def _same(number: Expression | F) -> tuple[Expression, str]:
    """Equality in an exclusion constraint, without the btree_gist extension."""
    alone = Func(number, number, Value("[]"), function="int8range", output_field=BigIntegerRangeField())
    return alone, RangeOperators.OVERLAPS


class Obligation(VersionedInput):
    """An LSE's obligation peak load in a zone. Where a zone has several EDCs, their figures add up."""

    lse = models.ForeignKey(Organization, models.PROTECT, related_name="+", verbose_name="LSE")
    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    edc = models.ForeignKey(
        Organization,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        verbose_name="EDC",
        help_text="Blank where PJM gave the figure for a whole zone that has several EDCs.",
    )
    first_date = models.DateField("from")
    last_date = models.DateField("to")
    peak_load_mw = mw_field("obligation peak load, MW")
    override_reason = models.TextField(blank=True, help_text="Why PJM staff took it after its deadline.")

    class Meta:
        indexes = [models.Index(fields=["last_date"], condition=Q(superseded_at=None), name="obligations_by_end")]
        constraints = [
            models.CheckConstraint(
                condition=Q(peak_load_mw__gte=0, first_date__lte=F("last_date")), name="obligation_is_possible"
            ),
            ExclusionConstraint(
                name="one_obligation_a_day",
                condition=Q(superseded_at=None),
                expressions=[
                    (
                        Func(
                            "first_date", "last_date", Value("[]"), function="daterange", output_field=DateRangeField()
                        ),
                        RangeOperators.OVERLAPS,
                    ),
                    _same(F("lse")),
                    _same(Coalesce("edc", 0, output_field=models.BigIntegerField())),
                    _same(Func("zone", 0, function="hashtextextended", output_field=models.BigIntegerField())),
                ],
            ),
        ]

    def __str__(self) -> str:
        return f"Obligation peak load in {self.zone_id} {self.span}"

    def get_absolute_url(self) -> str:
        return reverse("prd:obligation", args=[self.pk])

    @property
    def span(self) -> Span:
        return Span(self.first_date, self.last_date)


class WholesaleArea(models.Model):
    """A municipal or co-operative utility's load in a zone. Its figures are due by 31 December."""

    lse = models.ForeignKey(
        Organization,
        models.PROTECT,
        related_name="+",
        verbose_name="LSE",
        limit_choices_to={"roles__contains": ["LSE"]},
    )
    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+", limit_choices_to={"parent": None})

    class Meta:
        constraints = [models.UniqueConstraint(fields=["lse", "zone"], name="one_wholesale_area")]

    def __str__(self) -> str:
        return f"{self.lse.code} in {self.zone_id}"
