from decimal import Decimal
from functools import cached_property

from django.db import models
from django.db.models import Q
from django.urls import reverse

from prdportal.accounts.models import Organization
from prdportal.imports.models import Upload, VersionedInput
from prdportal.market.models import Pnode
from registrations.models import Registration
from registrations.prd.curves.arithmetic.clearing import Block
from registrations.prd.curves.arithmetic.curve import Curve, from_json


class Kind(models.TextChoices):
    """Nobody chooses a PRD curve's kind: it follows each day from the provider's commitment and customers."""

    COMMITTED = "COMMITTED", "Committed"
    ENERGY_ONLY = "ENERGY_ONLY", "Energy Only"
    CSP_PRD = "CSP_PRD", "CSP-PRD"
    PRICE_SENSITIVE = "PRICE_SENSITIVE", "Price-sensitive bid"


class Bid(models.Model):
    """A provider's curves at one pnode, hour by hour. They are never edited: a change is another bid."""

    class Type(models.TextChoices):
        DEFAULT = "DEFAULT", "Default curves"
        REPLACEMENT = "REPLACEMENT", "Replacement curves"
        PRICE_SENSITIVE = "PRICE_SENSITIVE", "Price-sensitive demand bid"

    class Status(models.TextChoices):
        PENDING = "PENDING", "Pending"
        ACCEPTED = "ACCEPTED", "Accepted"
        DENIED = "DENIED", "Denied"
        REPLACED = "REPLACED", "Replaced"
        WITHDRAWN = "WITHDRAWN", "Withdrawn"

    provider = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    type = models.CharField(max_length=15, choices=Type)
    status = models.CharField(max_length=9, choices=Status)
    pnode = models.ForeignKey(
        Pnode, models.PROTECT, null=True, blank=True, related_name="+", help_text="Blank until the EDC has given it."
    )
    registration = models.ForeignKey(
        Registration,
        models.CASCADE,
        null=True,
        blank=True,
        related_name="+",
        help_text="Set on a default that was filed with a new registration.",
    )
    date = models.DateField(null=True, blank=True, help_text="Its operating day. A default applies from this day on.")
    hours = models.JSONField(help_text="Each distinct curve, with its hours ending.")
    upload = models.ForeignKey(Upload, models.PROTECT, null=True, blank=True, related_name="+", db_index=False)
    filed_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["date", "provider", "pnode", "type"], condition=Q(status="ACCEPTED"), name="one_bid_a_day"
            ),
            models.UniqueConstraint(
                fields=["provider", "pnode", "registration"],
                condition=Q(status="PENDING"),
                nulls_distinct=False,
                name="one_default_pending",
            ),
            models.CheckConstraint(
                condition=~Q(status="ACCEPTED") | Q(pnode__isnull=False, date__isnull=False), name="a_bid_has_its_place"
            ),
        ]

    def __str__(self) -> str:
        where = f"at pnode {self.pnode_id}" if self.pnode_id else f"of registration {self.registration_id}"
        return f"{self.get_type_display()} {where}{'' if self.type == self.Type.DEFAULT else f' for {self.date}'}"

    def get_absolute_url(self) -> str:
        return reverse("curves:bid", args=[self.pk])

    @cached_property
    def curves(self) -> dict[int, Curve]:
        return from_json(self.hours)


class ZipPnode(VersionedInput):
    """A row of PJM's mapping. A ZIP code may lie across several pnodes."""

    zip_code = models.CharField("ZIP code", max_length=5)
    pnode = models.ForeignKey(Pnode, models.PROTECT, related_name="+")

    class Meta:
        verbose_name = "ZIP code's pnode"
        constraints = [
            models.UniqueConstraint(
                fields=["zip_code", "pnode"], condition=Q(superseded_at=None), name="one_current_zip_pnode"
            )
        ]

    def __str__(self) -> str:
        return f"{self.zip_code}: pnode {self.pnode_id}"


class SupplyStack(models.Model):
    """For what-if questions only. It moves no money."""

    name = models.CharField(max_length=255)
    offers = models.JSONField(help_text="Each block's price and MW.")
    upload = models.ForeignKey(Upload, models.PROTECT, null=True, blank=True, related_name="+")
    received_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.name

    @property
    def blocks(self) -> list[Block]:
        return [Block(Decimal(price), Decimal(mw)) for price, mw in self.offers]
