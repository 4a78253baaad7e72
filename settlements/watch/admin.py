from django.contrib import admin

from prdportal.web.admin import ReadOnlyAdmin
from settlements.watch.models import Alert, Crossing, Watchlist


@admin.register(Watchlist)
class WatchlistAdmin(ReadOnlyAdmin):
    list_display = ["name", "membership", "pnode_ids", "days", "in_ticker"]
    list_filter = ["membership__organization"]
    list_select_related = ["membership__user", "membership__organization"]
    search_fields = ["name", "membership__user__email"]


@admin.register(Alert)
class AlertAdmin(ReadOnlyAdmin):
    list_display = ["pnode", "market", "trigger", "threshold", "membership", "is_paused"]
    list_filter = ["market", "trigger", "is_paused"]
    list_select_related = ["pnode", "membership__user", "membership__organization"]
    search_fields = ["pnode__name", "membership__user__email"]


@admin.register(Crossing)
class CrossingAdmin(ReadOnlyAdmin):
    list_display = ["alert", "beginning_at", "lmp", "emailed_at"]
    list_filter = ["alert__market", "alert__trigger"]
    list_select_related = ["alert__pnode"]
    search_fields = ["alert__pnode__name", "alert__membership__user__email"]
