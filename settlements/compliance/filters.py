import django_filters

from prdportal.market.models import Zone
from prdportal.market.selectors import whole_zones
from prdportal.web.forms import FilterSet, SearchFilter, date_filter
from settlements.compliance.models import Declaration, ZonalPeak
from settlements.compliance.selectors import STANDINGS
from settlements.prices.filters import InputFilter


class DeclarationFilter(FilterSet):
    standing = django_filters.ChoiceFilter(label="Standing", choices=[(name, name) for name in STANDINGS])
    condition = django_filters.ChoiceFilter(label="Condition", choices=Declaration.Condition.choices)
    zone = django_filters.ModelChoiceFilter("zones", label="Zone", queryset=Zone.objects.all())
    first = date_filter("start_at", "date__gte", "From")
    last = date_filter("start_at", "date__lte", "To")


class HourFilter(FilterSet):
    q = SearchFilter("provider__code", "area__code", label="Provider or area")
    triggered = django_filters.ChoiceFilter(label="Triggered", choices=[(True, "Yes"), (False, "No")])


class AddBackFilter(FilterSet):
    zone = django_filters.ModelChoiceFilter(label="Zone", queryset=whole_zones())
    first = date_filter("hour_beginning_at", "date__gte", "From")
    last = date_filter("hour_beginning_at", "date__lte", "To")


class PeakFilter(InputFilter):
    zone = django_filters.ModelChoiceFilter(label="Zone", queryset=whole_zones())
    season = django_filters.ChoiceFilter(label="Season", choices=ZonalPeak.Season.choices)
