from django.contrib import admin

from prdportal.models import FormReceipt
from prdportal.web.admin import ReadOnlyAdmin


@admin.register(FormReceipt)
class FormReceiptAdmin(ReadOnlyAdmin):
    # The address may be that of a draft or a saved filter, which only its owner may see.
    exclude = ["result_url"]
    list_display = ["created_at", "user", "route"]
    list_filter = ["route"]
    list_select_related = ["user"]
    search_fields = ["route", "user__email"]
