from django.contrib import admin

from prdportal.web.admin import ReadOnlyAdmin
from settlements.metering.models import Meter, MeterDay


@admin.register(Meter)
class MeterAdmin(ReadOnlyAdmin):
    list_display = ["id", "location", "registration"]
    list_filter = [("registration", admin.EmptyFieldListFilter), ("location__edc", admin.RelatedOnlyFieldListFilter)]
    list_select_related = ["location", "registration"]
    search_fields = ["location__account", "registration__name"]


@admin.register(MeterDay)
class MeterDayAdmin(ReadOnlyAdmin):
    """Readings are corrected by uploading them again."""

    list_display = ["meter", "date", "total_kwh", "upload", "received_at", "superseded_at"]
    list_filter = [("superseded_at", admin.EmptyFieldListFilter), "date"]
    list_select_related = ["meter__location", "meter__registration", "upload"]
    readonly_fields = ["upload", "received_at", "superseded_at"]
    search_fields = ["=meter__location__account"]
