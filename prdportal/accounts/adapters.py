"""How django-allauth is to behave here. Nobody signs up: everyone is invited."""

from typing import Any

from allauth.account.adapter import DefaultAccountAdapter
from allauth.core.exceptions import ImmediateHttpResponse
from allauth.mfa.adapter import DefaultMFAAdapter
from allauth.socialaccount.adapter import DefaultSocialAccountAdapter
from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone

from prdportal.accounts import credentials, security_mail
from prdportal.accounts.models import User
from prdportal.accounts.sign_in import needs_two_factor

# By allauth's name for the event. A changed password is told of where it is changed.
NEWS = {
    "mfa/email/totp_activated": security_mail.TWO_FACTOR_ON,
    "mfa/email/totp_deactivated": security_mail.TWO_FACTOR_OFF,
    "mfa/email/recovery_codes_generated": security_mail.NEW_RECOVERY_CODES,
}


class InvitationOnlyAdapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def set_password(self, user: User, password: str) -> None:
        credentials.change_password(user, password, now=timezone.now())

    def send_password_reset_mail(self, user: User, email: str, context: dict[str, Any]) -> None:
        path = reverse("account_reset_password_from_key", kwargs={"uidb36": context["uid"], "key": context["key"]})
        security_mail.send_reset_link(user, settings.SITE_URL + path, now=timezone.now())

    def send_notification_mail(self, template_prefix: str, user: User, *args: Any, **kwargs: Any) -> None:
        if news := NEWS.get(template_prefix):
            security_mail.tell(user, news, now=timezone.now())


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
