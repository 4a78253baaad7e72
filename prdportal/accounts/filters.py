import django_filters
from django import forms
from django.db.models import QuerySet
from django.utils import timezone

from prdportal.accounts import selectors
from prdportal.accounts.models import MEMBER_ROLES, Mail
from prdportal.web.forms import FilterSet, SearchFilter


class OrganizationFilter(FilterSet):
    q = SearchFilter("code", "name", "customer_id")
    role = django_filters.ChoiceFilter(
        "roles", lookup_expr="icontains", label="Role", choices=[(role.value, role.label) for role in MEMBER_ROLES]
    )


class NoticeFilter(FilterSet):
    q = SearchFilter("text")


class CheckboxFilter(django_filters.Filter):
    field_class = forms.BooleanField


class MailFilter(FilterSet):
    q = SearchFilter("address", "organization__code", "problem")
    kind = django_filters.ChoiceFilter(label="Kind", choices=Mail.Kind.choices)
    status = django_filters.ChoiceFilter(label="Status", choices=Mail.Status.choices)
    undelivered = CheckboxFilter(label="Needs attention", method="only_undelivered")

    def only_undelivered(self, mails: QuerySet[Mail], name: str, wanted: bool) -> QuerySet[Mail]:
        return selectors.undelivered(mails, timezone.now()) if wanted else mails
