"""The pages on which PJM staff review bills."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.conf import settings
from django.db.models import F, OuterRef, QuerySet, Subquery
from django.db.models.functions import Coalesce
from django.urls import reverse

from billing import deadlines, filters, planning, selectors, tables
from billing.arithmetic import ZERO
from billing.groups.base import Finding
from billing.models import BillingRun, Pool
from prdportal.accounts.actors import Actor
from prdportal.market.selectors import business_calendar
from prdportal.web.pages import Link, ListPage, Page

MOST_FINDINGS_SHOWN = 20


class RunPage(Page):
    def is_open_to(self, actor: Actor) -> bool:
        return actor.is_pjm

    def select(self) -> QuerySet[BillingRun]:
        return selectors.runs(self.actor)


class Bills(RunPage, ListPage):
    template_name = "billing/bills.html"
    title = "Bills"
    intro = (
        "Bills go out in month order. The portal drafts each one when its month ends, and you can draft at any time."
    )
    table_class = tables.BillTable
    filterset_class = filters.BillFilter
    empty_text = "No bills yet. Once a settlement is confirmed, draft the first one."

    def rows(self) -> QuerySet[Any]:
        return selectors.runs_with_totals(self.actor)


class Bill(RunPage, ListPage):
    template_name = "billing/bill.html"
    table_class = tables.MemberTable
    filterset_class = filters.MemberFilter
    empty_text = "No member has anything on this bill."

    @cached_property
    def previous(self) -> BillingRun | None:
        return selectors.previous_run(self.actor, self.record)

    @cached_property
    def out_of_date(self) -> bool:
        return planning.is_out_of_date(self.record)

    @cached_property
    def blocked(self) -> QuerySet[Pool]:
        return self.record.pools.filter(state=Pool.State.BLOCKED)

    def rows(self) -> QuerySet[Any]:
        statements = selectors.statements(self.actor)
        before = statements.filter(run=self.previous, member=OuterRef("member")).order_by().values("net")
        compared = statements.filter(run=self.record).annotate(previous=Coalesce(Subquery(before), ZERO))
        return compared.annotate(change=F("net") - F("previous"))

    def table_options(self) -> dict[str, Any]:
        return {"exclude": () if self.previous else ("previous", "change")}

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("Bills", reverse("billing:bills"))

    def buttons(self) -> Iterator[Link]:
        run = self.record
        if run.is_issued or not self.actor.can_act:
            return
        is_proposed = run.status == BillingRun.Status.PROPOSED
        if deadlines.has_ended(run.month, self.now) and not self.out_of_date and not self.blocked:
            if not settings.BILL_NEEDS_SECOND_APPROVER:
                yield Link("Issue", reverse("billing:issue", args=[run.pk]), primary=True)
            elif not is_proposed:
                yield Link("Propose for issue", reverse("billing:propose", args=[run.pk]), primary=True)
            elif run.proposed_by != self.actor.user:
                yield Link("Approve and issue", reverse("billing:issue", args=[run.pk]), primary=True)
        if is_proposed:
            yield Link("Send back", reverse("billing:send_back", args=[run.pk]))

    def content(self) -> dict[str, Any]:
        run = self.record
        return {
            "previous": self.previous,
            "out_of_date": self.out_of_date,
            "has_ended": deadlines.has_ended(run.month, self.now),
            "issue_by": deadlines.issue_by_date(business_calendar(), run.month),
            "blocked": self.blocked,
            "deferred": run.pools.filter(state=Pool.State.DEFERRED),
            "warnings": [Finding(*warning) for warning in run.warnings],
            "first_few": f":{MOST_FINDINGS_SHOWN}",
            "most": MOST_FINDINGS_SHOWN,
            "items": selectors.item_totals(self.actor, run, self.previous),
            "balances": selectors.balances(self.actor, run),
        }
