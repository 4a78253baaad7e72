from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from prdportal.accounts.middleware import actor_of
from prdportal.web.admin import ReadOnlyAdmin
from prdportal.wording import counted
from settlements.prices import services
from settlements.prices.models import AreaLoad, Position, Price

SUPERSEDED = ("superseded_at", admin.EmptyFieldListFilter)


class InputAdmin(ReadOnlyAdmin):
    """A figure is corrected by uploading it again."""

    readonly_fields = ["upload", "received_at", "superseded_at"]
    actions = ["withdraw"]

    @admin.action(description="Withdraw (the rows are kept, and no longer used)", permissions=["act"])
    def withdraw(self, request: HttpRequest, rows: QuerySet) -> None:
        count = services.withdraw_rows(actor_of(request), rows, now=timezone.now())
        self.message_user(request, f"Withdrawn: {counted(count, 'row')}.")


@admin.register(Price)
class PriceAdmin(InputAdmin):
    list_display = ["pnode", "market", "minutes", "beginning_at", "lmp", "upload", "superseded_at"]
    list_filter = [SUPERSEDED, "market", "minutes"]
    list_select_related = ["pnode", "upload"]
    search_fields = ["=pnode__id", "pnode__name", "upload__file_name"]
    date_hierarchy = "beginning_at"


@admin.register(AreaLoad)
class AreaLoadAdmin(InputAdmin):
    list_display = ["zone", "load_area", "hour_beginning_at", "load_mwh", "upload", "superseded_at"]
    list_filter = [SUPERSEDED, "zone"]
    list_select_related = ["zone", "upload"]
    search_fields = ["load_area", "upload__file_name"]
    date_hierarchy = "hour_beginning_at"


@admin.register(Position)
class PositionAdmin(InputAdmin):
    list_display = ["member", "zone", "hour_beginning_at", *Position.FIGURES, "upload", "superseded_at"]
    list_filter = [SUPERSEDED, "zone"]
    list_select_related = ["member", "zone", "upload"]
    search_fields = ["member__code", "member__name", "upload__file_name"]
    date_hierarchy = "hour_beginning_at"
