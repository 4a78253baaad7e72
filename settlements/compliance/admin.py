from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from prdportal.web.admin import ReadOnlyAdmin
from settlements.compliance.models import AssessedHour, Assessment, Call, Declaration, Report, ZonalPeak
from settlements.compliance.services.assessments import assess_emergency


@admin.register(Declaration)
class DeclarationAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "condition", "end_at", "cancelled_at", "confirmed"]
    list_filter = ["condition", "zones"]
    search_fields = ["note", "zones__code"]
    actions = ["assess"]

    @admin.action(description="Assess again", permissions=["act"])
    def assess(self, request: HttpRequest, declarations: QuerySet[Declaration]) -> None:
        self.run_for_each(request, declarations, assess_emergency, "Assessed")


@admin.register(Call)
class CallAdmin(ReadOnlyAdmin):
    list_display = ["declaration", "provider", "area", "committed_mw", "expected_mw"]
    list_filter = ["area"]
    search_fields = ["provider__code"]


@admin.register(Report)
class ReportAdmin(ReadOnlyAdmin):
    list_display = ["call", "available_mw", "shed_mw", "reported_at"]
    list_filter = ["call__area"]
    search_fields = ["call__provider__code", "note"]


@admin.register(ZonalPeak)
class ZonalPeakAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "peak_mw", "prd_load_mw", "received_at", "superseded_at"]
    list_filter = ["season", "delivery_year"]
    readonly_fields = ["received_at", "superseded_at"]
    search_fields = ["zone__code"]


@admin.register(Assessment)
class AssessmentAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "declaration", "computed_at"]
    list_filter = ["computed_at"]
    search_fields = ["=id", "=declaration__id"]


@admin.register(AssessedHour)
class AssessedHourAdmin(ReadOnlyAdmin):
    list_display = ["provider", "area", "hour_beginning_at", "assessment", "shortfall_mwh", "penalty"]
    list_filter = ["triggered", "zone"]
    search_fields = ["provider__code", "area__code"]
