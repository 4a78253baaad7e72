from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from prdportal.web.admin import ReadOnlyAdmin
from prdportal.wording import counted
from registrations.reviews.models import Review
from registrations.reviews.services import accept_overdue


@admin.register(Review)
class ReviewAdmin(ReadOnlyAdmin):
    list_display = ["title", "topic", "provider", "reviewer", "status", "deadline_at", "by_silence"]
    list_filter = ["status", "kind", "by_silence"]
    list_select_related = ["provider", "reviewer"]
    search_fields = ["title", "provider__code", "reviewer__code"]
    actions = ["run_timer"]

    @admin.action(description="Accept those that are past their deadline", permissions=["act"])
    def run_timer(self, request: HttpRequest, reviews: QuerySet[Review]) -> None:
        count = sum(accept_overdue(review.kind, [review.subject_id], now=timezone.now()) for review in reviews)
        self.message_user(request, f"Accepted {counted(count, 'overdue review')}.")
