from datetime import date

import django_filters
from django.db.models import Q, QuerySet

from prdportal.accounts.models import MEMBER_ROLES, Role
from prdportal.accounts.selectors import members
from prdportal.market.selectors import whole_zones
from prdportal.web.forms import DateInput, FilterSet, SearchFilter, date_filter
from registrations import selectors
from registrations.models import Program, Registration, ReleaseRequest, Version

LONGEST_ID = 18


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
    ends_from = date_filter("last_date", "gte", "Ends from")
    ends_by = date_filter("last_date", "lte", "Ends by")

    def search(self, found: QuerySet[Registration], name: str, text: str) -> QuerySet[Registration]:
        """It looks only at the locations that the actor may see, or a match would give the others away."""
        named = Q(customer_name__icontains=text)
        enrolled = selectors.enrolments(self.actor).filter(named | Q(location__account=text))
        listed = selectors.listed_locations(self.actor).filter(named | Q(account=text))
        with_location = enrolled.values("registration").union(listed.values("version__registration"))
        matches = Q(pk__in=with_location) | Q(self.actor.party_to("provider", "edc"), name__icontains=text)
        return found.filter(matches | Q(pk=int(text)) if text.isdecimal() and len(text) <= LONGEST_ID else matches)

    def in_force_on(self, found: QuerySet[Registration], name: str, day: date) -> QuerySet[Registration]:
        return found.filter(pk__in=selectors.enrolled_on(self.actor, day).values("registration"))


class LocationFilter(FilterSet):
    q = SearchFilter("location__account", "customer_name", label="Account or customer")
    confirmed = django_filters.ChoiceFilter(label="Status", choices=[("True", "Confirmed"), ("False", "Pending")])
    lse = _member_filter("lse", "LSE", Role.LSE)
    program = django_filters.ChoiceFilter(choices=Program.choices, label="Program")
    on = date_filter("dates", "contains", "Enrolled on")


class ListedFilter(FilterSet):
    q = SearchFilter("account", "customer_name", label="Account or customer")


class ReleaseFilter(FilterSet):
    q = SearchFilter("location__account", "asker__code", label="Account or provider")
    status = django_filters.ChoiceFilter(choices=ReleaseRequest.Status.choices, label="Status")
