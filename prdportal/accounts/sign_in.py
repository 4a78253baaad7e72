"""What a session must show before it is served: that it is recent, and where required a second factor."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from allauth.account.authentication import get_authentication_records
from allauth.mfa.models import Authenticator
from django.conf import settings
from django.contrib import messages
from django.contrib.auth import logout
from django.contrib.auth.views import redirect_to_login
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from prdportal.accounts import audit, credentials, security_mail
from prdportal.accounts.actors import Actor
from prdportal.accounts.middleware import memberships_of
from prdportal.accounts.models import Organization, User
from prdportal.accounts.services import may_manage
from prdportal.errors import NotAllowed, Refusal

SIGNED_IN_AT = "signed_in_at"
JUST_ENROLLED = "enrolled_second_factor"
ACCOUNT_PAGES = "/account/"


def needs_two_factor(organization: Organization) -> bool:
    return organization.requires_two_factor or (organization.is_pjm and settings.PJM_NEEDS_TWO_FACTOR)


def has_two_factor(user: Any) -> bool:
    return Authenticator.objects.filter(user=user, type=Authenticator.Type.TOTP).exists()


def note_sign_in(request: HttpRequest, **_: Any) -> None:
    request.session[SIGNED_IN_AT] = timezone.now().timestamp()


def note_enrolment(request: HttpRequest, **_: Any) -> None:
    """Setting an authenticator up takes one of its codes, so this session has shown the second factor."""
    request.session[JUST_ENROLLED] = True


def guard_sessions(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """Middleware, after `ActorMiddleware`."""

    def guard(request: HttpRequest) -> HttpResponse:
        return (_turn_away(request) if request.user.is_authenticated else None) or get_response(request)

    return guard


def _turn_away(request: HttpRequest) -> HttpResponse | None:
    if timezone.now().timestamp() - request.session.get(SIGNED_IN_AT, 0) > settings.LONGEST_SESSION.total_seconds():
        return _sign_in_again(request, "Your session has expired. Sign in again.")
    strict = [each.organization for each in memberships_of(request) if needs_two_factor(each.organization)]
    steps = get_authentication_records(request, request.user)
    if not strict or request.session.get(JUST_ENROLLED) or any(step["method"] == "mfa" for step in steps):
        return None
    if has_two_factor(request.user):
        return _sign_in_again(request, "Sign in again, with your authenticator app.")
    if request.path.startswith(ACCOUNT_PAGES):
        return None
    messages.info(request, f"{strict[0].name} requires two-factor sign-in. Set it up to go on.")
    return redirect("mfa_activate_totp")


def _sign_in_again(request: HttpRequest, why: str) -> HttpResponse:
    logout(request)
    messages.info(request, why)
    return redirect_to_login(request.get_full_path())


@transaction.atomic
def require_two_factor(actor: Actor, organization: Organization, *, required: bool, now: datetime) -> None:
    if not may_manage(actor, organization):
        raise NotAllowed("Only an administrator of this organization, or of PJM, can change how its users sign in.")
    if organization.is_pjm and settings.PJM_NEEDS_TWO_FACTOR and not required:
        raise Refusal("PJM staff must use two-factor sign-in.")
    if Organization.objects.filter(pk=organization.pk, requires_two_factor=not required).update(
        requires_two_factor=required
    ):
        change = {"two-factor sign-in required": (not required, required)}
        audit.record(actor, organization, "Changed how users sign in", now, changes=change)


@transaction.atomic
def reset_two_factor(actor: Actor, user: User, *, now: datetime) -> None:
    """Remove a lost authenticator, and end all that whoever holds the device could use or may have made.

    A member's administrator cannot do this, since the user may work for other members too.
    """
    if not (actor.is_pjm and actor.is_admin):
        raise NotAllowed("Only a PJM administrator can reset two-factor sign-in.")
    removed, _ = Authenticator.objects.filter(user=user).delete()
    if not removed:
        raise Refusal("This user has not set up two-factor sign-in.")
    audit.record(actor, user, "Reset two-factor sign-in", now)
    credentials.sign_out_everywhere(actor, user, now=now)
    credentials.revoke_invitations_from(actor, user, now=now)
    security_mail.tell(user, security_mail.TWO_FACTOR_RESET, now=now)
