from collections.abc import Iterator
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from prdportal.accounts.middleware import actor_of
from prdportal.market.clock import operating_day
from prdportal.web.admin import EditableAdmin, ReadOnlyAdmin
from registrations.prd import models, selectors
from registrations.prd.plan_costs import past_days_warning
from registrations.prd.services import obligations, offer_list, plans, seasonal


@admin.register(models.Plan)
class PlanAdmin(ReadOnlyAdmin):
    list_display = ["id", "provider", "area", "delivery_year", "mw", "status"]
    list_filter = ["status", "delivery_year", "area"]
    search_fields = ["=id", "provider__code"]
    actions = ["approve"]

    def action_warnings(self, request: HttpRequest, action: str, records: QuerySet[models.Plan]) -> Iterator[str]:
        for plan in records:
            if warning := past_days_warning(
                selectors.plan_cost(actor_of(request), plan, operating_day(timezone.now()))
            ):
                yield f"{plan}: {warning}"

    @admin.action(description="Approve these plans", permissions=["act"])
    def approve(self, request: HttpRequest, chosen: QuerySet[models.Plan]) -> None:
        self.run_for_each(request, chosen, plans.approve_plan, "Approved")


@admin.register(models.PlannedLocation)
class PlannedLocationAdmin(ReadOnlyAdmin):
    list_display = ["location", "plan", "last_date"]
    list_filter = ["plan__status", "plan__delivery_year"]
    search_fields = ["^location__account", "=plan__id"]


@admin.register(models.OfferedLocation)
class OfferedLocationAdmin(ReadOnlyAdmin):
    list_display = ["location", "delivery_year", "kind", "reference", "superseded_at"]
    list_filter = ["kind", "delivery_year"]
    search_fields = ["^location__account", "reference"]
    actions = ["unlist"]

    @admin.action(description="Take these off the list", permissions=["act"])
    def unlist(self, request: HttpRequest, chosen: QuerySet[models.OfferedLocation]) -> None:
        self.run_for_each(request, chosen, offer_list.unlist_offered, "Taken off")


@admin.register(models.Transfer)
class TransferAdmin(ReadOnlyAdmin):
    list_display = ["id", "seller", "buyer", "area", "first_date", "last_date", "mw", "status"]
    list_filter = ["status", "area"]
    search_fields = ["=id", "seller__code", "buyer__code"]


@admin.register(models.Switch)
class SwitchAdmin(ReadOnlyAdmin):
    list_display = ["location", "effective_date", "new_lse", "received_at", "superseded_at"]
    list_filter = ["effective_date", "new_lse"]
    search_fields = ["^location__account"]


@admin.register(models.Decision)
class DecisionAdmin(ReadOnlyAdmin):
    list_display = ["switch", "customer_name", "registration", "old_lse", "stays"]
    list_filter = ["stays", "old_lse"]
    list_select_related = ["switch__location", "registration", "old_lse"]
    search_fields = ["^location__account", "=registration__id"]


@admin.register(models.Choice)
class ChoiceAdmin(ReadOnlyAdmin):
    list_display = ["id", "provider", "area", "scenario", "effective_date", "customers", "awaited", "status"]
    list_filter = ["status", "scenario", "area"]
    search_fields = ["=id", "provider__code"]
    exclude = ["replacement"]  # It may be a draft, which only its provider sees.


@admin.register(models.ChosenCustomer)
class ChosenCustomerAdmin(ReadOnlyAdmin):
    list_display = ["location", "choice", "registration", "effective_date", "forgone_last_date"]
    list_filter = ["effective_date"]
    search_fields = ["^location__account", "=choice__id"]


@admin.register(models.Tally)
class TallyAdmin(ReadOnlyAdmin):
    list_display = ["registration", "provider", "area", "lse", "date", "locations", "nominal_w"]
    list_filter = ["area", "lse"]
    search_fields = ["=registration__id", "provider__code"]


@admin.register(models.Obligation)
class ObligationAdmin(ReadOnlyAdmin):
    list_display = ["lse", "zone", "first_date", "last_date", "peak_load_mw", "superseded_at"]
    list_filter = ["zone", "lse"]
    search_fields = ["lse__code", "override_reason"]


@admin.register(models.WholesaleArea)
class WholesaleAreaAdmin(EditableAdmin):
    list_display = ["lse", "zone"]
    list_filter = ["zone"]
    search_fields = ["lse__code", "lse__name"]
    actions = ["remove"]

    @admin.action(description="These are no longer wholesale areas", permissions=["act"])
    def remove(self, request: HttpRequest, chosen: QuerySet[models.WholesaleArea]) -> None:
        self.run_for_each(request, chosen, obligations.remove_wholesale_area, "Removed")


@admin.register(models.Lda)
class LdaAdmin(EditableAdmin):
    list_display = ["code", "name", "parent"]
    list_filter = ["parent"]
    search_fields = ["code", "name"]

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        seasonal.save_lda(actor_of(request), obj, now=timezone.now())


@admin.register(models.SeasonalOffer)
class SeasonalOfferAdmin(ReadOnlyAdmin):
    list_display = ["id", "member", "kind", "season", "delivery_year", "lda", "ucap_mw", "status"]
    list_filter = ["status", "kind", "season"]
    search_fields = ["=id", "member__code"]


@admin.register(models.Pairing)
class PairingAdmin(ReadOnlyAdmin):
    list_display = ["prd_offer", "supply_offer", "lda", "prd_mw", "supply_mw"]
    list_filter = ["lda"]
    search_fields = ["=prd_offer__id", "=supply_offer__id"]
