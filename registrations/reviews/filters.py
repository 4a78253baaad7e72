from typing import Any

import django_filters
from django.db.models import QuerySet

from prdportal.web.forms import FilterSet, SearchFilter
from registrations.reviews.kinds import KINDS
from registrations.reviews.models import Review


class QueueFilter(FilterSet):
    q = SearchFilter("title", "topic", "provider__code", "provider__name")
    kind = django_filters.ChoiceFilter(
        label="Kind", choices=lambda: [(name, kind.label) for name, kind in KINDS.items()]
    )


class AnsweredFilter(QueueFilter):
    status = django_filters.ChoiceFilter(label="Answer", choices=Review.Status.choices[1:])


class SubmittedFilter(QueueFilter):
    q = SearchFilter("title", "topic", "reason")
    status = django_filters.ChoiceFilter(label="Answer", choices=Review.Status.choices[1:3])
    reviewer = django_filters.CharFilter("reviewer__code", "iexact", label="Reviewer's code")
    not_taken = django_filters.ChoiceFilter(
        label="Suggestion", choices=[("yes", "Not taken")], method="with_suggestion"
    )

    def with_suggestion(self, found: QuerySet[Any], name: str, value: str) -> QuerySet[Any]:
        return found.filter(suggestion__isnull=False)
