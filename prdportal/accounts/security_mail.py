"""What a user is told when their sign-in or their access changes."""

from datetime import datetime
from typing import NamedTuple

from django.conf import settings
from django.urls import reverse

from prdportal.accounts.mail import outbox
from prdportal.accounts.models import Access, Mail, Organization, User
from prdportal.market.clock import describe_moment

ASK = "If you did not expect this, tell your organization's administrator at once."


class News(NamedTuple):
    subject: str
    text: str


PASSWORD_CHANGED = News(
    "Your password was changed",
    "Your password was changed. Your other devices are signed out, and your API tokens are revoked.",
)
TWO_FACTOR_RESET = News(
    "Your two-factor sign-in was reset",
    "PJM reset your two-factor sign-in. Every device is signed out, and your API tokens and the open invitations that"
    " you sent are revoked. Sign in with your password, and set up a new authenticator app. If the lost device knows"
    " your password, change that too.",
)
BLOCKED = News(
    "Your sign-in is blocked",
    "PJM blocked your sign-in. Every device is signed out, and your API tokens and the open invitations that you sent"
    " are revoked.",
)
UNBLOCKED = News("You can sign in again", "PJM unblocked your sign-in. Any API token that you need must be made anew.")
TWO_FACTOR_ON = News("Two-factor sign-in was turned on", "An authenticator app was set up for your sign-in.")
TWO_FACTOR_OFF = News("Two-factor sign-in was turned off", "Your password alone is enough to sign in.")
NEW_RECOVERY_CODES = News("You have new recovery codes", "New recovery codes were made. The old ones do not work.")


def access_changed(organization: Organization, access: str | None) -> News:
    if access is None:
        text = f"You were removed from {organization}. Your API tokens for it do not work any more."
        return News(f"You were removed from {organization.code}", text)
    text = f"Your access to {organization} was changed to: {Access(access).label.lower()}."
    return News(f"Your access to {organization.code} was changed", text)


def tell(user: User, news: News, *, now: datetime, organization: Organization | None = None) -> None:
    sign_in_url = settings.SITE_URL + reverse("account_login")
    body = f"{news.text}\n\nUser: {user.email}\nTime: {describe_moment(now)}\nPortal: {sign_in_url}\n\n{ASK}\n"
    outbox.enqueue(outbox.compose(Mail.Kind.SECURITY, user, news.subject, body, now=now, organization=organization))


def send_reset_link(user: User, link: str, *, now: datetime) -> None:
    """A worker sends it. Waiting for the mail server here would show a stranger that the address is a user's."""
    days = settings.PASSWORD_RESET_TIMEOUT // (24 * 3600)
    body = (
        f"Choose a new password for {user.email} with this link. It works once, for {days} days:\n\n{link}\n\n"
        "If you did not ask for it, do nothing. Your password stays as it is.\n"
    )
    outbox.enqueue(outbox.compose(Mail.Kind.PASSWORD_RESET, user, "Reset your password", body, now=now))
