from django.contrib import admin

from prdportal.search.models import SavedFilter
from prdportal.web.admin import ReadOnlyAdmin


@admin.register(SavedFilter)
class SavedFilterAdmin(ReadOnlyAdmin):
    list_display = ["name", "membership", "path"]
    list_filter = ["membership__organization"]
    list_select_related = ["membership__user", "membership__organization"]
    search_fields = ["name", "membership__user__email"]
