from django.db import models
from django.db.models import Q
from django.urls import reverse

from prdportal.accounts.models import Organization
from prdportal.imports.models import VersionedInput
from prdportal.market.clock import describe_hour
from prdportal.market.models import Zone


class ClearedDemand(VersionedInput):
    """What an LSE bought day-ahead in a zone and hour."""

    FIGURES = ("fixed_mwh", "price_sensitive_mwh")

    lse = models.ForeignKey(Organization, models.PROTECT, related_name="+", verbose_name="LSE")
    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+", db_index=False)
    hour_beginning_at = models.DateTimeField()
    fixed_mwh = models.DecimalField("fixed demand, MWh", max_digits=15, decimal_places=6)
    price_sensitive_mwh = models.DecimalField("price-sensitive demand, MWh", max_digits=15, decimal_places=6)

    class Meta:
        verbose_name = verbose_name_plural = "day-ahead demand"
        constraints = [
            models.UniqueConstraint(
                fields=["hour_beginning_at", "lse", "zone"], condition=Q(superseded_at=None), name="one_current_demand"
            ),
            models.CheckConstraint(
                condition=Q(fixed_mwh__gte=0, price_sensitive_mwh__gte=0), name="demand_is_not_negative"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.lse.code} in {self.zone_id}, {describe_hour(self.hour_beginning_at)}"

    def get_absolute_url(self) -> str:
        return reverse("deviations:hour", args=[self.pk])
