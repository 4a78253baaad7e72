"""Ending what lets a user in: sessions, API tokens, reset links, and the invitations that they sent."""

from datetime import datetime

from django.db import transaction
from django.db.models import F

from prdportal.accounts import audit, security_mail
from prdportal.accounts.actors import Actor
from prdportal.accounts.mail import outbox
from prdportal.accounts.models import Access, Invitation, Organization, User
from prdportal.api.tokens import revoke_tokens_of


@transaction.atomic
def sign_out_everywhere(actor: Actor, user: User, *, now: datetime) -> None:
    """End the user's sessions, half-finished sign-ins, reset links and API tokens for good."""
    User.objects.filter(pk=user.pk).update(sign_in_generation=F("sign_in_generation") + 1)
    user.refresh_from_db(fields=["sign_in_generation"])
    revoke_tokens_of(actor, user, now=now)
    outbox.cancel_reset_links(user)


@transaction.atomic
def change_password(user: User, password: str, *, now: datetime) -> None:
    """Set the password that a user chose, after giving the old one or following a reset link."""
    user.set_password(password)
    user.save(update_fields=["password"])
    themselves = Actor(user, None, Access.VIEW)
    sign_out_everywhere(themselves, user, now=now)
    audit.record(themselves, user, "Changed the password", now)
    security_mail.tell(user, security_mail.PASSWORD_CHANGED, now=now)


def revoke_invitations_from(actor: Actor, user: User, *, now: datetime, keep_managed: bool = False) -> None:
    """Revoke the open invitations that the user sent. `keep_managed` spares those that they could still send."""
    sent = Invitation.objects.filter(invited_by=user, closed_at=None, expires_at__gt=now)
    if keep_managed:
        managed = list(Organization.objects.filter(memberships__user=user, memberships__access=Access.ADMIN))
        sent = sent.none() if any(each.is_pjm for each in managed) else sent.exclude(organization__in=managed)
    revoked = list(sent.select_related("organization").select_for_update(of=["self"], no_key=True))
    Invitation.objects.filter(pk__in=[each.pk for each in revoked]).update(closed_at=now)
    audit.record_all(
        audit.entry(actor, each.organization, "Revoked an invitation", now, reason=each.email) for each in revoked
    )
