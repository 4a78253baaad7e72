from datetime import date

from django.db import models
from django.db.models import Q
from django.urls import reverse

from prdportal.accounts.models import Organization, User
from prdportal.market.calendars import BusinessCalendar
from prdportal.market.clock import last_day_before


class Review(models.Model):
    """One organization's answer to one submission of a registration, a settlement or another subject."""

    class Status(models.TextChoices):
        OPEN = "OPEN", "Open"
        ACCEPTED = "ACCEPTED", "Accepted"
        DENIED = "DENIED", "Denied"
        CANCELLED = "CANCELLED", "Cancelled"

    kind = models.CharField(max_length=30)
    subject_id = models.BigIntegerField("subject ID")
    round = models.BigIntegerField(help_text="Which submission of the subject this answers.")
    provider = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    reviewer = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    role = models.CharField(max_length=10, help_text="In what capacity the reviewer is asked: EDC, LSE, PJM and so on.")
    topic = models.CharField(max_length=60)
    title = models.CharField(max_length=300, help_text="The subject, in words that this reviewer may see.")
    status = models.CharField(max_length=9, choices=Status, default=Status.OPEN)
    opened_at = models.DateTimeField()
    business_days = models.PositiveSmallIntegerField(null=True, blank=True)
    deadline_at = models.DateTimeField(null=True, blank=True, help_text="Null where silence is not acceptance.")
    reminded_days_left = models.PositiveSmallIntegerField(null=True, blank=True)
    decided_at = models.DateTimeField(null=True, blank=True)
    decided_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    by_silence = models.BooleanField(default=False)
    reason = models.TextField(blank=True)
    is_anonymous = models.BooleanField(
        "anonymous",
        default=False,
        db_default=False,
        help_text="The provider may not learn who was asked, so it does not see this review.",
    )

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["kind", "subject_id", "round", "reviewer"], name="one_review_each_round"),
            models.CheckConstraint(condition=~Q(status="DENIED", reason=""), name="a_denial_has_a_reason"),
            models.CheckConstraint(
                condition=Q(status="OPEN", decided_at=None) | (~Q(status="OPEN") & Q(decided_at__isnull=False)),
                name="a_closed_review_has_a_time",
            ),
            models.CheckConstraint(
                condition=~Q(status="DENIED") | Q(deadline_at=None) | Q(decided_at__lt=models.F("deadline_at")),
                name="no_denial_past_the_deadline",
            ),
        ]
        indexes = [
            models.Index(fields=["deadline_at"], condition=Q(status="OPEN"), name="open_reviews_by_deadline"),
            models.Index(fields=["reviewer", "status", "deadline_at"], name="review_queue"),
        ]

    def __str__(self) -> str:
        return f"{self.topic}: {self.title}"

    def get_absolute_url(self) -> str:
        return reverse("reviews:open", args=[self.pk])

    @property
    def last_date(self) -> date | None:
        """The last day to respond. The window closes at that day's 24:00 EPT."""
        return last_day_before(self.deadline_at) if self.deadline_at else None

    @property
    def audience(self) -> tuple[int, ...]:
        """The organizations, besides PJM, that may read of this review."""
        return (self.reviewer_id,) if self.is_anonymous else (self.provider_id, self.reviewer_id)

    def days_left(self, calendar: BusinessCalendar, today: date) -> int:
        """Count the business days left to respond. A review with no deadline gives 0."""
        return calendar.days_left(today, self.last_date, self.opened_at) if self.last_date else 0
