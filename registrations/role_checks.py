"""The roles and zones that live registrations, reviews and release requests rest on."""

from datetime import date

from django.db.models import Exists, OuterRef, Q, QuerySet

from prdportal.accounts.models import Organization, Role
from prdportal.accounts.role_checks import Need, RoleCheck
from registrations.models import Enrolment, Program, Registration, ReleaseRequest
from registrations.reviews.models import Review

UNDECIDED = (Registration.Status.PENDING, Registration.Status.DISPUTED)


def _unended(today: date) -> QuerySet[Enrolment]:
    return Enrolment.objects.filter(dates__overlap=(today, None))


def _live(today: date) -> QuerySet[Registration]:
    """Those that await a decision, or that hold a location today or later."""
    return Registration.objects.filter(
        Q(status__in=UNDECIDED) | Exists(_unended(today).filter(registration=OuterRef("pk")))
    )


def _provided(member: Organization, today: date) -> QuerySet[Registration]:
    return _live(today).filter(provider=member)


def _outside_emergency(member: Organization, today: date) -> QuerySet[Registration]:
    return _provided(member, today).exclude(program=Program.EMERGENCY)


def _on_its_wires(member: Organization, today: date) -> QuerySet[Registration]:
    return _live(today).filter(edc=member)


def _supplied(member: Organization, today: date) -> QuerySet[Registration]:
    return Registration.objects.filter(pk__in=_unended(today).filter(lse=member).values("registration"))


def _release_requests(member: Organization, today: date) -> QuerySet[ReleaseRequest]:
    return ReleaseRequest.objects.filter(asker=member, status__in=UNDECIDED)


def _open_reviews(role: Role) -> RoleCheck:
    def select(member: Organization, today: date) -> QuerySet[Review]:
        # A member that is asked in two capacities has one review, whose role is "EDC+LSE".
        return Review.objects.filter(reviewer=member, status=Review.Status.OPEN, role__contains=role)

    return RoleCheck(role, "open review", select)


CHECKS = (
    RoleCheck(Role.EDC, "live registration", _on_its_wires, zone_field="zone"),
    RoleCheck(Role.LSE, "live registration", _supplied),
    RoleCheck(Need.ANY_ROLE, "live registration", _provided),
    RoleCheck(Need.ANY_ROLE, "open release request", _release_requests),
    RoleCheck(
        Need.FULL_MEMBERSHIP,
        "live registration outside Emergency",
        _outside_emergency,
        plural="live registrations outside Emergency",
    ),
    _open_reviews(Role.EDC),
    _open_reviews(Role.LSE),
)
