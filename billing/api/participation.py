from typing import Any

from billing.participation.selectors import Uptake
from billing.participation.views import ParticipationForm, ParticipationPage
from prdportal.api.endpoints import Read
from prdportal.api.outputs import figures
from prdportal.api.resources import Resource


class Participation(Resource, path="participation"):
    @Read(
        figures("ParticipationFigures", rows=list[Uptake]), page=ParticipationPage, form=ParticipationForm, detail=False
    )
    def by_year(self, page: Any) -> dict[str, Any]:
        """Sites, MW and payments by year, program and zone"""
        return {"rows": page.rows()}
