from collections.abc import Callable

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Membership
from prdportal.errors import NotAllowed

ORGANIZATION_KEY = "organization"


class ActorMiddleware:
    """Finds which of the user's organizations they are working for."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        memberships: list[Membership] = []
        if request.user.is_authenticated:
            memberships = list(request.user.memberships.select_related("organization"))
            chosen = request.session.get(ORGANIZATION_KEY)
            memberships.sort(key=lambda membership: membership.organization_id != chosen)
        vars(request)["memberships"] = memberships
        return self.get_response(request)

    def process_exception(self, request: HttpRequest, exception: Exception) -> None:
        if isinstance(exception, NotAllowed):
            raise PermissionDenied(str(exception)) from exception


def memberships_of(request: HttpRequest) -> list[Membership]:
    """The active one comes first."""
    return getattr(request, "memberships", [])


def actor_of(request: HttpRequest) -> Actor:
    if not (memberships := memberships_of(request)):
        raise PermissionDenied("You belong to no organization. Ask your administrator for an invitation.")
    return Actor.of(memberships[0])
