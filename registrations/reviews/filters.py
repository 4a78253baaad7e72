import django_filters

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
