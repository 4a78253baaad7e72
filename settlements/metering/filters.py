from typing import Any

import django_filters
from django.db.models import Q, QuerySet

from prdportal.web.forms import FilterSet, SearchFilter, date_filter
from registrations.selectors import enrolments


class MeterFilter(FilterSet):
    q = SearchFilter("account", "customer", "edc_code")
    registration = django_filters.NumberFilter(
        label="Registration ID", method="of_registration", decimal_places=0, max_digits=18
    )
    ends_by = date_filter("last_date", "lte", "No readings after")

    def of_registration(self, meters: QuerySet, name: str, value: Any) -> QuerySet:
        locations = enrolments(self.actor).filter(registration=int(value)).values("location")
        return meters.filter(Q(location__in=locations) | Q(registration=int(value)))
