import django_filters

from prdportal.market.models import Zone
from prdportal.web.forms import FilterSet, SearchFilter


class PnodeFilter(FilterSet):
    q = SearchFilter("name", "id", label="Name or ID")
    zone = django_filters.ModelChoiceFilter(label="Zone", queryset=Zone.objects.all())
