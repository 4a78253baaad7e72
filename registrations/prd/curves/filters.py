import django_filters

from prdportal.web.forms import FilterSet, SearchFilter, date_filter
from registrations.prd.curves.models import Bid


class BidFilter(FilterSet):
    q = SearchFilter("provider__code", "pnode__id", "pnode__name", label="Provider or pnode")
    type = django_filters.ChoiceFilter(label="Type", choices=Bid.Type.choices)
    status = django_filters.ChoiceFilter(label="Status", choices=Bid.Status.choices)
    first = date_filter("date", "gte", "From")
    last = date_filter("date", "lte", "To")


class ZipFilter(FilterSet):
    zip_code = django_filters.CharFilter(label="ZIP code", lookup_expr="startswith")
    q = SearchFilter("pnode__id", "pnode__name", "pnode__zone__code", label="Pnode or zone")
