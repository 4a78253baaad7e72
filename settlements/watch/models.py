"""What one user watches. Nobody else sees it, and it moves no money."""

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.urls import reverse

from prdportal.accounts.models import Membership
from prdportal.market.clock import describe_moment
from prdportal.market.models import Pnode
from prdportal.wording import dollars
from settlements.prices.models import Market

SPANS = {1: "One day", 2: "Two days", 7: "Seven days", 31: "31 days"}


class Watchlist(models.Model):
    membership = models.ForeignKey(Membership, models.CASCADE, related_name="+", db_index=False)
    name = models.CharField(max_length=60)
    pnode_ids = ArrayField(models.BigIntegerField(), verbose_name="pnodes")
    days = models.PositiveSmallIntegerField("period", choices=SPANS, default=1)
    in_ticker = models.BooleanField("in the ticker", default=True)
    revision = models.PositiveIntegerField(default=1, editable=False)

    class Meta:
        verbose_name = "saved view"
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["membership", "name"], name="one_watchlist_a_name")]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("watch:view", args=[self.pk])


class Alert(models.Model):
    class Trigger(models.TextChoices):
        MAXIMUM = "MAXIMUM", "Rises to a maximum"
        MINIMUM = "MINIMUM", "Falls to a minimum"
        DOLLARS = "DOLLARS", "Changes by dollars"
        PERCENT = "PERCENT", "Changes by percent"

    membership = models.ForeignKey(Membership, models.CASCADE, related_name="+", db_index=False)
    pnode = models.ForeignKey(Pnode, models.PROTECT, related_name="+")
    market = models.CharField(max_length=2, choices=Market)
    trigger = models.CharField(max_length=7, choices=Trigger)
    threshold = models.DecimalField(max_digits=10, decimal_places=2)
    is_paused = models.BooleanField("paused", default=False)

    # Where it has got to in its pnode's prices.
    checked_until = models.DateTimeField(null=True, blank=True, help_text="The end of the last interval looked at.")
    last_lmp = models.DecimalField("last LMP, $/MWh", max_digits=14, decimal_places=6, null=True, blank=True)
    is_crossed = models.BooleanField("crossed", default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["membership", "pnode", "market", "trigger", "threshold"], name="one_alert"),
            models.CheckConstraint(
                condition=Q(trigger__in=["MAXIMUM", "MINIMUM"]) | Q(threshold__gt=0), name="a_change_is_positive"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.market} price at {self.pnode.name or self.pnode_id} {self.condition}"

    def get_absolute_url(self) -> str:
        return reverse("watch:alert", args=[self.pk])

    @property
    def condition(self) -> str:
        price = f"{dollars(self.threshold)}/MWh"
        return {
            "MAXIMUM": f"rises to {price}",
            "MINIMUM": f"falls to {price}",
            "DOLLARS": f"changes by {price}",
            "PERCENT": f"changes by {self.threshold.normalize():f}%",
        }[self.trigger]

    @property
    def standing(self) -> str:
        if self.is_paused:
            return "Paused"
        return "Crossed" if self.is_crossed else "Watching" if self.checked_until else "Waiting for a price"


class Crossing(models.Model):
    alert = models.ForeignKey(Alert, models.CASCADE, related_name="crossings", db_index=False)
    beginning_at = models.DateTimeField()
    lmp = models.DecimalField("LMP, $/MWh", max_digits=14, decimal_places=6)
    previous_lmp = models.DecimalField("LMP before, $/MWh", max_digits=14, decimal_places=6, null=True, blank=True)
    found_at = models.DateTimeField()
    emailed_at = models.DateTimeField(null=True, blank=True)
    read_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["alert", "beginning_at"], name="one_crossing_an_interval")]
        indexes = [models.Index(fields=["alert"], condition=Q(emailed_at=None), name="crossings_to_mail")]

    def __str__(self) -> str:
        before = "" if self.previous_lmp is None else f", from {dollars(self.previous_lmp)}"
        return f"{self.alert}: {dollars(self.lmp)} at {describe_moment(self.beginning_at)}{before}."
