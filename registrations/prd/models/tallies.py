from django.db import models

from prdportal.accounts.models import Organization
from prdportal.market.models import Zone
from registrations.models import Registration


class Tally(models.Model):
    """By how much a PRD registration's totals for one LSE change on a date. Summed to a day, they give its totals.

    They are derived from enrolments, and rewritten with them, so that no page has to read a million locations.
    """

    registration = models.ForeignKey(Registration, models.CASCADE, related_name="+")
    provider = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    area = models.ForeignKey(Zone, models.PROTECT, related_name="+")
    lse = models.ForeignKey(Organization, models.PROTECT, related_name="+", verbose_name="LSE")
    date = models.DateField()
    locations = models.IntegerField()
    without_winter = models.IntegerField("locations without winter figures")
    plc_kw = models.DecimalField("PLC, kW", max_digits=24, decimal_places=6, db_default=0)
    nominal_w = models.JSONField(
        "nominal value, W",
        help_text="By season and forecast ratio, so that a changed parameter never meets a stale sum.",
    )

    class Meta:
        verbose_name_plural = "tallies"

    def __str__(self) -> str:
        return f"Registration {self.registration_id} on {self.date}"
