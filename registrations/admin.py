"""Read-only, and through the selectors: not even PJM staff see a provider's drafts."""

from collections.abc import Callable
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from prdportal.accounts.actors import Actor
from prdportal.accounts.middleware import actor_of
from prdportal.web.admin import ReadOnlyAdmin
from prdportal.wording import counted
from registrations import selectors
from registrations.models import (
    Enrolment,
    ListedLocation,
    Location,
    Permit,
    PriorLocation,
    Registration,
    ReleaseRequest,
    Statement,
    Version,
)
from registrations.reviews.services import close_overdue
from registrations.services.locking import KIND


class SelectedAdmin(ReadOnlyAdmin):
    selector: Callable[[Actor], QuerySet[Any]]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return self.selector(actor_of(request))


@admin.register(Registration)
class RegistrationAdmin(SelectedAdmin):
    selector = staticmethod(selectors.registrations)
    list_display = ["id", "name", "status", "program", "provider", "edc", "zone", "first_date", "last_date"]
    list_filter = ["status", "program", "zone"]
    search_fields = ["=id", "name", "provider__code", "edc__code"]
    actions = ["run_timer"]

    @admin.action(description="Accept their reviews that are past the deadline", permissions=["act"])
    def run_timer(self, request: HttpRequest, registrations: QuerySet[Registration]) -> None:
        ids = list(registrations.values_list("pk", flat=True))
        count = close_overdue(actor_of(request), KIND, ids, now=timezone.now())
        self.message_user(request, f"Accepted {counted(count, 'overdue review')}.")


@admin.register(Version)
class VersionAdmin(SelectedAdmin):
    selector = staticmethod(selectors.versions)
    list_display = ["__str__", "status", "effective_date", "terminate_date", "in_force_date", "loss_factor", "baseline"]
    list_filter = ["status", "baseline", "method", "metering"]
    search_fields = ["=registration__id", "registration__name"]


@admin.register(Location)
class LocationAdmin(ReadOnlyAdmin):
    list_display = ["account", "edc"]
    list_filter = ["edc"]
    search_fields = ["account"]


@admin.register(Enrolment)
class EnrolmentAdmin(ReadOnlyAdmin):
    list_display = [
        "location",
        "customer_name",
        "registration",
        "program",
        "lse",
        "first_date",
        "last_date",
        "confirmed",
    ]
    list_filter = ["confirmed", "program", "lse"]
    list_select_related = ["location", "registration", "lse"]
    search_fields = ["location__account", "customer_name", "=registration__id"]


@admin.register(ListedLocation)
class ListedLocationAdmin(SelectedAdmin):
    selector = staticmethod(selectors.listed_locations)
    list_display = ["account", "customer_name", "version", "lse", "reduction_kw", "denied"]
    list_filter = ["denied", "lse"]
    list_select_related = ["version", "lse"]
    search_fields = ["account", "customer_name"]


@admin.register(PriorLocation)
class PriorLocationAdmin(SelectedAdmin):
    selector = staticmethod(selectors.prior_locations)
    list_display = ["account", "customer_name", "version", "lse", "reduction_kw"]
    list_filter = ["lse"]
    list_select_related = ["version", "lse"]
    search_fields = ["account", "customer_name"]


@admin.register(Permit)
class PermitAdmin(SelectedAdmin):
    selector = staticmethod(selectors.permits)
    list_display = ["file_name", "registration", "content_type", "size_bytes", "attached_at"]
    list_filter = ["content_type"]
    search_fields = ["file_name", "=registration__id"]


@admin.register(Statement)
class StatementAdmin(ReadOnlyAdmin):
    list_display = ["version", "reviewer", "in_alm", "under_other_contract"]
    list_filter = ["in_alm", "under_other_contract"]
    search_fields = ["reviewer__code", "=version__registration__id"]


@admin.register(ReleaseRequest)
class ReleaseRequestAdmin(ReadOnlyAdmin):
    list_display = ["id", "location", "asker", "held_by", "wanted_date", "status", "free_date"]
    list_filter = ["status"]
    search_fields = ["location__account", "asker__code"]
