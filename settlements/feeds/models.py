from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.urls import reverse

from prdportal.imports.models import Upload
from prdportal.market.clock import describe_moment, operating_day
from settlements.feeds.catalogue import FEEDS


def feed_choices() -> dict[str, str]:
    return {name: feed.label for name, feed in FEEDS.items()}


class Fetch(models.Model):
    """One page to ask Data Miner for, and how that went."""

    class Status(models.TextChoices):
        WAITING = "WAITING", "Waiting"
        LOADED = "LOADED", "Loaded"
        MISSED = "MISSED", "Not published"
        FAILED = "FAILED", "Failed"

    feed = models.CharField(max_length=30, choices=feed_choices)
    beginning_at = models.DateTimeField(help_text="Of the operating day, or of the unverified interval.")
    planned_at = models.DateTimeField(help_text="When it first fell due. A day is fetched again later, for revisions.")
    pnode_ids = ArrayField(models.BigIntegerField(), verbose_name="pnodes", default=list, blank=True)
    start_row = models.PositiveIntegerField(default=1)
    status = models.CharField(max_length=7, choices=Status, default=Status.WAITING)
    due_at = models.DateTimeField()
    requested_at = models.DateTimeField(null=True, blank=True, db_index=True)
    failures = models.PositiveSmallIntegerField(default=0)
    holds_all = models.BooleanField(default=False, help_text="Whether every other fetch waits until this one is due.")
    message = models.TextField(blank=True)
    upload = models.ForeignKey(Upload, models.PROTECT, null=True, blank=True, related_name="+", db_index=False)

    class Meta:
        verbose_name_plural = "fetches"
        constraints = [
            models.UniqueConstraint(
                fields=["planned_at", "feed", "beginning_at", "pnode_ids", "start_row"], name="one_fetch_a_page"
            )
        ]
        indexes = [models.Index(fields=["due_at"], condition=Q(status="WAITING"), name="waiting_fetches")]

    def __str__(self) -> str:
        return f"{FEEDS[self.feed].label}, {self.period}"

    def get_absolute_url(self) -> str:
        return reverse("feeds:fetch", args=[self.pk])

    @property
    def period(self) -> str:
        is_live = FEEDS[self.feed].is_live
        return describe_moment(self.beginning_at) if is_live else str(operating_day(self.beginning_at))
