"""Reference data, which every member may read."""

from datetime import date
from typing import Any

from django.db.models import QuerySet

from prdportal.api.editing import Edit
from prdportal.api.endpoints import Read, Rows, Write
from prdportal.api.outputs import figures, record
from prdportal.api.resources import Resource
from prdportal.market import services
from prdportal.market.models import Holiday, LoadArea, Parameter, Pnode, Zone
from prdportal.market.views import ParameterList, PnodeList

CODE = r"[A-Za-z0-9 _-]{1,30}"


class Reference(Resource):
    def select(self) -> QuerySet[Any]:
        return self.serializer.Meta.model.objects.all()


class Zones(Reference, path="zones"):
    serializer = record(Zone, "code parent pnode aliases")
    lookup_value_regex = CODE
    list = Rows()
    retrieve = Read()
    create = Edit(Zone, "Add a zone or a sub-zone")
    change = Edit(Zone, "Change a zone")


class Pnodes(Reference, path="pnodes"):
    serializer = record(Pnode, "id name kind zone")
    list = Rows(PnodeList)
    retrieve = Read()
    create = Edit(Pnode, "Add a pnode")
    change = Edit(Pnode, "Change a pnode")


class LoadAreas(Reference, path="load-areas"):
    serializer = record(LoadArea, "code member")
    lookup_value_regex = CODE
    list = Rows()
    create = Edit(LoadArea, "Assign a load area to a member")
    change = Edit(LoadArea, "Assign it to another member")


class Holidays(Reference, path="holidays"):
    serializer = record(Holiday, "id date name")
    list = Rows()
    create = Edit(Holiday, "Add a holiday, which may move open deadlines later")
    change = Edit(Holiday, "Change a holiday")

    @Write()
    def remove(self) -> None:
        """Remove it. Open deadlines stay as they are."""
        services.remove_holiday(self.actor, self.record, now=self.now)


InForce = figures(
    "ParameterInForce",
    name=str,
    meaning=str,
    zone=str | None,
    effective_from=date | None,
    value=str | None,
    in_force=bool,
)


class Parameters(Resource, path="parameters"):
    serializer = record(Parameter, "id name zone effective_from value received_at")
    list = Rows(summary="The dated rows")
    today = Rows(ParameterList, InForce, detail=False, summary="What is in force today, with the defaults")
    create = Edit(Parameter, "Set a dated value. One for the same name, zone and date is superseded.")

    def select(self) -> QuerySet[Parameter]:
        return Parameter.objects.current()

    @Write()
    def retire(self) -> None:
        """Retire it, so that the row before it applies again"""
        services.retire_parameter(self.actor, self.record, now=self.now, notes=self.messages)
