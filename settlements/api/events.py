from rest_framework import serializers

from prdportal.api.endpoints import Download, Read, Rows, Step, history
from prdportal.api.outputs import field_for, record
from prdportal.api.resources import Resource
from settlements.filters import EventFilter
from settlements.metering.api import ExportForm
from settlements.models import Event, Participation
from settlements.views import calls, events

ParticipationOut = record(
    Participation,
    "id event registration settled acknowledged_at",
    provider=serializers.CharField(source="registration.provider.code"),
)

FileForm = type("FileForm", (ExportForm,), {name: each.field for name, each in EventFilter.declared_filters.items()})


class Events(Resource, path="events"):
    page = events.EventList
    serializer = record(
        Event,
        "id type start_at end_at note noticed_by created_at cancelled_at revision",
        called=field_for(int, help_text="Counting only the registrations that you may see."),
        unacknowledged=field_for(int),
    )
    list = Rows()
    retrieve = Read()
    registrations = Rows(events.EventPage, ParticipationOut, summary="Who is called, and who has acknowledged")
    history = history()
    file = Download(
        page=events.EventsFile,
        form=FileForm,
        detail=False,
        summary="Those not cancelled, as the events upload reads them",
    )
    schedule_test = Step(calls.Schedule, detail=False)
    call_emergency = Step(calls.CallEmergency, detail=False)
    dispatch_ = Step(calls.Dispatch, detail=False)
    give_notice = Step(calls.GiveNotice, detail=False)
    record_alm_window = Step(calls.RecordAlmWindow, detail=False)
    extend = Step(calls.Extend)
    end = Step(calls.End)
    acknowledge = Step(events.Acknowledge)
    cancel = Step(events.Cancel)
