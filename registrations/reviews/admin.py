from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from prdportal.accounts.middleware import actor_of
from prdportal.web.admin import ReadOnlyAdmin
from prdportal.wording import counted
from registrations.reviews.models import Review
from registrations.reviews.services import close_overdue


@admin.register(Review)
class ReviewAdmin(ReadOnlyAdmin):
    list_display = ["title", "topic", "provider", "reviewer", "status", "deadline_at", "by_silence"]
    list_filter = ["status", "kind", "by_silence"]
    list_select_related = ["provider", "reviewer"]
    search_fields = ["title", "provider__code", "reviewer__code"]
    actions = ["run_timer"]

    @admin.action(description="Accept those that are past their deadline", permissions=["act"])
    def run_timer(self, request: HttpRequest, reviews: QuerySet[Review]) -> None:
        chosen, count = list(reviews.values_list("kind", "subject_id")), 0
        for kind in sorted({kind for kind, _ in chosen}):
            subject_ids = [pk for its_kind, pk in chosen if its_kind == kind]
            count += close_overdue(actor_of(request), kind, subject_ids, now=timezone.now())
        self.message_user(request, f"Accepted {counted(count, 'overdue review')}.")
