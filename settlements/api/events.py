from rest_framework import serializers

from prdportal.api.endpoints import Read, Rows, Step, history
from prdportal.api.outputs import field_for, record
from prdportal.api.resources import Resource
from settlements.models import Event, Participation
from settlements.views import calls, events

ParticipationOut = record(
    Participation,
    "id event registration settled acknowledged_at",
    provider=serializers.CharField(source="registration.provider.code"),
)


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
    schedule_test = Step(calls.Schedule, detail=False)
    call_emergency = Step(calls.CallEmergency, detail=False)
    dispatch_ = Step(calls.Dispatch, detail=False)
    give_notice = Step(calls.GiveNotice, detail=False)
    record_alm_window = Step(calls.RecordAlmWindow, detail=False)
    extend = Step(calls.Extend)
    end = Step(calls.End)
    acknowledge = Step(events.Acknowledge)
    cancel = Step(events.Cancel)
