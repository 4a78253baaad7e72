"""The roles that unfinished settlements rest on, even after their registrations have ended."""

from datetime import date

from django.db.models import Q, QuerySet

from prdportal.accounts.models import Organization, Role
from prdportal.accounts.role_checks import Need, RoleCheck
from settlements.models import Settlement

Status = Settlement.Status


def _unfinished(today: date) -> QuerySet[Settlement]:
    """Those in review, and those that can still be submitted."""
    unsubmitted = Q(status__in=(Status.WAITING, Status.READY, Status.DENIED), submit_by_date__gte=today)
    return Settlement.objects.filter(unsubmitted | Q(status__in=(Status.PENDING, Status.DISPUTED)))


def _provided(member: Organization, today: date) -> QuerySet[Settlement]:
    return _unfinished(today).filter(registration__provider=member)


def _on_its_wires(member: Organization, today: date) -> QuerySet[Settlement]:
    return _unfinished(today).filter(registration__edc=member)


CHECKS = (
    RoleCheck(Need.ANY_ROLE, "unfinished settlement", _provided),
    RoleCheck(Role.EDC, "unfinished settlement", _on_its_wires),
)
