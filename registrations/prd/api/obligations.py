from datetime import date
from decimal import Decimal
from typing import Any

from prdportal.api import inputs
from prdportal.api.editing import Edit
from prdportal.api.endpoints import Read, Rows, Step, Write, history
from prdportal.api.outputs import figures, record
from prdportal.api.resources import Resource
from registrations.prd import forms, selectors
from registrations.prd.models import Obligation, WholesaleArea
from registrations.prd.services.obligations import remove_wholesale_area
from registrations.prd.views import obligations

Amount = Decimal | None
UcapOut = figures(
    "UcapObligation",
    date=date,
    lse=str,
    zone=str,
    peak_load_mw=Decimal,
    rpm_scaling_factor=Amount,
    fpr=Amount,
    ucap_mw=Amount,
)


class Obligations(Resource, path="prd/obligations"):
    """Many at once are an upload of kind `obligations`."""

    page = obligations.ObligationList
    serializer = record(
        Obligation, "id lse zone edc first_date last_date peak_load_mw override_reason received_at superseded_at"
    )
    list = Rows()
    retrieve = Read(also=[obligations.ObligationPage])
    history = history()
    create = Step(obligations.NewObligation)

    @Read(
        figures("UcapObligations", results=UcapOut(many=True)),
        page=obligations.UcapList,
        form=forms.UcapQuery,
        detail=False,
    )
    def ucap(self, page: Any) -> Any:
        """Daily UCAP obligations, for up to 366 days"""
        inputs.name_members_by_code(page.query_form)
        inputs.refuse_errors(page.query_form)
        return {"results": page.rows()}


class WholesaleAreas(Resource, path="prd/wholesale-areas"):
    serializer = record(WholesaleArea, "id lse zone")
    list = Rows(summary="Where obligations are due by 31 December")
    create = Edit(WholesaleArea, "Mark an LSE's load in a zone as a wholesale area")

    def select(self) -> Any:
        return selectors.wholesale_areas(self.actor)

    @Write()
    def remove(self) -> None:
        """It is no longer a wholesale area"""
        remove_wholesale_area(self.actor, self.record, now=self.now)
