from typing import Any

from prdportal.api.endpoints import Read, Rows
from prdportal.api.inputs import require_valid
from prdportal.api.outputs import figures, record
from prdportal.api.resources import Resource
from settlements.deviations import views
from settlements.deviations.listings import ExemptionForm
from settlements.deviations.models import ClearedDemand
from settlements.deviations.selectors import Exemption


class DayAheadDemand(Resource, path="day-ahead-demand"):
    page = views.DemandList
    serializer = record(
        ClearedDemand, "id lse zone hour_beginning_at fixed_mwh price_sensitive_mwh received_at superseded_at"
    )
    list = Rows()


class DeviationExemptions(Resource, path="deviation-exemptions"):
    @Read(
        figures("Exemptions", results=list[Exemption]), page=views.Exemptions, form=ExemptionForm, also=[views.HourPage]
    )
    def list(self, page: views.Exemptions) -> dict[str, Any]:
        """Exempt MWh by LSE, zone and hour, for up to 31 days"""
        require_valid(page.form)
        return {"results": page.rows()}
