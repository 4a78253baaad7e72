"""Lists of registrations and locations, and the pages of one registration."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.db.models import Count, Q, QuerySet, Sum
from django.http import HttpRequest
from django.urls import reverse
from django_tables2 import RequestConfig

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization
from prdportal.market.clock import operating_day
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
from registrations.spans import NO_END
from registrations.uploads.writing import export_rows
from registrations.views import summaries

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

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if file_format := request.GET.get("export"):
            RequestConfig(request, paginate=False).configure(self.table)
            return exports.download("registrations", file_format, export_rows(self.actor, self.table.data.data))
        return super().get(request, *args, **kwargs)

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
            for label, name, *primary in self._actions(self.versions[0]):
                yield Link(label, reverse(f"registrations:{name}", args=[self.record.pk]), *primary)

    def _actions(self, latest: Version) -> Iterator[tuple[Any, ...]]:
        registration, confirmed = self.record, self.record.status == Status.CONFIRMED
        if latest.status == Version.Status.DRAFT:
            yield from [("Continue the draft", "edit-check", True), ("Discard the draft", "discard")]
        elif latest.status in UNDER_REVIEW:
            yield "Withdraw the change" if latest.amends_id else "Withdraw", "withdraw"
        elif registration.status in (Status.DENIED, Status.WITHDRAWN):
            yield "Correct and resubmit", "revise", True
        if may_dispute(registration, latest):
            yield "Dispute the denied locations" if latest.status == Version.Status.CONFIRMED else "Dispute", "dispute"
        if confirmed and latest.status not in IN_PROGRESS:
            yield "Amend", "revise"
            if registration.current.terminate_date:
                yield "Extend", "extend"
        today = operating_day(self.now)
        if registration.first_date and (not registration.last_date or registration.last_date > today):
            yield "Terminate" if confirmed else "End it sooner", "terminate"
        yield "Copy", "copy"

    def content(self) -> dict[str, Any]:
        actor, registration, today = self.actor, self.record, operating_day(self.now)
        shown = next((v for v in self.versions if v.pk == registration.current_id), self.versions[0])
        latest, locations = self.versions[0], summaries.locations(actor, shown)
        in_force = Q(dates__contains=today)
        totals = (
            selectors.enrolments_of(actor, registration)
            .filter(confirmed=True)
            .aggregate(
                count=Count("pk", filter=in_force),
                kw=Sum("reduction_kw", filter=in_force),
                in_version=Count("pk", filter=Q(version=shown)),
            )
        )
        # Unsorted but for the index, since sorting a hundred thousand for their first ten is most of the page's time.
        first = locations.order_by("lse_id") if totals["in_version"] > MOST_SORTED else locations
        seen = selectors.days_seen(actor, registration)
        return summaries.of_version(actor, shown) | {
            "first_date": seen and seen.first,
            "last_date": seen.last if seen and seen.last != NO_END else None,
            "entries": selectors.history(actor, registration, seen)[:MOST_AUDIT_ENTRIES],
            "most": MOST_AUDIT_ENTRIES,
            "versions": self.versions,
            "change": latest if latest != shown and latest.status in selectors.UNSETTLED else None,
            "today_total": totals,
            "locations": first[:LOCATIONS_SHOWN],
            "location_count": totals["in_version"] or locations.count(),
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
