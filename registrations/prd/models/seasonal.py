"""The seasonal proposal, which PJM has not adopted. Nothing here moves money."""

from django.core.exceptions import ValidationError
from django.db import models
from django.db.models import Q
from django.urls import reverse

from prdportal.accounts.models import Organization
from prdportal.market.clock import delivery_year_label
from registrations.prd.arithmetic import seasons
from registrations.prd.models.commitments import mw_field


class Lda(models.Model):
    """A locational deliverability area."""

    code = models.CharField(max_length=30, unique=True)
    name = models.CharField(max_length=100, blank=True)
    parent = models.ForeignKey(
        "self", models.PROTECT, null=True, blank=True, related_name="+", verbose_name="lies within"
    )

    class Meta:
        verbose_name = "LDA"
        ordering = ["code"]

    def __str__(self) -> str:
        return self.code

    def clean(self) -> None:
        self.code = self.code.strip().upper()
        parents = dict(Lda.objects.values_list("pk", "parent"))
        if self.parent_id and self.pk in seasons.lineage(self.parent_id, parents):
            raise ValidationError({"parent": "An LDA cannot lie within itself. Choose one outside it."})


class SeasonalOffer(models.Model):
    class Kind(models.TextChoices):
        PRD = "PRD", "PRD"
        SUPPLY = "SUPPLY", "Supply"

    class Season(models.TextChoices):
        SUMMER = seasons.SUMMER, "Summer"
        WINTER = seasons.WINTER, "Winter"

    class Status(models.TextChoices):
        OPEN = "OPEN", "Open"
        PAIRED = "PAIRED", "Paired"
        WITHDRAWN = "WITHDRAWN", "Withdrawn"

    member = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    kind = models.CharField(max_length=6, choices=Kind)
    season = models.CharField(max_length=6, choices=Season)
    delivery_year = models.PositiveSmallIntegerField()
    lda = models.ForeignKey(Lda, models.PROTECT, related_name="+", verbose_name="LDA")
    ucap_mw = mw_field("UCAP, MW")
    status = models.CharField(max_length=9, choices=Status, default=Status.OPEN)
    offered_at = models.DateTimeField()

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(ucap_mw__gt=0), name="seasonal_offer_has_ucap")]

    def __str__(self) -> str:
        return f"Seasonal offer {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("prd:seasonal_offer", args=[self.pk])

    @property
    def year_label(self) -> str:
        return delivery_year_label(self.delivery_year)

    @property
    def credited_days(self) -> int:
        return seasons.credited_days(self.season, self.delivery_year)


class Pairing(models.Model):
    """The figures are those of the LDA tree when the two were paired."""

    prd_offer = models.OneToOneField(SeasonalOffer, models.PROTECT, related_name="+", verbose_name="PRD offer")
    supply_offer = models.OneToOneField(SeasonalOffer, models.PROTECT, related_name="+")
    lda = models.ForeignKey(Lda, models.PROTECT, related_name="+", verbose_name="LDA")
    prd_mw = mw_field("day-weighted PRD, MW")
    supply_mw = mw_field("day-weighted supply, MW")
    paired_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Offers {self.prd_offer_id} and {self.supply_offer_id}"
