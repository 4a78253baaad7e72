from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from prdportal.accounts.middleware import actor_of
from prdportal.web.admin import ReadOnlyAdmin
from registrations.prd.curves import selectors
from registrations.prd.curves.models import Bid, SupplyStack, ZipPnode


@admin.register(Bid)
class BidAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "provider", "status", "date", "filed_at"]
    list_filter = ["type", "status"]
    search_fields = ["provider__code", "=pnode__id"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Bid]:
        return selectors.bids(actor_of(request))


@admin.register(ZipPnode)
class ZipPnodeAdmin(ReadOnlyAdmin):
    list_display = ["zip_code", "pnode", "received_at", "superseded_at"]
    list_filter = [("superseded_at", admin.EmptyFieldListFilter), "pnode__zone"]
    readonly_fields = ["upload", "received_at", "superseded_at"]
    search_fields = ["zip_code", "=pnode__id", "pnode__name"]


@admin.register(SupplyStack)
class SupplyStackAdmin(ReadOnlyAdmin):
    list_display = ["name", "received_at"]
    list_filter = ["received_at"]
    search_fields = ["name"]
