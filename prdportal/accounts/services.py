"""Changes to organizations and to who works for them."""

import hashlib
import secrets
from collections.abc import Iterable
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.urls import reverse

from prdportal.accounts import audit, credentials, role_checks, security_mail, selectors
from prdportal.accounts.actors import Actor
from prdportal.accounts.mail import delivery, outbox
from prdportal.accounts.models import Access, Invitation, Mail, Membership, Organization, Role, User
from prdportal.errors import NotAllowed, Refusal, refuse_any
from prdportal.market.clock import operating_day
from prdportal.market.models import Zone

INVITATION_LIFE = timedelta(days=7)


@transaction.atomic
def save_organization(actor: Actor, organization: Organization, *, zones: Iterable[Zone], now: datetime) -> None:
    actor.require_pjm()
    was_pjm = organization.pk == selectors.operator().pk
    if organization.is_pjm != was_pjm or (was_pjm and organization.customer_id):
        raise Refusal("PJM's own organization keeps its role and customer ID, and no member can have that role.")
    zones = list(zones)
    new_zones = sorted(zone.code for zone in zones)
    if new_zones and Role.EDC not in organization.roles:
        raise Refusal("Only an EDC has zones. Add the EDC role, or clear the zones.", "zones")
    if old := Organization.objects.select_for_update().filter(pk=organization.pk).first():
        refuse_any(role_checks.blocked_losses(old, organization, new_zones, operating_day(now)))
    audit.save_audited(actor, organization, now=now)
    old_zones = sorted(organization.zones.values_list("code", flat=True))
    if old_zones != new_zones:
        organization.zones.set(zones)
        audit.record(actor, organization, "Zones changed", now, changes={"zones": (old_zones, new_zones)})


def may_manage(actor: Actor, organization: Organization) -> bool:
    return actor.is_admin and (actor.is_pjm or actor.organization_id == organization.pk)


@transaction.atomic
def invite_user(actor: Actor, organization: Organization, *, email: str, access: str, now: datetime) -> str:
    """Mail the one-time link, and return it so that the inviter can pass it on."""
    _lock_for_managing(actor, organization)
    actor.lock_sign_in()
    # A removal or a demotion may have held the user's row until this moment.
    _require_managing(actor, organization)
    email = email.lower()
    if organization.memberships.filter(user__email=email).exists():
        raise Refusal(f"{email} already belongs to {organization.code}.", "email")
    invitation, link = _new_invitation(organization, email, access, now, actor.user)
    audit.record(actor, organization, "Invited a user", now, changes={email: (None, Access(access).label)})
    body = f"You are invited to work for {organization} in prdportal. This link works once, for a week:\n\n{link}\n"
    subject = f"Your invitation to {organization.code}"
    mail = outbox.compose(Mail.Kind.INVITATION, invitation, subject, body, now=now, organization=organization)
    mail.save()
    # The first attempt is made here, so that the inviter's next page can say how it went.
    transaction.on_commit(lambda: delivery.deliver_due(now, only=mail), robust=True)
    return link


@transaction.atomic
def invite_first_administrator(*, now: datetime) -> str | None:
    """A link that makes PJM's first administrator, or None once there is one. Older links stop working."""
    pjm = selectors.operator()
    if pjm.memberships.filter(access=Access.ADMIN).exists():
        return None
    _, link = _new_invitation(pjm, "", Access.ADMIN, now)
    return link


def open_invitation(token: str, *, now: datetime) -> Invitation | None:
    return Invitation.objects.filter(token_hash=_hashed(token), closed_at=None, expires_at__gt=now).first()


@transaction.atomic
def accept_as_new_user(invitation: Invitation, *, email: str, name: str, password: str, now: datetime) -> User:
    email = (invitation.email or email).lower()
    if User.objects.filter(email=email).exists():
        raise Refusal(f"{email} already has a sign-in. Sign in, then open the link again.")
    user = User(email=email, name=name)
    user.set_password(password)
    user.save()
    accept_invitation(invitation, user, now=now)
    return user


@transaction.atomic
def accept_invitation(invitation: Invitation, user: User, *, now: datetime) -> None:
    if invitation.email not in ("", user.email):
        raise Refusal(f"This invitation is for {invitation.email}. Sign out, then open the link again.")
    if not Invitation.objects.filter(pk=invitation.pk, closed_at=None, expires_at__gt=now).update(closed_at=now):
        raise Refusal("This invitation has been used, revoked or has expired. Ask for a new one.")
    membership, _ = Membership.objects.update_or_create(
        user=user, organization=invitation.organization, defaults={"access": invitation.access}
    )
    changes = {user.email: (None, membership.get_access_display())}
    audit.record(Actor.of(membership), invitation.organization, "Joined", now, changes=changes)


@transaction.atomic
def revoke_invitation(actor: Actor, invitation: Invitation, *, now: datetime) -> None:
    _lock_for_managing(actor, invitation.organization)
    if not Invitation.objects.filter(pk=invitation.pk, closed_at=None).update(closed_at=now):
        raise Refusal("This invitation has already been used or revoked.")
    audit.record(actor, invitation.organization, "Revoked an invitation", now, reason=invitation.email)


@transaction.atomic
def change_access(actor: Actor, membership: Membership, *, access: str | None, now: datetime) -> None:
    """None removes the user from the organization, with their API tokens for it."""
    organization = membership.organization
    _lock_for_managing(actor, organization)
    user = _locked(membership.user)
    current = organization.memberships.filter(pk=membership.pk).first()
    if current is None:
        raise Refusal("This user has already been removed.")
    if current.access == access:
        return
    other_admins = organization.memberships.filter(access=Access.ADMIN, user__is_active=True).exclude(pk=current.pk)
    if current.access == Access.ADMIN != access and not other_admins.exists():
        raise Refusal("This is the only administrator. Make another user an administrator first.")
    change = (current.get_access_display(), Access(access).label if access else "removed")
    if access:
        organization.memberships.filter(pk=current.pk).update(access=access)
    else:
        current.delete()
    audit.record(actor, organization, "Changed access", now, changes={user.email: change})
    credentials.revoke_invitations_from(actor, user, now=now, keep_managed=True)
    security_mail.tell(user, security_mail.access_changed(organization, access), now=now, organization=organization)


def block_user(actor: Actor, user: User, *, now: datetime) -> None:
    """Stop the user from signing in, and end their sessions, tokens, reset links and open invitations."""
    if user == actor.user:
        raise Refusal("You cannot block yourself.")
    _set_active(actor, user, False, now)


def unblock_user(actor: Actor, user: User, *, now: datetime) -> None:
    """Let the user sign in afresh. Nothing that they held before comes back."""
    _set_active(actor, user, True, now)


@transaction.atomic
def _set_active(actor: Actor, user: User, is_active: bool, now: datetime) -> None:
    if not (actor.is_pjm and actor.is_admin):
        raise NotAllowed("Only a PJM administrator can block or unblock a user.")
    _lock_for_managing(actor, selectors.operator())
    was_active = _locked(user).is_active
    user.is_active = is_active
    if was_active == is_active:
        return
    user.save(update_fields=["is_active"])
    audit.record(actor, user, "Changed", now, changes={"may sign in": (was_active, is_active)})
    # Unblocking does this too, since a user whom an earlier release blocked still has sessions and tokens.
    credentials.sign_out_everywhere(actor, user, now=now)
    credentials.revoke_invitations_from(actor, user, now=now)
    security_mail.tell(user, security_mail.UNBLOCKED if is_active else security_mail.BLOCKED, now=now)


def mark_notices_read(membership: Membership, *, up_to_id: int) -> None:
    Membership.objects.filter(pk=membership.pk, last_read_notice_id__lt=up_to_id).update(last_read_notice_id=up_to_id)


def _lock_for_managing(actor: Actor, organization: Organization) -> None:
    """Take the organization's turn to change its users, and check that the actor may still do so."""
    Organization.objects.select_for_update(no_key=True).get(pk=organization.pk)
    _require_managing(actor, organization)


def _require_managing(actor: Actor, organization: Organization) -> None:
    """Ask the database too, since the actor may have lost access after the request began."""
    seat = Membership.objects.filter(user=actor.user, organization=actor.organization, user__is_active=True)
    if not (may_manage(actor, organization) and (actor.is_system or seat.filter(access=Access.ADMIN).exists())):
        raise NotAllowed("Only an administrator of this organization, or of PJM, can manage its users.")


def _locked(user: User) -> User:
    return User.objects.select_for_update(no_key=True).get(pk=user.pk)


def _new_invitation(
    organization: Organization, email: str, access: str, now: datetime, invited_by: User | None = None
) -> tuple[Invitation, str]:
    token = secrets.token_urlsafe(24)
    organization.invitations.filter(email=email, closed_at=None).update(closed_at=now)
    invitation = organization.invitations.create(
        email=email,
        access=access,
        invited_by=invited_by,
        token_hash=_hashed(token),
        created_at=now,
        expires_at=now + INVITATION_LIFE,
    )
    return invitation, settings.SITE_URL + reverse("accounts:join", args=[token])


def _hashed(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
