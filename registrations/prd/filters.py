from datetime import date
from typing import Any

import django_filters
from django.db.models import Q, QuerySet

from prdportal.accounts.models import MEMBER_ROLES, Role
from prdportal.accounts.selectors import members
from prdportal.market.models import Zone
from prdportal.market.selectors import whole_zones
from prdportal.web.forms import DateInput, FilterSet, SearchFilter, date_filter
from registrations import selectors as registration_selectors
from registrations.lookups import any_of
from registrations.prd import selectors
from registrations.prd.arithmetic import scenarios
from registrations.prd.forms import DayField
from registrations.prd.models import Choice, Decision, OfferedLocation, Plan, SeasonalOffer, Transfer


def _member(field: str, label: str, *roles: Role, **options: Any) -> Any:
    return django_filters.ModelChoiceFilter(field, label=label, queryset=members(*roles), **options)


def _area(field: str = "area", **options: Any) -> Any:
    return django_filters.ModelChoiceFilter(field, label="Area", queryset=Zone.objects.all(), **options)


def _year(field: str = "delivery_year") -> Any:
    return django_filters.NumberFilter(
        field, label="Delivery year starting", min_value=2000, max_value=2199, decimal_places=0
    )


def _account(field: str = "location__account") -> Any:
    return django_filters.CharFilter(field, lookup_expr="startswith", label="Account")


def _by_code(found: QuerySet[Any], name: str, record: Any) -> QuerySet[Any]:
    return found.filter(**{name: record.code})


class DayFilter(django_filters.DateFilter):
    field_class = DayField


class VersionedFilter(FilterSet):
    """Shows the rows in force, unless asked for the superseded."""

    state = django_filters.ChoiceFilter(
        label="Show", choices=[("superseded", "Superseded")], empty_label="In force", method="as_it_is"
    )

    def as_it_is(self, found: QuerySet[Any], name: str, value: str) -> QuerySet[Any]:
        return found

    @property
    def qs(self) -> QuerySet[Any]:
        return super().qs.filter(superseded_at__isnull=self.data.get("state") != "superseded")


class PlanFilter(FilterSet):
    provider = _member("provider", "Provider", *MEMBER_ROLES)
    area = _area()
    year = _year()
    status = django_filters.ChoiceFilter(choices=Plan.Status.choices, label="Status")


class PlannedLocationFilter(FilterSet):
    q = _account()


class OfferedLocationFilter(VersionedFilter):
    q = _account()
    edc = _member("location__edc", "EDC", Role.EDC)
    year = _year()
    kind = django_filters.ChoiceFilter(choices=OfferedLocation.Kind.choices, label="Kind")


class TransferFilter(FilterSet):
    status = django_filters.ChoiceFilter(choices=Transfer.Status.choices, label="Status")
    seller = _member("seller", "Seller")
    buyer = _member("buyer", "Buyer")
    area = _area()
    on = django_filters.DateFilter(label="Covers", method="covers", widget=DateInput())

    def covers(self, found: QuerySet[Any], name: str, day: date) -> QuerySet[Any]:
        return found.filter(first_date__lte=day, last_date__gte=day)


class DecisionFilter(FilterSet):
    q = django_filters.CharFilter(label="Account or customer", method="search")
    outcome = django_filters.ChoiceFilter(
        label="Decision", choices=[("open", "Open"), ("kept", "Kept"), ("ended", "Ended")], method="by_outcome"
    )
    old_lse = _member("old_lse", "Old LSE", Role.LSE, method="by_lse")
    new_lse = _member("new_lse", "New LSE", Role.LSE, method="by_lse")
    first = date_filter("effective_date", "gte", "From")
    last = date_filter("effective_date", "lte", "To")
    registration = django_filters.NumberFilter(
        "registration", label="Registration", min_value=1, max_value=10**18, decimal_places=0
    )

    def search(self, found: QuerySet[Any], name: str, text: str) -> QuerySet[Any]:
        return found.filter(any_of(Decision, Q(location__account__startswith=text), Q(customer_name__icontains=text)))

    def by_outcome(self, found: QuerySet[Any], name: str, outcome: str) -> QuerySet[Any]:
        return found.filter(
            selectors.shown_as(self.actor, "new_lse", stays={"kept": True, "ended": False}.get(outcome))
        )

    def by_lse(self, found: QuerySet[Any], name: str, lse: Any) -> QuerySet[Any]:
        return found.filter(selectors.shown_as(self.actor, name, **{name: lse}))


class SwitchFilter(VersionedFilter):
    q = _account()
    new_lse = _member("new_lse", "New LSE", Role.LSE)
    first = date_filter("effective_date", "gte", "From")
    last = date_filter("effective_date", "lte", "To")


class ChoiceFilter(FilterSet):
    scenario = django_filters.ChoiceFilter(choices=list(scenarios.CHOICES.items()), label="Scenario")
    area = _area()
    status = django_filters.ChoiceFilter(choices=Choice.Status.choices, label="Status")


class CustomerFilter(FilterSet):
    q = django_filters.CharFilter(label="Account or customer", method="search")
    on = DayFilter(label="On", method="on_day")
    provider = _member("registration__provider", "Provider", *MEMBER_ROLES)
    lse = _member("lse", "LSE", Role.LSE)
    area = _area(method=_by_code)

    def search(self, found: QuerySet[Any], name: str, text: str) -> QuerySet[Any]:
        return registration_selectors.enrolments_matching(found, text)

    def on_day(self, found: QuerySet[Any], name: str, day: date) -> QuerySet[Any]:
        return found.filter(registration_selectors.on_day(day))


class ObligationFilter(VersionedFilter):
    lse = _member("lse", "LSE", Role.LSE)
    zone = django_filters.ModelChoiceFilter(queryset=whole_zones(), label="Zone")
    first = date_filter("last_date", "gte", "From")
    last = date_filter("first_date", "lte", "To")


class SeasonalOfferFilter(FilterSet):
    kind = django_filters.ChoiceFilter(choices=SeasonalOffer.Kind.choices, label="Kind")
    season = django_filters.ChoiceFilter(choices=SeasonalOffer.Season.choices, label="Season")
    status = django_filters.ChoiceFilter(choices=SeasonalOffer.Status.choices, label="Status")
    year = _year()


class PairingFilter(FilterSet):
    lda = SearchFilter("lda__code", label="LDA")
    year = _year("prd_offer__delivery_year")


class LdaFilter(FilterSet):
    q = SearchFilter("code", "name", "parent__code", label="LDA")
