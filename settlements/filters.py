from typing import Any

import django_filters
from django.db.models import QuerySet
from django.utils import timezone

from prdportal.market.clock import operating_day
from prdportal.market.selectors import whole_zones
from prdportal.web.forms import FilterSet, SearchFilter, date_filter
from settlements.models import Bid, Event, Settlement
from settlements.prices.filters import InputFilter
from settlements.selectors import in_time

Status = Settlement.Status


class EventFilter(FilterSet):
    type = django_filters.ChoiceFilter(label="Type", choices=Event.Type.choices)
    first = date_filter("start_at__date", "gte", "From")
    last = date_filter("start_at__date", "lte", "To")
    show = django_filters.ChoiceFilter(
        label="Show",
        method="narrow",
        choices=[("unacknowledged", "Not acknowledged"), ("coming", "Not yet ended"), ("cancelled", "Cancelled")],
    )

    def narrow(self, events: QuerySet[Any], _: str, value: str) -> QuerySet[Any]:
        if value == "unacknowledged":
            return events.filter(unacknowledged__gt=0)
        if value == "coming":
            return events.filter(cancelled_at=None, end_at__gt=timezone.now())
        return events.exclude(cancelled_at=None)


class ParticipationFilter(FilterSet):
    q = SearchFilter("registration__name", "registration__id", "registration__provider__code")
    waiting = django_filters.TypedChoiceFilter(
        "acknowledged_at",
        lookup_expr="isnull",
        label="Acknowledged",
        choices=[("", "Any"), ("0", "Yes"), ("1", "Not yet")],
        coerce=lambda value: value == "1",
    )


class SettlementFilter(FilterSet):
    q = SearchFilter("customer", "registration__provider__code")
    registration = django_filters.NumberFilter("registration__id", label="Registration ID", decimal_places=0)
    status = django_filters.ChoiceFilter(
        label="Status",
        method="with_status",
        choices=[
            *Status.choices[1:],
            ("UNSUBMITTED", "Not yet submitted"),
            ("UNDISMISSED", "Denied, and still on Today"),
            ("CORRECTION", "Under correction"),
            ("LATE", "Past the last day"),
        ],
    )
    type = django_filters.ChoiceFilter(label="Type", choices=Settlement.Type.choices)
    zone = django_filters.ModelChoiceFilter("registration__zone", label="Zone", queryset=whole_zones())
    first = date_filter("date", "gte", "From")
    last = date_filter("date", "lte", "To")
    due = date_filter("submit_by_date", "lte", "Due by")

    def with_status(self, settlements: QuerySet[Any], _: str, value: str) -> QuerySet[Any]:
        if value == "CORRECTION":
            return settlements.exclude(confirmed=None).exclude(status=Status.CONFIRMED)
        if value == "UNDISMISSED":
            return settlements.filter(status=Status.DENIED, denial_dismissed=False)
        unsubmitted = settlements.filter(status__in=[Status.WAITING, Status.READY])
        if value == "UNSUBMITTED":
            return unsubmitted
        if value == "LATE":
            return unsubmitted.exclude(in_time(operating_day(timezone.now())))
        return settlements.filter(status=value)


class BidFilter(FilterSet):
    q = SearchFilter("registration__name", "registration__provider__code")
    registration = django_filters.NumberFilter("registration__id", label="Registration ID", decimal_places=0)
    status = django_filters.ChoiceFilter(label="Status", choices=Bid.Status.choices)
    zone = django_filters.ModelChoiceFilter("registration__zone", label="Zone", queryset=whole_zones())
    first = date_filter("date", "gte", "From")
    last = date_filter("date", "lte", "To")


class AwardFilter(InputFilter):
    q = SearchFilter("registration__name", "registration__provider__code")
    registration = django_filters.NumberFilter("registration__id", label="Registration ID", decimal_places=0)
    zone = django_filters.ModelChoiceFilter("registration__zone", label="Zone", queryset=whole_zones())


class DerationFilter(InputFilter):
    q = SearchFilter("edc__code", "edc__name", label="EDC")
    zone = django_filters.ModelChoiceFilter(label="Zone", queryset=whole_zones())
