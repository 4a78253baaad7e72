from rest_framework import serializers

from prdportal.api.endpoints import Read, Rows, Step, history
from prdportal.api.outputs import record
from prdportal.api.resources import Resource
from registrations.models import ReleaseRequest
from registrations.views import releases


class ReleaseRequests(Resource, path="release-requests"):
    """The holder answers through its review."""

    page = releases.ReleaseList
    serializer = record(
        ReleaseRequest,
        "id asker wanted_date reason dispute_reason status free_date revision created_at",
        account=serializers.CharField(source="location.account"),
        edc=serializers.CharField(source="location.edc.code"),
    )
    list = Rows()
    retrieve = Read(also=[releases.ReleasePage])
    history = history()
    create = Step(releases.NewRelease)
    dispute = Step(releases.DisputeRelease)
    withdraw = Step(releases.WithdrawRelease)
