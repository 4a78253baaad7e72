from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from prdportal.accounts.middleware import actor_of
from prdportal.web.admin import ReadOnlyAdmin
from settlements.models import Award, Bid, Calculation, Deration, Event, Participation, SettledHour, Settlement
from settlements.prices.admin import SUPERSEDED
from settlements.services import changes


@admin.register(Event)
class EventAdmin(ReadOnlyAdmin):
    list_display = ["id", "type", "start_at", "end_at", "cancelled_at"]
    list_filter = ["type", "zones", ("cancelled_at", admin.EmptyFieldListFilter)]
    search_fields = ["=id", "note"]
    date_hierarchy = "start_at"


@admin.register(Participation)
class ParticipationAdmin(ReadOnlyAdmin):
    list_display = ["event", "registration", "settled", "acknowledged_at"]
    list_filter = ["event__type", "settled", ("acknowledged_at", admin.EmptyFieldListFilter)]
    list_select_related = ["event", "registration"]
    search_fields = ["=registration__id", "registration__name", "registration__provider__code"]


@admin.register(Settlement)
class SettlementAdmin(ReadOnlyAdmin):
    list_display = ["date", "registration", "type", "status", "out_of_date", "submit_by_date"]
    list_filter = ["status", "type", "out_of_date", "registration__zone"]
    list_select_related = ["registration"]
    search_fields = ["=registration__id", "registration__name", "registration__provider__code"]
    date_hierarchy = "date"
    actions = ["recompute"]

    def view_on_site(self, settlement: Settlement) -> str | None:
        return None if settlement.status == Settlement.Status.UPCOMING else settlement.get_absolute_url()

    @admin.action(description="Recompute from today's inputs", permissions=["act"])
    def recompute(self, request: HttpRequest, settlements: QuerySet[Settlement]) -> None:
        notes = changes.recompute(actor_of(request), settlements, now=timezone.now())
        self.message_user(request, " ".join(notes) or "Recomputed. Nothing moved.")


@admin.register(Calculation)
class CalculationAdmin(ReadOnlyAdmin):
    list_display = ["id", "settlement", "customer_name", "credit", "computed_at"]
    list_filter = ["baseline", "settlement__type"]
    list_select_related = ["settlement"]
    search_fields = ["=settlement__registration__id", "account", "customer_name"]


@admin.register(SettledHour)
class SettledHourAdmin(ReadOnlyAdmin):
    list_display = ["hour_beginning_at", "calculation", "cbl_kwh", "load_kwh", "distributed_mw", "rt_credit"]
    list_filter = ["calculation__settlement__type"]
    list_select_related = ["calculation"]
    search_fields = ["=calculation__id", "calculation__account", "calculation__customer_name"]


@admin.register(Bid)
class BidAdmin(ReadOnlyAdmin):
    list_display = ["date", "registration", "hours", "mw", "price", "status"]
    list_filter = ["status", "registration__zone"]
    list_select_related = ["registration"]
    search_fields = ["=registration__id", "registration__name", "registration__provider__code"]
    date_hierarchy = "date"


@admin.register(Award)
class AwardAdmin(ReadOnlyAdmin):
    list_display = ["hour_beginning_at", "registration", "mw", "upload", "superseded_at"]
    list_filter = [SUPERSEDED, "registration__zone"]
    list_select_related = ["registration", "upload"]
    search_fields = ["=registration__id", "registration__name", "registration__provider__code"]
    date_hierarchy = "hour_beginning_at"


@admin.register(Deration)
class DerationAdmin(ReadOnlyAdmin):
    list_display = ["hour_beginning_at", "edc", "zone", "factor", "upload", "superseded_at"]
    list_filter = [SUPERSEDED, "zone"]
    list_select_related = ["edc", "zone", "upload"]
    search_fields = ["edc__code", "upload__file_name"]
    date_hierarchy = "hour_beginning_at"
