from datetime import date
from typing import Any

import django_filters
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db.models import QuerySet

from prdportal.market import clock
from prdportal.market.models import Zone
from prdportal.web.forms import DateInput, FilterSet, SearchFilter
from settlements.prices.models import Market

SPAN = [MinValueValidator(date(1900, 1, 1)), MaxValueValidator(date(2999, 12, 31))]


class InputFilter(FilterSet):
    """By operating day. Only current rows are shown, unless others are asked for."""

    time_field = "hour_beginning_at"
    day_after = django_filters.DateFilter(label="From", method="from_day", widget=DateInput(), validators=SPAN)
    day_before = django_filters.DateFilter(label="To", method="to_day", widget=DateInput(), validators=SPAN)
    versions = django_filters.ChoiceFilter(
        label="Versions", method="by_version", empty_label="Current", choices=[("old", "Superseded"), ("all", "All")]
    )

    def from_day(self, rows: QuerySet, name: str, day: date) -> QuerySet:
        return rows.filter(**{f"{self.time_field}__gte": clock.day_start(day)})

    def to_day(self, rows: QuerySet, name: str, day: date) -> QuerySet:
        return rows.filter(**{f"{self.time_field}__lt": clock.day_end(day)})

    def by_version(self, rows: QuerySet, name: str, versions: str) -> QuerySet:
        return rows.exclude(superseded_at=None) if versions == "old" else rows

    def filter_queryset(self, queryset: QuerySet) -> Any:
        current = queryset if self.form.cleaned_data.get("versions") else queryset.filter(superseded_at=None)
        return super().filter_queryset(current)


class PriceFilter(InputFilter):
    time_field = "beginning_at"
    pnode = django_filters.CharFilter(label="Pnode ID or name", method="by_pnode")
    market = django_filters.ChoiceFilter(label="Market", choices=Market.choices)
    minutes = django_filters.ChoiceFilter(label="Interval", choices=[(5, "Five-minute"), (60, "Hourly")])

    def by_pnode(self, prices: QuerySet, name: str, text: str) -> QuerySet:
        is_id = text.isascii() and text.isdigit() and len(text) < 19
        return prices.filter(pnode=int(text)) if is_id else prices.filter(pnode__name__icontains=text)


class AreaLoadFilter(InputFilter):
    q = SearchFilter("load_area", "member_code", label="Load area or member")
    zone = django_filters.ModelChoiceFilter(label="Zone", queryset=Zone.objects.all())


class PositionFilter(InputFilter):
    q = SearchFilter("member__code", "member__name", label="Member")
    zone = django_filters.ModelChoiceFilter(label="Zone", queryset=Zone.objects.all())
