from datetime import date

import django_filters
from django.db.models import QuerySet

from prdportal.accounts.models import MEMBER_ROLES, Role
from prdportal.accounts.selectors import members
from prdportal.market.selectors import whole_zones
from prdportal.web.forms import DateInput, FilterSet, SearchFilter, date_filter
from registrations import selectors
from registrations.models import Enrolment, Program, Registration, ReleaseRequest, Version
from registrations.search import ranked_matches


def _member_filter(field: str, label: str, *roles: Role) -> django_filters.ModelChoiceFilter:
    return django_filters.ModelChoiceFilter(field, label=label, queryset=members(*roles))


class RegistrationFilter(FilterSet):
    q = django_filters.CharFilter(label="ID, name or account", method="search")
    status = django_filters.ChoiceFilter(choices=Registration.Status.choices, label="Status")
    change = django_filters.ChoiceFilter(
        "change_status",
        label="Change",
        choices=[choice for choice in Version.Status.choices if choice[0] in selectors.UNSETTLED],
    )
    program = django_filters.ChoiceFilter(choices=Program.choices, label="Program")
    provider = _member_filter("provider", "Provider", *MEMBER_ROLES)
    edc = _member_filter("edc", "EDC", Role.EDC)
    zone = django_filters.ModelChoiceFilter(queryset=whole_zones(), label="Zone")
    on = django_filters.DateFilter(label="In force on", method="in_force_on", widget=DateInput())
    ends_from = date_filter("shown_dates__1", "gte", "Ends from")
    ends_by = date_filter("shown_dates__1", "lte", "Ends by")

    def search(self, found: QuerySet[Registration], name: str, text: str) -> QuerySet[Registration]:
        return ranked_matches(self.actor, found, text)

    def in_force_on(self, found: QuerySet[Registration], name: str, day: date) -> QuerySet[Registration]:
        return found.filter(pk__in=selectors.enrolled_on(self.actor, day).values("registration"))


class LocationFilter(FilterSet):
    q = django_filters.CharFilter(label="Account or customer", method="search")
    confirmed = django_filters.ChoiceFilter(label="Status", choices=[("True", "Confirmed"), ("False", "Pending")])
    lse = _member_filter("lse", "LSE", Role.LSE)
    program = django_filters.ChoiceFilter(choices=Program.choices, label="Program")
    on = django_filters.DateFilter(label="Enrolled on", method="on_day", widget=DateInput())

    def on_day(self, found: QuerySet[Enrolment], name: str, day: date) -> QuerySet[Enrolment]:
        return found.filter(selectors.on_day(day))

    def search(self, found: QuerySet[Enrolment], name: str, text: str) -> QuerySet[Enrolment]:
        return selectors.enrolments_matching(found, text)


class ListedFilter(FilterSet):
    q = SearchFilter("account", "customer_name", label="Account or customer")


class ReleaseFilter(FilterSet):
    q = SearchFilter("location__account", "asker__code", label="Account or provider")
    status = django_filters.ChoiceFilter(choices=ReleaseRequest.Status.choices, label="Status")
