from datetime import date
from typing import Any

import django_tables2 as tables
from django.utils.html import format_html

from prdportal.market.calendars import BusinessCalendar
from prdportal.templatetags.portal import badge
from prdportal.web.tables import MomentColumn
from registrations.reviews.kinds import KINDS
from registrations.reviews.models import Review


class ReviewTable(tables.Table):
    title = tables.Column(verbose_name="Subject", linkify=True)
    topic = tables.Column(verbose_name="For")
    provider = tables.Column(accessor="provider__code", verbose_name="Provider")
    opened_at = MomentColumn(verbose_name="Submitted")


class QueueTable(ReviewTable):
    select = tables.Column(
        accessor="pk",
        orderable=False,
        exclude_from_export=True,
        verbose_name=format_html(
            '<input type="checkbox" class="form-check-input" data-select-all="reviews" aria-label="{}">',
            "Select all on this page",
        ),
    )
    last_date = tables.Column(
        verbose_name="Respond by", order_by="deadline_at", default="No deadline", attrs={"td": {"class": "text-nowrap"}}
    )
    days_left = tables.Column(accessor="last_date", verbose_name="Business days left", order_by="deadline_at")
    suggestion = tables.Column(verbose_name="Provider suggests")

    class Meta:
        sequence = ("select", "...")

    def __init__(self, *args: Any, calendar: BusinessCalendar, today: date, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.calendar, self.today = calendar, today
        self.ticked: list[str] = []

    @property
    def shows_suggestions(self) -> bool:
        return any(row.record.suggestion for row in self.paginated_rows)

    def render_select(self, record: Review) -> str:
        box = '<input type="checkbox" class="form-check-input" name="reviews" value="{}" aria-label="Select {}"{}>'
        return format_html(box, record.pk, record.title, " checked" if str(record.pk) in self.ticked else "")

    def render_last_date(self, value: date) -> str:
        return f"{value:%a %Y-%m-%d}"

    def value_last_date(self, value: date) -> date:
        return value

    def render_days_left(self, value: date, record: Review | None = None) -> str:
        left = self.value_days_left(value, record)
        tone = "bad" if left <= 1 else "waiting" if left <= 3 else "plain"
        text = "1 (today)" if left == 1 and value == self.today else left
        return format_html('<span class="status status-{}">{}</span>', tone, text)

    def value_days_left(self, value: date, record: Review | None = None) -> int:
        return self.calendar.days_left(self.today, value, record.opened_at if record else None)


class AnsweredTable(ReviewTable):
    status = tables.Column(verbose_name="Answer")
    decided_at = MomentColumn(verbose_name="When")
    decided_by = tables.Column(verbose_name="By")
    reason = tables.Column(verbose_name="Reason or note", orderable=False)

    def render_status(self, record: Review) -> str:
        return badge(self.value_status(record))

    def value_status(self, record: Review) -> str:
        return "Accepted by silence" if record.by_silence else record.get_status_display()


class SubmittedTable(AnsweredTable):
    """For the provider, whose links go to the subject and not to the reviewer's page."""

    title = tables.Column(verbose_name="Subject", linkify=lambda record: _subject_url(record))
    reviewer = tables.Column(accessor="reviewer__code", verbose_name="Reviewer")
    suggestion = tables.Column(verbose_name="Suggested, not taken")

    class Meta:
        exclude = ("provider", "opened_at", "decided_by")
        sequence = ("title", "topic", "reviewer", "...")


def _subject_url(review: Review) -> str:
    subject: Any = KINDS[review.kind].model(pk=review.subject_id)
    return subject.get_absolute_url()
