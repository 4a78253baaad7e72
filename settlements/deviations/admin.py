from django.contrib import admin

from prdportal.web.admin import ReadOnlyAdmin
from settlements.deviations.models import ClearedDemand
from settlements.prices.admin import SUPERSEDED


@admin.register(ClearedDemand)
class ClearedDemandAdmin(ReadOnlyAdmin):
    list_display = ["lse", "zone", "hour_beginning_at", *ClearedDemand.FIGURES, "upload", "superseded_at"]
    list_filter = [SUPERSEDED, "zone"]
    list_select_related = ["lse", "zone", "upload"]
    search_fields = ["lse__code", "lse__name", "upload__file_name"]
