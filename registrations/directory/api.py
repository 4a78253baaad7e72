from django.db.models import QuerySet

from prdportal.api.endpoints import Rows, Step
from prdportal.api.outputs import field_for, record
from prdportal.api.resources import Resource
from registrations.directory import selectors, views
from registrations.directory.models import Profile


class Directory(Resource, path="csp-directory"):
    serializer = record(
        Profile, "id description programs zones website email phone", name=field_for(str, source="member.name")
    )
    list = Rows(summary="The CSPs that chose to be listed")
    edit_ours = Step(views.EditProfile, detail=False, edits=True)

    def select(self) -> QuerySet[Profile]:
        return selectors.directory()
