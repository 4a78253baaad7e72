from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from prdportal.web.admin import ReadOnlyAdmin
from registrations.directory import services
from registrations.directory.models import Profile


@admin.register(Profile)
class ProfileAdmin(ReadOnlyAdmin):
    list_display = ["member", "listed", "website", "email", "phone"]
    list_filter = ["listed"]
    list_select_related = ["member"]
    search_fields = ["member__code", "member__name", "description"]
    actions = ["unlist"]

    @admin.action(description="Take out of the public directory", permissions=["act"])
    def unlist(self, request: HttpRequest, profiles: QuerySet[Profile]) -> None:
        self.run_for_each(request, profiles, services.unlist_profile, "Taken out")
