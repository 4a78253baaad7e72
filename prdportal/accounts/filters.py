import django_filters

from prdportal.accounts.models import MEMBER_ROLES
from prdportal.web.forms import FilterSet, SearchFilter


class OrganizationFilter(FilterSet):
    q = SearchFilter("code", "name", "customer_id")
    role = django_filters.ChoiceFilter(
        "roles", lookup_expr="icontains", label="Role", choices=[(role.value, role.label) for role in MEMBER_ROLES]
    )


class NoticeFilter(FilterSet):
    q = SearchFilter("text")
