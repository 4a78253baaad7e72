from datetime import datetime
from decimal import Decimal
from typing import Any

from prdportal.api.endpoints import Read, Rows, Step, Write, history
from prdportal.api.inputs import refuse_errors
from prdportal.api.outputs import field_for, figures, record
from prdportal.api.resources import Resource
from settlements.compliance import forms, selectors
from settlements.compliance.models import AssessedHour, Call, Declaration, Report, ZonalPeak
from settlements.compliance.services.assessments import assess_emergency
from settlements.compliance.views import emergencies, peaks

Mw = Decimal | None
AddBack = figures("AddBack", zone=str, hour_beginning_at=datetime, load=Decimal, add_back=Mw, lacking=int)
WinterAddBack = figures(
    "WinterAddBack",
    provider=field_for(str, source="standing.provider.code"),
    pnode_id=field_for(int, source="standing.pnode_id"),
    hour_beginning_at=datetime,
    lmp=Decimal | None,
    bid_id=int | None,
    max_mw=Mw,
    at_price_mw=Mw,
    add_back_mw=Mw,
    note=str,
)


class PrdEmergencyCalls(Resource, path="prd-emergency-calls"):
    page = emergencies.ReportResponse
    serializer = record(
        Call,
        "id declaration provider area first_date committed_mw expected_mw",
        "PrdEmergencyCall",
        available_mw=field_for(Mw),
        shed_mw=field_for(Mw),
        reported_at=field_for(datetime | None),
    )
    retrieve = Read()
    report = Step(emergencies.ReportResponse, summary="Report availability and response")

    @Rows(serializer=record(Report, "id available_mw shed_mw note reported_at", "PrdEmergencyReport"))
    def reports(self) -> Any:
        """Every report that was sent"""
        return selectors.reports(self.actor).filter(call=self.record)


class PrdEmergencyHours(Resource, path="prd-emergency-hours"):
    page = emergencies.HourPage
    serializer = record(
        AssessedHour,
        "id assessment provider area zone hour_beginning_at triggered load_mw mesl_mw factor shortfall_mwh penalty "
        "add_back_mw steps",
    )
    retrieve = Read()

    @Rows(serializer=serializer, detail=False)
    def confirmed(self) -> Any:
        """The hours that bills use"""
        return selectors.confirmed_hours(self.actor)


class PrdEmergencies(Resource, path="prd-emergencies"):
    page = emergencies.DeclarationList
    serializer = record(
        Declaration,
        "id condition zones start_at end_at note declared_at cancelled_at revision latest confirmed",
        standing=field_for(str),
    )
    retrieve = Read()
    hours = Rows(emergencies.DeclarationPage, PrdEmergencyHours.serializer, summary="The latest assessment")
    history = history()
    create = Step(emergencies.Declare, detail=False)
    end = Step(emergencies.End)
    cancel = Step(emergencies.Cancel)
    confirm = Step(emergencies.Confirm)
    add_backs = Rows(peaks.AddBackList, AddBack, detail=False)

    @Rows(serializer=PrdEmergencyCalls.serializer)
    def calls(self) -> Any:
        """Expected against reported MW"""
        return selectors.calls(self.actor).filter(declaration=self.record)

    @Read(figures("AssessmentFindings", findings=list[str]))
    def findings(self) -> dict[str, Any]:
        """What the latest assessment lacks"""
        return {"findings": selectors.findings(self.actor, self.record.latest) if self.record.latest else []}

    @Write()
    def assess(self) -> None:
        """Assess it on today's inputs"""
        assess_emergency(self.actor, self.record, now=self.now)

    @Read(
        figures("WinterAddBacks", results=WinterAddBack(many=True)),
        page=peaks.WinterAddBacks,
        form=forms.WinterHoursForm,
        detail=False,
    )
    def winter_add_backs(self, page: Any) -> dict[str, Any]:
        """What the curves say was shed in the winter peak hours"""
        refuse_errors(page.choice)
        return {"results": page.rows()}

    list = Rows()


class ZonalPeaks(Resource, path="zonal-peaks"):
    page = peaks.PeakList
    serializer = record(
        ZonalPeak, "id zone delivery_year season hour_beginning_at peak_mw prd_load_mw origin received_at superseded_at"
    )
    list = Rows()
    create = Step(peaks.RecordPeak, detail=False)
