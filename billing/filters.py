from typing import Any

import django_filters
from django.forms import HiddenInput

from billing.groups.base import line_item_names
from billing.models import BillingRun, Pool
from prdportal.web.forms import FilterSet, SearchFilter, date_filter


def line_item_choices() -> list[tuple[int, str]]:
    return [(number, f"{number} {name}") for number, name in sorted(line_item_names().items())]


def year_filter(field: str) -> Any:
    return django_filters.NumberFilter(
        field, lookup_expr="year", label="Year", min_value=1990, max_value=2200, decimal_places=0
    )


class BillFilter(FilterSet):
    status = django_filters.ChoiceFilter(choices=BillingRun.Status.choices, label="Status")
    year = year_filter("month")


class MemberFilter(FilterSet):
    q = SearchFilter("code", "name", label="Member")


class StatementFilter(MemberFilter):
    year = year_filter("run__month")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not self.actor.is_pjm:
            del self.filters["q"]


class PoolFilter(FilterSet):
    state = django_filters.ChoiceFilter(choices=Pool.State.choices, label="State")
    day_after = date_filter("beginning_at__date", "gte", "From")
    day_before = date_filter("beginning_at__date", "lte", "To")


class AllocationFilter(FilterSet):
    q = SearchFilter("member__code", "zone")


class LineEntryFilter(FilterSet):
    q = SearchFilter(
        "member__code", "zone", "hour__calculation__customer_name", "hour__calculation__settlement__registration__id"
    )
    day_after = date_filter("pool__beginning_at__date", "gte", "From")
    day_before = date_filter("pool__beginning_at__date", "lte", "To")


class EntryFilter(LineEntryFilter):
    line_item = django_filters.ChoiceFilter(choices=line_item_choices, label="Line item")
    pool = django_filters.NumberFilter("pool_id", widget=HiddenInput, min_value=0, max_value=2**62, decimal_places=0)
