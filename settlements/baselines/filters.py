import django_filters
from django.db.models import QuerySet

from prdportal.market.selectors import whole_zones
from prdportal.web.forms import FilterSet, SearchFilter, date_filter
from registrations.models import Program, Version
from settlements.baselines import selectors
from settlements.baselines.arithmetic import METHODS
from settlements.baselines.arithmetic.flags import TITLES
from settlements.baselines.models import Certification
from settlements.prices.filters import InputFilter


class VersionFilter(FilterSet):
    q = SearchFilter("registration__name", "registration__id", "registration__provider__code")
    program = django_filters.ChoiceFilter("registration__program", label="Program", choices=Program.choices)
    baseline = django_filters.ChoiceFilter(label="Method", choices=[(name, name) for name in METHODS])
    verdict = django_filters.ChoiceFilter(
        label="Certification",
        method="by_verdict",
        choices=[*Certification.Verdict.choices, ("none", "Not scored"), ("held", "Holds up confirmation")],
    )

    def by_verdict(self, versions: QuerySet[Version], name: str, verdict: str) -> QuerySet[Version]:
        if verdict == "held":
            return versions.filter(pk__in=selectors.uncertified(self.actor))
        return versions.filter(certification__verdict=None if verdict == "none" else verdict)


class TemperatureFilter(InputFilter):
    station = django_filters.CharFilter(label="Station", lookup_expr="iexact")


class FlagFilter(FilterSet):
    show = django_filters.ChoiceFilter(
        label="Show", method="in_queue", empty_label="All", choices=[("queue", "In our review queue")]
    )
    sign = django_filters.ChoiceFilter(label="Flag", method="by_sign", choices=list(TITLES.items()))
    zone = django_filters.ModelChoiceFilter("registration__zone", label="Zone", queryset=whole_zones())
    first = date_filter("date", "gte", "From")
    last = date_filter("date", "lte", "To")

    def in_queue(self, settlements: QuerySet, name: str, value: str) -> QuerySet:
        return settlements.filter(pk__in=selectors.flagged_in_queue(self.actor))

    def by_sign(self, settlements: QuerySet, name: str, sign: str) -> QuerySet:
        return settlements.filter(submitted__trace__flags__contains=[[sign]])
