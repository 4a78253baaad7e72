"""The roles and zones that live PRD plans, transfers, switches, obligations and demand bids rest on."""

from datetime import date

from django.db.models import Q, QuerySet

from prdportal.accounts.models import Organization, Role
from prdportal.accounts.role_checks import Need, RoleCheck
from prdportal.market.clock import delivery_year
from registrations.prd.curves.models import Bid
from registrations.prd.models import Obligation, Plan, Switch, Transfer


def _plans(member: Organization, today: date) -> QuerySet[Plan]:
    live = (Plan.Status.PENDING, Plan.Status.APPROVED)
    return Plan.objects.filter(provider=member, status__in=live, delivery_year__gte=delivery_year(today), mw__gt=0)


def _transfers(member: Organization, today: date) -> QuerySet[Transfer]:
    live = (Transfer.Status.OFFERED, Transfer.Status.ACCEPTED)
    return Transfer.objects.filter(Q(seller=member) | Q(buyer=member), status__in=live, last_date__gte=today)


def _arrivals(member: Organization, today: date) -> QuerySet[Switch]:
    return Switch.objects.current().filter(new_lse=member, effective_date__gt=today)


def _obligations(today: date) -> QuerySet[Obligation]:
    return Obligation.objects.current().filter(last_date__gte=today, peak_load_mw__gt=0)


def _obligations_borne(member: Organization, today: date) -> QuerySet[Obligation]:
    return _obligations(today).filter(lse=member)


def _obligations_given(member: Organization, today: date) -> QuerySet[Obligation]:
    return _obligations(today).filter(edc=member)


def _demand_bids(member: Organization, today: date) -> QuerySet[Bid]:
    return Bid.objects.filter(
        provider=member, type=Bid.Type.PRICE_SENSITIVE, status=Bid.Status.ACCEPTED, date__gte=today
    )


CHECKS = (
    RoleCheck(Need.ANY_ROLE, "live PRD plan", _plans),
    RoleCheck(Need.ANY_ROLE, "live PRD transfer", _transfers),
    RoleCheck(Need.FULL_MEMBERSHIP, "live PRD plan", _plans),
    RoleCheck(Need.FULL_MEMBERSHIP, "live PRD transfer", _transfers),
    RoleCheck(Role.LSE, "coming switch", _arrivals, plural="coming switches"),
    RoleCheck(Role.LSE, "obligation peak load", _obligations_borne),
    RoleCheck(Role.LSE, "price-sensitive demand bid", _demand_bids),
    RoleCheck(Role.EDC, "obligation peak load", _obligations_given, zone_field="zone"),
)
