"""Form and filter pieces that every app uses."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

import django_filters
from django import forms
from django.db.models import Q, QuerySet

from prdportal.accounts.actors import Actor
from prdportal.errors import Problem

LONGEST_REASON = 2000
YEARS = range(1990, 2200)


def far_dates(values: Mapping[str, Any]) -> Iterator[Problem]:
    """A year such as 0025 is a slip, and would overflow date arithmetic."""
    for name, value in values.items():
        if isinstance(value, date) and value.year not in YEARS:
            yield Problem(f"Give a year from {YEARS[0]} to {YEARS[-1]}, with all four digits.", name)


class DateInput(forms.DateInput):
    input_type = "date"

    def __init__(self, attrs: dict[str, Any] | None = None) -> None:
        super().__init__(attrs, format="%Y-%m-%d")


class DateTimeInput(forms.DateTimeInput):
    input_type = "datetime-local"

    def __init__(self, attrs: dict[str, Any] | None = None) -> None:
        super().__init__(attrs, format="%Y-%m-%dT%H:%M")


def reason_field(label: str = "Reason", **options: Any) -> forms.CharField:
    return forms.CharField(label=label, max_length=LONGEST_REASON, widget=forms.Textarea({"rows": 3}), **options)


class ActionForm(forms.Form):
    """Carries the revision that the page showed, so that the service can refuse a stale form."""

    revision = forms.IntegerField(required=False, widget=forms.HiddenInput)


class ReasonForm(ActionForm):
    reason = reason_field()


class FilterSet(django_filters.FilterSet):
    """Knows who is asking, so that a choice list can be narrowed to what they may see."""

    def __init__(self, *args: Any, actor: Actor, **kwargs: Any) -> None:
        self.actor = actor
        super().__init__(*args, **kwargs)


class SearchFilter(django_filters.CharFilter):
    """One box that looks in several text fields."""

    def __init__(self, *fields: str, label: str = "Search", **kwargs: Any) -> None:
        self.search_fields = fields
        super().__init__(label=label, **kwargs)

    def filter(self, qs: QuerySet[Any], value: str) -> QuerySet[Any]:
        if not value:
            return qs
        return qs.filter(Q(*((f"{field}__icontains", value) for field in self.search_fields), _connector=Q.OR))


def date_filter(field: str, lookup: str, label: str) -> Any:
    return django_filters.DateFilter(field, lookup_expr=lookup, label=label, widget=DateInput())


def plain(value: Any) -> Any:
    """1.05 for a field's first value, where the database gives 1.050000000."""
    return f"{value.normalize():f}" if isinstance(value, Decimal) else value
