"""A member's statements, each line's entries and pools, and the reports."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import Http404

from billing import selectors
from billing.groups.base import Finding
from billing.models import Entry, Pool, Statement, StatementLine
from billing.reports import CONTENT_TYPES, REPORTS
from billing.reports.makeup import ItemMakeup, makeup_of
from billing.reports.periods import report_for_dates
from billing.views import drilldown, statements
from prdportal.accounts.selectors import members
from prdportal.api.endpoints import Download, Read, Rows, history
from prdportal.api.outputs import field_for, figures, record
from prdportal.api.resources import Resource
from prdportal.errors import Refusal
from prdportal.web.exports import streamed
from settlements.views.settlements import OfSettlement

StatementOut = record(
    Statement,
    "id run customer_id code name",
    month=field_for(date, source="run.month"),
    status=field_for(str, source="run.status"),
    issued_at=field_for(datetime | None, source="run.issued_at"),
    payment_due_date=field_for(date | None, source="run.payment_due_date"),
    invoice_number=field_for(str),
    charges=field_for(Decimal),
    credits=field_for(Decimal),
    net=field_for(Decimal, help_text="Positive when the member pays."),
)
StatementMakeup = figures("StatementMakeup", items=list[ItemMakeup])
LineOut = record(
    StatementLine,
    "id statement line_item source_month is_adjustment amount",
    name=field_for(str),
    is_charge=field_for(bool),
)
EntryOut = record(
    Entry,
    "id pool line member line_item is_charge zone weight previous total billed_before amount",
    label=field_for(str),
    beginning_at=field_for(datetime, source="pool.beginning_at"),
    settlement=field_for(int | None, source="hour.calculation.settlement_id"),
    calculation=field_for(int | None, source="hour.calculation_id"),
)
PoolOut = record(
    Pool,
    "id run group_name source_month beginning_at scope state times_billed_before amount total_weight",
    key=field_for(str),
    rule=field_for(str),
    findings=field_for(list[Finding]),
)


class FileForm(forms.Form):
    format = forms.ChoiceField(choices=[(name, name) for name in CONTENT_TYPES], initial="csv")


class ReportForm(FileForm):
    name = forms.ChoiceField(choices=[(name, report.title) for name, report in REPORTS.items()])


class DatedReportForm(FileForm):
    first_date = forms.DateField()
    last_date = forms.DateField()
    member = forms.ModelChoiceField(members(), required=False, help_text="For PJM staff. A member gets its own.")


class Statements(Resource, path="statements"):
    page = statements.Statements
    serializer = StatementOut
    list = Rows()
    retrieve = Read(also=[statements.StatementPage])
    history = history()

    @Rows(serializer=LineOut)
    def lines(self) -> QuerySet[StatementLine]:
        """Its charges and credits"""
        return selectors.lines(self.actor).filter(statement=self.record)

    @Read(StatementMakeup)
    def makeup(self) -> dict[str, Any]:
        """Which columns of its reports add up to each line item"""
        return {"items": makeup_of(self.record)}

    @Download(form=ReportForm, also=[statements.Download])
    def report(self, name: str, format: str) -> Any:
        """One of its reports"""
        page = self.open(statements.Download, self.kwargs | {"report": name, "extension": format})
        return page.get(page.request, **page.kwargs)


class Reports(Resource, path="reports"):
    lookup_value_regex = r"[a-z_]{1,60}"

    @Rows(serializer=figures("Report", name=str, title=str, formats=tuple[str, ...]))
    def list(self) -> Any:
        """The reports that there are"""
        return [{"name": name, "title": each.title, "formats": each.writers} for name, each in REPORTS.items()]

    @Download(form=DatedReportForm)
    def retrieve(self, first_date: date, last_date: date, format: str, member: Any) -> Any:
        """A report by name, for some operating days, from the issued bills"""
        name, member = self.kwargs["pk"], member or self.actor.organization
        if name not in REPORTS or not (self.actor.is_pjm or member == self.actor.organization):
            raise Http404
        if member.is_pjm:
            raise Refusal("Name the member whose report you want.", "member")
        chunks = report_for_dates(self.actor, member, name, format, (first_date, last_date), now=self.now)
        return streamed(f"{member.code}_{first_date}_{last_date}_{name}.{format}", CONTENT_TYPES[format], chunks)


class Lines(Resource, path="statement-lines"):
    serializer = LineOut
    retrieve = Read()
    entries = Rows(drilldown.LineEntries, EntryOut, summary="The hours or days that add up to it")

    def select(self) -> QuerySet[StatementLine]:
        return selectors.lines(self.actor)


class Entries(Resource, path="entries"):
    page = drilldown.EntryPage
    serializer = EntryOut
    retrieve = Read()


class Pools(Resource, path="pools"):
    serializer = PoolOut
    retrieve = Read()
    shares = Rows(drilldown.Allocation, EntryOut, summary="How it was split")

    def select(self) -> QuerySet[Pool]:
        return selectors.pools(self.actor)


class BilledSettlements(Resource, path="settlements"):
    page = OfSettlement
    entries = Rows(drilldown.SettlementEntries, EntryOut)
