"""What PJM's other systems tell the portal: prices, zonal load and members' positions."""

from django.db import models
from django.db.models import Q

from prdportal.accounts.models import Organization
from prdportal.imports.models import VersionedInput, unchecked_upload
from prdportal.market.models import Pnode, Zone

CURRENT = Q(superseded_at=None)


class Market(models.TextChoices):
    RT = "RT", "Real-time"
    DA = "DA", "Day-ahead"


class Price(VersionedInput):
    # Checking foreign keys row by row would take longer than writing the rows. Pnodes and committed uploads stay.
    pnode = models.ForeignKey(Pnode, models.PROTECT, related_name="+", db_index=False, db_constraint=False)
    upload = unchecked_upload()
    market = models.CharField(max_length=2, choices=Market)
    minutes = models.PositiveSmallIntegerField(choices=[(5, "5"), (60, "60")])
    beginning_at = models.DateTimeField()
    lmp = models.DecimalField("LMP, $/MWh", max_digits=14, decimal_places=6)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["pnode", "market", "minutes", "beginning_at"], condition=CURRENT, name="one_current_price"
            )
        ]
        indexes = [models.Index(fields=["beginning_at"], name="prices_by_time")]

    def __str__(self) -> str:
        return f"{self.market} price at pnode {self.pnode_id}"


class AreaLoad(VersionedInput):
    """A row of PJM's metered load file. `market.LoadArea` says whose load it is."""

    zone = models.ForeignKey(Zone, models.PROTECT, related_name="+", db_index=False)
    load_area = models.CharField(max_length=30)
    hour_beginning_at = models.DateTimeField()
    load_mwh = models.DecimalField(max_digits=15, decimal_places=6)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["hour_beginning_at", "zone", "load_area"], condition=CURRENT, name="one_current_area_load"
            )
        ]

    def __str__(self) -> str:
        return f"Load of {self.load_area}"


class Position(VersionedInput):
    """A member's load, exports and net purchases in one hour. A blank is missing, not zero."""

    FIGURES = ("rt_load_mwh", "rt_exports_mwh", "da_net_purchase_mwh", "rt_net_purchase_mwh")

    member = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    zone = models.ForeignKey(Zone, models.PROTECT, null=True, blank=True, related_name="+", db_index=False)
    hour_beginning_at = models.DateTimeField()
    rt_load_mwh = models.DecimalField(max_digits=15, decimal_places=6, null=True, blank=True)
    rt_exports_mwh = models.DecimalField(max_digits=15, decimal_places=6, null=True, blank=True)
    da_net_purchase_mwh = models.DecimalField(max_digits=15, decimal_places=6, null=True, blank=True)
    rt_net_purchase_mwh = models.DecimalField(max_digits=15, decimal_places=6, null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["hour_beginning_at", "member", "zone"],
                condition=CURRENT,
                nulls_distinct=False,
                name="one_current_position",
            )
        ]

    def __str__(self) -> str:
        return f"Position of {self.member.code}"
