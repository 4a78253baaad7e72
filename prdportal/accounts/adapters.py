"""How django-allauth is to behave here. Nobody signs up: everyone is invited."""

from typing import Any

from allauth.account.adapter import DefaultAccountAdapter
from allauth.core.exceptions import ImmediateHttpResponse
from allauth.mfa.adapter import DefaultMFAAdapter
from allauth.socialaccount.adapter import DefaultSocialAccountAdapter
from django.contrib import messages
from django.http import HttpRequest
from django.shortcuts import redirect

from prdportal.accounts.models import User
from prdportal.accounts.sign_in import needs_two_factor


class InvitationOnlyAdapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False


class TwoFactorAdapter(DefaultMFAAdapter):
    error_messages = DefaultMFAAdapter.error_messages | {
        "cannot_delete_authenticator": "Your organization requires two-factor sign-in, so it stays on.",
        "cannot_generate_recovery_codes": "Set up two-factor sign-in first.",
        "incorrect_code": "That code is wrong, used or out of date. Try the app's next one.",
    }

    def can_delete_authenticator(self, authenticator: Any) -> bool:
        return not any(needs_two_factor(each.organization) for each in authenticator.user.memberships.all())


class SingleSignOnAdapter(DefaultSocialAccountAdapter):
    def pre_social_login(self, request: HttpRequest, sociallogin: Any) -> None:
        """The first time, an identity is matched to a user by an address that the identity provider has verified."""
        if sociallogin.is_existing:
            return
        verified = [address.email.lower() for address in sociallogin.email_addresses if address.verified]
        user = User.objects.filter(email__in=verified, is_active=True).first()
        if user is None:
            messages.error(request, "No user here has that identity's verified address. Accept your invitation first.")
            raise ImmediateHttpResponse(redirect("account_login"))
        sociallogin.connect(request, user)
