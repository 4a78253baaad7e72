from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from prdportal.imports import services
from prdportal.imports.models import Upload, UploadBatch, UploadChunk, UploadProblem
from prdportal.web.admin import ReadOnlyAdmin


@admin.register(Upload)
class UploadAdmin(ReadOnlyAdmin):
    list_display = ["file_name", "kind", "status", "organization", "user", "received_at", "size_bytes"]
    list_filter = ["status", "kind"]
    list_select_related = ["organization", "user"]
    search_fields = ["file_name", "organization__code", "user__email", "sha256"]
    actions = ["recheck", "discard"]

    @admin.action(description="Check again", permissions=["act"])
    def recheck(self, request: HttpRequest, uploads: QuerySet[Upload]) -> None:
        self.run_for_each(request, uploads, services.recheck_upload, "Checked again")

    @admin.action(description="Discard", permissions=["act"])
    def discard(self, request: HttpRequest, uploads: QuerySet[Upload]) -> None:
        self.run_for_each(request, uploads, services.discard_upload, "Discarded")


@admin.register(UploadProblem)
class UploadProblemAdmin(ReadOnlyAdmin):
    list_display = ["message", "file", "row", "column"]
    list_filter = ["upload__kind"]
    search_fields = ["file", "column", "message"]


@admin.register(UploadChunk)
class UploadChunkAdmin(ReadOnlyAdmin):
    list_display = ["upload", "position"]
    list_filter = ["upload__kind"]
    list_select_related = ["upload"]
    search_fields = ["upload__file_name"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[UploadChunk]:
        return super().get_queryset(request).defer("data")


@admin.register(UploadBatch)
class UploadBatchAdmin(ReadOnlyAdmin):
    list_display = ["upload", "first_member", "members"]
    list_filter = ["upload__kind"]
    list_select_related = ["upload"]
    search_fields = ["upload__file_name"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[UploadBatch]:
        return super().get_queryset(request).defer("result", "reading", "problems")
