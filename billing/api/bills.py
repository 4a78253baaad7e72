"""Billing runs, for PJM staff."""

from datetime import date
from decimal import Decimal
from typing import Any

from billing import selectors
from billing.api.statements import EntryOut, PoolOut, StatementOut
from billing.groups.base import Finding
from billing.models import BillingRun
from billing.views import actions, bills, drilldown
from prdportal.api.endpoints import Read, Rows, Step, history
from prdportal.api.outputs import field_for, figures, record
from prdportal.api.resources import Resource

BillCheck = figures(
    "BillCheck",
    revision=int,
    out_of_date=bool,
    has_ended=bool,
    issue_by=date,
    items=list[selectors.ItemTotal],
    balances=list[selectors.Balance],
    warnings=list[Finding],
    blocked=PoolOut(many=True),
    deferred=PoolOut(many=True),
)


class Bills(Resource, path="bills"):
    page = bills.Bills
    serializer = record(
        BillingRun,
        "id month status revision computed_at proposed_at issued_at payment_due_date",
        "Bill",
        charges=field_for(Decimal),
        credits=field_for(Decimal),
        members=field_for(int),
    )
    list = Rows()
    retrieve = Read()
    statements = Rows(bills.Bill, StatementOut, summary="Each member's totals")
    pools = Rows(drilldown.Pools, PoolOut, summary="Its pools")
    entries = Rows(drilldown.BillEntries, EntryOut, summary="Its entries")
    history = history()
    draft = Step(actions.Draft, detail=False)
    defer = Step(actions.Defer)
    propose = Step(actions.Propose, summary="Propose it for issue")
    send_back = Step(actions.SendBack)
    issue = Step(actions.Issue, summary="Approve and issue it")

    @Read(BillCheck, page=bills.Bill)
    def check(self, page: Any) -> dict[str, Any]:
        """Totals by line item, the change from last month, the balance check and anything blocking

        Send its `revision` to `propose` or `issue`, which then act on these figures or not at all.
        """
        return page.content() | {"revision": page.record.revision}
