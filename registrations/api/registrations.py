from typing import Any

from django.db.models import QuerySet
from django.http import Http404

from prdportal.api import inputs
from prdportal.api.endpoints import Download, HistoryEntry, Read, Rows, Step, Write
from prdportal.api.outputs import figures
from prdportal.api.resources import Resource
from prdportal.errors import Problem
from prdportal.web.forms import ActionForm
from registrations import filters, forms, selectors, terms
from registrations.api import drafting
from registrations.api.serializers import (
    EnrolmentOut,
    ListedOut,
    PermitOut,
    RegistrationOut,
    StatementOut,
    VersionSerializer,
)
from registrations.models import Registration
from registrations.reviews.api import Reviews
from registrations.reviews.selectors import reviews_of
from registrations.reviews.services import accept_overdue
from registrations.services import checks, drafts, submission
from registrations.services.locking import KIND
from registrations.timeline.descriptions import ShownChange
from registrations.timeline.stretches import Stretch, stretches_of
from registrations.unknown_pnodes import pnode_warnings
from registrations.views import actions, records, steps, summaries


class Registrations(Resource, path="registrations"):
    page = records.RegistrationList
    serializer = RegistrationOut
    list = Rows()
    locations = Rows(records.RegistrationLocations, EnrolmentOut, summary="Its locations, by run of days")
    add_locations_file = Step(steps.LocationFileStep, summary="Add a spreadsheet of locations to the draft")
    discard = Step(actions.Discard)
    withdraw = Step(actions.Withdraw)
    revise = Step(actions.Revise)
    dispute = Step(actions.Dispute)
    extend = Step(actions.Extend)
    terminate = Step(actions.Terminate)

    @Read(also=[records.RegistrationPage])
    def retrieve(self) -> Registration:
        if self.record.status != Registration.Status.DRAFT:
            accept_overdue(KIND, [self.record.pk], now=self.now)
        return self.select().get(pk=self.record.pk)

    @Rows(serializer=HistoryEntry)
    def history(self) -> Any:
        """The audit trail"""
        return selectors.history(self.actor, self.record, selectors.days_seen(self.actor, self.record))

    @Read(figures("Timeline", stretches=tuple[Stretch, ...]))
    def timeline(self) -> dict[str, Any]:
        """Its confirmed days, in runs that are alike. A run with no locations is a gap."""
        return {"stretches": stretches_of(self.actor, self.record)}

    @Rows(serializer=VersionSerializer)
    def versions(self) -> Any:
        """Each version of its form"""
        return selectors.versions(self.actor).filter(registration=self.record).select_related("registration")

    @Rows(serializer=Reviews.serializer)
    def reviews(self) -> Any:
        """Who has answered, and who has yet to"""
        return reviews_of(self.actor, KIND, self.record.pk)

    @Write(drafting.NewRegistration, also=[steps.NewRegistration])
    def create(self, **values: Any) -> Registration:
        """Start a draft, with as much of the form as you have"""
        return drafting.start(self.actor, values, self.now)

    @Write(drafting.DraftChange, also=[steps.TermsStep, steps.LocationsStep])
    def change(self, **values: Any) -> None:
        """Change the draft. What is left out stays as it is."""
        drafting.change(self.actor, self.record, self.now, **values)

    @Write(inputs.OneFile, also=[steps.PermitsStep])
    def attach_permit(self, file: Any) -> None:
        """Attach a PDF, PNG or JPEG permit to the draft"""
        content = file.read(drafts.LARGEST_PERMIT_MB * 2**20 + 1)
        drafts.attach_permit(self.actor, self.record, file_name=file.name, content=content, now=self.now)

    @Read(figures("DraftCheck", problems=tuple[Problem, ...], warnings=tuple[str, ...]))
    def check(self) -> dict[str, Any]:
        """What would stop the draft from being submitted"""
        filing = terms.filing_of(drafting.draft_of(self.actor, self.record))
        warnings = pnode_warnings([filing.version.suggested_pnode_id])
        return {"problems": checks.problems(self.actor, [filing], self.now), "warnings": warnings}

    @Write(inputs.from_form("Revision", lambda: ActionForm.base_fields), also=[steps.CheckStep])
    def submit(self, revision: int | None = None) -> None:
        """Submit the draft for review"""
        submission.submit(self.actor, self.record, revision=revision, now=self.now)

    @Write(inputs.from_form("Copy", lambda: forms.CopyForm.base_fields), also=[actions.Copy])
    def copy(self, with_locations: bool = True) -> Registration:
        """Make a new draft with the same answers"""
        return drafts.copy(self.actor, self.record, with_locations=bool(with_locations), now=self.now)


Changes = tuple[ShownChange, ...]


class Versions(Resource, path="registration-versions"):
    serializer = VersionSerializer
    retrieve = Read(also=[records.VersionPage])

    def select(self) -> QuerySet[Any]:
        return selectors.versions(self.actor).select_related("registration")

    @Rows(serializer=ListedOut, filters=filters.ListedFilter)
    def locations(self) -> Any:
        """The lines of its form"""
        return selectors.listed_locations(self.actor).filter(version=self.record)

    @Rows(serializer=PermitOut)
    def permits(self) -> Any:
        """The permits that it relies on"""
        return selectors.permits(self.actor).filter(versions=self.record)

    @Rows(serializer=StatementOut)
    def statements(self) -> Any:
        """What its reviewers said of the customer"""
        return selectors.statements(self.actor).filter(version=self.record)

    @Read(figures("Amendment", term_changes=Changes, location_changes=Changes, location_change_count=int))
    def changes(self) -> dict[str, Any]:
        """What an amendment changes, and on which days"""
        if "comparison" not in (found := summaries.changes(self.actor, self.record, self.now)):
            raise Http404
        return found


class Locations(Resource, path="locations"):
    page = records.LocationList
    serializer = EnrolmentOut
    list = Rows()


class Permits(Resource, path="permits"):
    page = records.PermitDownload
    file = Download(page=records.PermitDownload, summary="The permit itself")

    @Write()
    def remove(self) -> None:
        """Take it off the draft"""
        drafts.remove_permit(self.actor, self.record, now=self.now)
