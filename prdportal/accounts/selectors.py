from datetime import datetime, timedelta

from django.conf import settings
from django.db.models import Exists, F, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import OPERATOR_CUSTOMER_ID, Invitation, Mail, Membership, Notice, Organization, Role


def operator() -> Organization:
    """PJM's own organization."""
    return Organization.objects.get(customer_id=OPERATOR_CUSTOMER_ID)


def members(*roles: Role) -> QuerySet[Organization]:
    """PJM's members, or those with any of `roles`. Their names, codes and roles are public."""
    everyone = Organization.objects.exclude(customer_id=OPERATOR_CUSTOMER_ID)
    return everyone.filter(roles__overlap=list(roles)) if roles else everyone


def members_by_code() -> dict[str, Organization]:
    """Keyed in upper case, for looking up what a file says."""
    return {member.code.upper(): member for member in members()}


def organizations(actor: Actor) -> QuerySet[Organization]:
    """The organizations whose users and history the actor may see."""
    return Organization.objects.filter(actor.party_to("pk"))


def memberships(actor: Actor) -> QuerySet[Membership]:
    return Membership.objects.filter(actor.party_to("organization")).select_related("user", "organization")


def notices(actor: Actor) -> QuerySet[Notice]:
    return Notice.objects.filter(organization=actor.organization).order_by("-pk")


def invitations(actor: Actor) -> QuerySet[Invitation]:
    return Invitation.objects.filter(actor.party_to("organization")).select_related("organization")


def mails(actor: Actor) -> QuerySet[Mail]:
    """For an administrator: the organization's mail, and what its users were sent about their own sign-ins."""
    if not actor.is_admin:
        return Mail.objects.none()
    colleagues = Membership.objects.filter(organization=actor.organization).values("user")
    theirs = Q(organization=actor.organization) | Q(organization=None, user__in=colleagues)
    return Mail.objects.filter(Q() if actor.is_pjm else theirs).order_by("-pk")


def undelivered(mails: QuerySet[Mail], now: datetime) -> QuerySet[Mail]:
    """Those that did not get through to a current user or invitee, unless some mail has reached that address since."""
    since = Mail.objects.filter(address=OuterRef("address"), attempted_at__gte=OuterRef("attempted_at"))
    troubled = mails.exclude(problem="").exclude(status=Mail.Status.CANCELLED)
    return troubled.filter(
        _to_current_user() | _of_open_invitation(now), ~Exists(since.filter(status=Mail.Status.SENT))
    )


def memberships_with_mail_problem(actor: Actor, now: datetime) -> QuerySet[Membership]:
    """Each has `mail_problem`, which says why mail does not reach the user, if the actor may know."""
    latest = undelivered(mails(actor), now).filter(user=OuterRef("user"))
    return memberships(actor).annotate(mail_problem=Subquery(latest.values("problem")[:1]))


def obsolete_mail(now: datetime) -> Q:
    """A filter for mail that must not go any more: its link is dead, or its recipient has lost access."""
    oldest_reset_at = now - timedelta(seconds=settings.PASSWORD_RESET_TIMEOUT)
    return (
        Q(~_to_current_user(), kind__in=[Mail.Kind.DIGEST, Mail.Kind.ALERT])
        | Q(~_of_open_invitation(now), kind=Mail.Kind.INVITATION)
        | Q(kind=Mail.Kind.PASSWORD_RESET, created_at__lt=oldest_reset_at)
    )


def _to_current_user() -> Q:
    """The recipient may sign in, and works for the mail's organization, or for any if it names none."""
    its_own_or_any = Coalesce(OuterRef("organization"), F("organization"))
    return Q(
        Exists(Membership.objects.filter(user=OuterRef("user"), user__is_active=True, organization=its_own_or_any))
    )


def _of_open_invitation(now: datetime) -> Q:
    return Q(Exists(Invitation.objects.filter(pk=OuterRef("invitation"), closed_at=None, expires_at__gt=now)))
