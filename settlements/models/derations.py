from django.db import models
from django.db.models import Q

from prdportal.accounts.models import Organization
from prdportal.imports.models import VersionedInput
from prdportal.market.clock import describe_hour
from prdportal.market.models import Zone


class Deration(VersionedInput):
    """An EDC's loss de-ration factor for one zone and hour. It overrides the dated parameter."""

    edc = models.ForeignKey(Organization, models.PROTECT, related_name="+", verbose_name="EDC", db_index=False)
    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+", db_index=False)
    hour_beginning_at = models.DateTimeField()
    factor = models.DecimalField(max_digits=13, decimal_places=12)

    class Meta:
        verbose_name = "hourly loss de-ration factor"
        constraints = [
            models.UniqueConstraint(
                fields=["hour_beginning_at", "edc", "zone"],
                condition=Q(superseded_at=None),
                name="one_current_deration",
            ),
            models.CheckConstraint(condition=Q(factor__gte=0, factor__lt=1), name="a_deration_is_a_share"),
        ]

    def __str__(self) -> str:
        return f"Loss de-ration factor for {self.zone_id}, {describe_hour(self.hour_beginning_at)}"
