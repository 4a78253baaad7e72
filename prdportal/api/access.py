"""Who is calling, and how often they may."""

from typing import Any

from django.conf import settings
from django.utils import timezone
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request
from rest_framework.throttling import SimpleRateThrottle

from prdportal.api.tokens import use_token


class BearerToken(BaseAuthentication):
    """A browser's session counts for nothing here, so no other site can call the API with it."""

    def authenticate(self, request: Request) -> tuple[Any, Any]:
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise AuthenticationFailed("Send `Authorization: Bearer TOKEN`. Make a token under API tokens.")
        if not (token := use_token(secret.strip(), now=timezone.now())):
            raise AuthenticationFailed("This token is unknown, has expired or has been revoked.")
        vars(request._request)["memberships"] = [token.membership]
        return token.membership.user, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class WithinTokenScope(BasePermission):
    message = "This token is read-only."

    def has_permission(self, request: Any, view: Any) -> bool:
        return request.method in SAFE_METHODS or not request.auth.read_only


class CallRate(SimpleRateThrottle):
    """By user and organization, so that more tokens buy no more calls."""

    def get_rate(self) -> str:
        return f"{settings.API_CALLS_A_MINUTE}/min"

    def get_cache_key(self, request: Any, view: Any) -> str:
        return f"api-calls-{request.auth.membership_id}"
