from django.db.models import QuerySet

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import OPERATOR_CUSTOMER_ID, Invitation, Membership, Notice, Organization, Role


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
