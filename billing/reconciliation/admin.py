from django.contrib import admin

from billing.reconciliation.models import Difference, Reconciliation
from prdportal.web.admin import ReadOnlyAdmin


@admin.register(Reconciliation)
class ReconciliationAdmin(ReadOnlyAdmin):
    list_display = ["upload", "statement", "report", "matching", "differing"]
    list_filter = ["report"]
    list_select_related = ["upload", "statement__run"]
    search_fields = ["upload__file_name", "statement__code"]


@admin.register(Difference)
class DifferenceAdmin(ReadOnlyAdmin):
    list_display = ["subject", "finding", "cause", "file_amount", "portal_amount"]
    list_filter = ["finding"]
    search_fields = ["subject", "cause"]
