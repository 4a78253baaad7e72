from collections.abc import Iterator
from itertools import islice
from typing import Any

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone
from django.utils.html import format_html_join

from billing import planning, selectors, services
from billing.groups.base import Finding
from billing.models import BillingRun, Entry, Invoice, Pool, Statement, StatementLine
from prdportal.accounts.middleware import actor_of
from prdportal.web.admin import ReadOnlyAdmin
from prdportal.wording import counted, dollars

MAX_WARNINGS_SHOWN = 10


@admin.register(BillingRun)
class BillingRunAdmin(ReadOnlyAdmin):
    list_display = ["month", "status", "computed_at", "proposed_by", "issued_by", "issued_at"]
    list_filter = ["status"]
    list_select_related = ["proposed_by", "issued_by"]
    search_fields = ["month", "proposed_by__email", "issued_by__email"]
    actions = ["draft", "propose", "issue"]

    def figures(self, request: HttpRequest, record: BillingRun) -> dict[str, Any]:
        """Without the time it was worked out, which each sweep moves though no figure changes."""
        actor = actor_of(request)
        totals = selectors.runs_with_totals(actor).get(pk=record.pk)
        items = selectors.item_totals(actor, record, None)
        return {
            "Month": f"{record.month:%B %Y}",
            "Status": record.get_status_display(),
            "Revision": record.revision,
            "Proposed by": str(record.proposed_by or "-"),
            "Statements": totals.members,
            "Charges": dollars(totals.charges),
            "Credits": dollars(totals.credits),
            "By line item": format_html_join(
                "", "<div>{} {}: {}</div>", ((item.line_item, item.name, dollars(item.amount)) for item in items)
            ),
        }

    def action_warnings(self, request: HttpRequest, action: str, records: QuerySet[BillingRun]) -> Iterator[str]:
        for run in records:
            if run.is_issued or action == "draft":
                continue
            if planning.is_out_of_date(run):
                yield f"The {run} is out of date: what it was worked out from has changed. Draft it again."
            yield from map(str, islice(services.obstacles(run, timezone.now()), MAX_WARNINGS_SHOWN))
            if deferred := run.pools.filter(state=Pool.State.DEFERRED).count():
                yield f"Deferred to a later bill: {counted(deferred, 'pool')}."
            yield from (Finding(*warning).text for warning in run.warnings[:MAX_WARNINGS_SHOWN])
            if rest := run.warnings[MAX_WARNINGS_SHOWN:]:
                yield f"The bill's page has {counted(len(rest), 'more warning')}."
            if action == "issue":
                yield "Members get their statements at once. An issued bill never changes."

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
    list_select_related = ["run", "invoice"]
    search_fields = ["code", "name", "customer_id", "invoice__number"]


@admin.register(Invoice)
class InvoiceAdmin(ReadOnlyAdmin):
    list_display = ["number", "statement"]
    list_filter = ["statement__run"]
    list_select_related = ["statement__run"]
    search_fields = ["number", "statement__code", "statement__name"]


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
