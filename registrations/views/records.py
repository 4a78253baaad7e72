"""Lists of registrations and locations, and the pages of one registration."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization
from prdportal.market.clock import DAY, operating_day
from prdportal.templatetags.portal import MOST_AUDIT_ENTRIES
from prdportal.web import exports
from prdportal.web.pages import Link, ListPage, Page
from prdportal.web.paging import Groups
from registrations import filters, hooks, selectors, tables
from registrations.models import Enrolment, ListedLocation, Permit, Registration, Version
from registrations.paging import LocationPaginator
from registrations.reviews.models import Review
from registrations.reviews.selectors import reviews_of
from registrations.reviews.services import accept_overdue
from registrations.services.locking import IN_PROGRESS, KIND, UNDER_REVIEW
from registrations.services.submission import may_dispute
from registrations.spans import NO_END, Span
from registrations.timeline.stretches import nearest_in_force, stretch_on, stretches_of
from registrations.uploads.writing import export_rows
from registrations.views import summaries, timelines

LOCATIONS_SHOWN, MOST_SORTED = 10, 2000
Status = Registration.Status


def enrolment_rows(actor: Actor) -> QuerySet[Enrolment]:
    return selectors.enrolments(actor).select_related("location__edc", "lse")


class RegistrationList(ListPage):
    template_name = "registrations/list.html"
    title = "Registrations"
    table_class = tables.RegistrationTable
    filterset_class = filters.RegistrationFilter
    empty_text = "No registrations yet. A provider starts one with the form, or uploads a spreadsheet of them."

    def select(self) -> QuerySet[Registration]:
        found = selectors.with_shown_dates(self.actor, selectors.with_change_status(self.actor))
        return found.select_related("provider", "edc").order_by("-pk")

    def export_rows(self, rows: Any) -> exports.Rows:
        return export_rows(self.actor, rows)

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_provide and self.actor.can_act:
            yield Link("New registration", reverse("registrations:new"), primary=True)
            yield Link("Upload a spreadsheet", reverse("imports:new", args=["registrations"]))


class LocationList(ListPage):
    title = "Locations"
    intro = "A row for each run of days that a customer spends in a registration."
    table_class = tables.LocationTable
    filterset_class = filters.LocationFilter
    empty_text = "Locations appear here once a registration has been submitted."

    def select(self) -> QuerySet[Enrolment]:
        return enrolment_rows(self.actor).order_by("-pk")

    def paginator(self, rows: Any, number: str | None) -> LocationPaginator:
        groups = {
            "lse__code": Groups("lse", Organization.objects.order_by("code")),
            "registration__edc__code": Groups(
                "registration", selectors.registrations(self.actor).order_by("edc__code")
            ),
        }
        return LocationPaginator(rows, number, reach=selectors.enrolments_reach(self.actor), groups=groups)


class PartList(ListPage):
    """Of one registration's locations."""

    def paginator(self, rows: Any, number: str | None) -> LocationPaginator:
        return LocationPaginator(rows, number, always_sorted=True)


class RegistrationLocations(PartList):
    intro = LocationList.intro
    table_class = tables.LocationTable
    filterset_class = filters.LocationFilter
    empty_text = "It holds no location on any day."

    def select(self) -> QuerySet[Registration]:
        return selectors.registrations(self.actor)

    def rows(self) -> QuerySet[Enrolment]:
        theirs = selectors.enrolments_of(self.actor, self.record)
        return theirs.select_related("location__edc", "lse").order_by("location", "dates")

    def get_title(self) -> str:
        return f"Locations of registration {self.record.pk}"

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link(str(self.record), self.record.get_absolute_url())


class RegistrationPage(Page):
    template_name = "registrations/detail.html"

    def select(self) -> QuerySet[Registration]:
        return selectors.registrations(self.actor).select_related("provider", "edc", "zone__pnode")

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        overdue = Review.objects.filter(
            kind=KIND, subject_id=self.record.pk, status=Review.Status.OPEN, deadline_at__lte=self.now
        )
        if overdue.exists():
            accept_overdue(KIND, [self.record.pk], now=self.now)
            del self.record
        return super().get(request, *args, **kwargs)

    @cached_property
    def versions(self) -> list[Version]:
        """Newest first."""
        return list(selectors.versions(self.actor).filter(registration=self.record).order_by("-number"))

    @cached_property
    def latest(self) -> Version:
        return next((version for version in self.versions if not version.carries_id), self.versions[0])

    def get_title(self) -> str:
        return f"{self.record}: {self.record.shown_name}"

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("Registrations", reverse("registrations:list"))

    def buttons(self) -> Iterator[Link]:
        for review in reviews_of(self.actor, KIND, self.record.pk).filter(
            reviewer=self.actor.organization, status=Review.Status.OPEN
        ):
            yield Link("Review", review.get_absolute_url(), primary=True)
        if self.actor.acts_for(self.record.provider_id):
            yield from self._actions(self.latest)

    def _link(self, label: str, name: str, *, primary: bool = False, **query: str) -> Link:
        return Link(label, reverse(f"registrations:{name}", args=[self.record.pk], query=query), primary)

    def _actions(self, latest: Version) -> Iterator[Link]:
        registration, confirmed = self.record, self.record.status == Status.CONFIRMED
        link, is_denied = self._link, latest.status == Version.Status.DENIED
        if latest.status == Version.Status.DRAFT:
            yield link("Continue the draft", "edit-check", primary=True)
            yield link("Discard the draft", "discard")
        elif latest.status in UNDER_REVIEW:
            yield link("Withdraw the change" if latest.amends_id else "Withdraw", "withdraw")
        elif registration.status in (Status.DENIED, Status.WITHDRAWN):
            yield link("Correct and resubmit", "revise", primary=True)
        elif confirmed and is_denied:
            yield link("Correct the denied change", "revise", primary=True, start="denied")
        if may_dispute(registration, latest):
            yield link("Dispute" if is_denied else "Dispute the denied locations", "dispute")
        if is_denied and registration.status != Status.TERMINATED:
            yield link("Give up the change" if latest.amends_id else "Give it up", "withdraw")
        if confirmed and latest.status not in IN_PROGRESS:
            yield link("Amend", "revise")
            if registration.current.terminate_date:
                yield link("Extend", "extend")
        if registration.first_date and (registration.last_date or NO_END) > operating_day(self.now):
            yield link("Terminate" if confirmed else "End it sooner", "terminate")
        yield link("Copy", "copy")

    def content(self) -> dict[str, Any]:
        actor, registration, today = self.actor, self.record, operating_day(self.now)
        stretches, latest = stretches_of(actor, registration), self.latest
        # A change that was confirmed today is in force tomorrow, and is what the reader expects to see.
        coming = nearest_in_force(today + DAY, stretches)
        shown_id = coming.version_id if coming else registration.current_id
        shown = next((version for version in self.versions if version.pk == shown_id), latest)
        locations = summaries.locations(actor, shown)
        if coming:
            locations = locations.filter(
                dates__contains=min(max(today + DAY, coming.first_date), coming.last_date or NO_END)
            )
        count = coming.locations if coming else locations.count()
        # Unsorted but for the index, since sorting a hundred thousand for their first ten is most of the page's time.
        first = locations.order_by("lse_id") if coming and count > MOST_SORTED else locations
        seen = Span.of(stretches[0].first_date, stretches[-1].last_date) if stretches else None
        sees_whole = selectors.sees_whole(actor, registration)
        is_change = (
            latest != shown and latest.status in selectors.UNSETTLED and registration.status != Status.TERMINATED
        )
        return summaries.of_version(
            actor, shown, with_dates=not (stretches or registration.status == Status.TERMINATED)
        ) | {
            "first_date": seen and seen.first,
            "last_date": seen.last if seen and seen.last != NO_END else None,
            "gaps": [one for one in stretches if not one.locations],
            "timeline": timelines.drawn(stretches, today, self.versions, sees_whole),
            "versions_in_force": {one.version_id for one in stretches},
            "entries": selectors.history(actor, registration, seen)[:MOST_AUDIT_ENTRIES],
            "most": MOST_AUDIT_ENTRIES,
            "versions": self.versions,
            "change": latest if is_change else None,
            "today_total": stretch_on(today, stretches),
            "locations": first[:LOCATIONS_SHOWN],
            "location_count": count,
            "reviews": reviews_of(actor, KIND, registration.pk),
            "panels": [panel for make in hooks.PANELS if (panel := make(actor, registration, self.now))],
        }


class VersionPage(PartList):
    template_name = "registrations/version.html"
    empty_text = "It has no locations."

    def select(self) -> QuerySet[Version]:
        return selectors.versions(self.actor).select_related("registration")

    @cached_property
    def locations(self) -> QuerySet[Any]:
        return summaries.locations(self.actor, self.record, as_listed=True)

    def rows(self) -> QuerySet[Any]:
        return self.locations

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        listed = self.locations.model is ListedLocation
        self.table_class = tables.ListedTable if listed else tables.LocationTable
        self.filterset_class = filters.ListedFilter if listed else filters.LocationFilter
        return super().get(request, *args, **kwargs)

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link(str(self.record.registration), self.record.registration.get_absolute_url())

    def content(self) -> dict[str, Any]:
        return summaries.of_version(self.actor, self.record) | summaries.changes(self.actor, self.record, self.now)


class PermitDownload(Page):
    def select(self) -> QuerySet[Permit]:
        return selectors.permits(self.actor)

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        return exports.streamed(self.record.file_name, self.record.content_type, [bytes(self.record.content)])
