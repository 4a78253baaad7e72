from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from billing import services
from billing.models import BillingRun, Entry, Pool, Statement, StatementLine
from prdportal.accounts.middleware import actor_of
from prdportal.web.admin import ReadOnlyAdmin


@admin.register(BillingRun)
class BillingRunAdmin(ReadOnlyAdmin):
    list_display = ["month", "status", "computed_at", "proposed_by", "issued_by", "issued_at"]
    list_filter = ["status"]
    list_select_related = ["proposed_by", "issued_by"]
    search_fields = ["month", "proposed_by__email", "issued_by__email"]
    actions = ["draft", "propose", "issue"]

    @admin.action(description="Draft the next bill due", permissions=["act"])
    def draft(self, request: HttpRequest, runs: QuerySet[BillingRun]) -> None:
        run = services.draft_next_bill(actor_of(request), now=timezone.now())
        self.message_user(request, f"Drafted the {run}." if run else "There is nothing to bill.", messages.INFO)

    @admin.action(description="Propose for issue", permissions=["act"])
    def propose(self, request: HttpRequest, runs: QuerySet[BillingRun]) -> None:
        self.run_for_each(request, runs, services.propose_bill, "Proposed")

    @admin.action(description="Approve and issue", permissions=["act"])
    def issue(self, request: HttpRequest, runs: QuerySet[BillingRun]) -> None:
        self.run_for_each(request, runs, services.issue_bill, "Issued")


@admin.register(Statement)
class StatementAdmin(ReadOnlyAdmin):
    list_display = ["code", "name", "run", "invoice_number"]
    list_filter = ["run"]
    list_select_related = ["run"]
    search_fields = ["code", "name", "customer_id"]


@admin.register(StatementLine)
class StatementLineAdmin(ReadOnlyAdmin):
    list_display = ["statement", "line_item", "source_month", "is_adjustment", "amount"]
    list_filter = ["statement__run", "line_item", "is_adjustment"]
    list_select_related = ["statement__run"]
    search_fields = ["statement__code", "statement__name"]


@admin.register(Pool)
class PoolAdmin(ReadOnlyAdmin):
    list_display = ["period", "group_name", "run", "state", "amount", "times_billed_before"]
    list_filter = ["run", "state", "group_name"]
    list_select_related = ["run"]
    search_fields = ["group_name", "scope", "source_month"]


@admin.register(Entry)
class EntryAdmin(ReadOnlyAdmin):
    list_display = ["pool", "member", "line_item", "subject", "total", "billed_before", "amount"]
    list_filter = ["pool__run", "is_charge"]
    list_select_related = ["pool", "member", "hour__calculation__settlement"]
    search_fields = ["member__code", "subject"]
