from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from prdportal.web.admin import ReadOnlyAdmin
from settlements.feeds import services
from settlements.feeds.models import Fetch


@admin.register(Fetch)
class FetchAdmin(ReadOnlyAdmin):
    list_display = ["feed", "beginning_at", "start_row", "status", "requested_at", "message"]
    list_filter = ["feed", "status"]
    search_fields = ["message"]
    actions = ["retry"]

    @admin.action(description="Ask again now", permissions=["act"])
    def retry(self, request: HttpRequest, fetches: QuerySet[Fetch]) -> None:
        self.run_for_each(request, fetches, services.retry_fetch, "Asked for again")
