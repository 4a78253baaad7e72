"""Who is asking. Every selector and service takes an `Actor` first."""

from dataclasses import dataclass

from django.db.models import Q

from prdportal.accounts.models import MEMBER_ROLES, Access, Membership, Organization, Role, User
from prdportal.errors import NotAllowed


@dataclass(frozen=True)
class Actor:
    """A user working for one organization, or the portal itself."""

    user: User | None
    organization: Organization | None
    access: str

    @classmethod
    def of(cls, membership: Membership) -> "Actor":
        return cls(membership.user, membership.organization, membership.access)

    @property
    def is_system(self) -> bool:
        return self.organization is None

    @property
    def is_pjm(self) -> bool:
        """PJM staff and the portal itself, who see everything."""
        return self.organization is None or self.organization.is_pjm

    @property
    def can_act(self) -> bool:
        return self.access != Access.VIEW

    @property
    def is_admin(self) -> bool:
        return self.access == Access.ADMIN

    @property
    def can_provide(self) -> bool:
        return self.has_role(*MEMBER_ROLES)

    @property
    def organization_id(self) -> int | None:
        return self.organization.pk if self.organization else None

    def has_role(self, *roles: Role) -> bool:
        return self.organization is not None and any(role in self.organization.roles for role in roles)

    def party_to(self, *fields: str) -> Q:
        """A filter for the rows that name this actor's organization in any of `fields`. PJM gets every row."""
        return Q() if self.is_pjm else Q(*((field, self.organization_id) for field in fields), _connector=Q.OR)

    def acts_for(self, organization_id: int | None) -> bool:
        return self.can_act and (self.is_system or self.organization_id == organization_id)

    def require_acting(self) -> None:
        if not self.can_act:
            raise NotAllowed("You have view-only access. Your organization's administrator can change that.")

    def require_pjm(self) -> None:
        self.require_acting()
        if not self.is_pjm:
            raise NotAllowed("Only PJM staff can do this.")

    def require_acting_for(self, organization_id: int | None, who: str = "the provider") -> None:
        self.require_acting()
        if not self.acts_for(organization_id):
            raise NotAllowed(f"Only {who} can do this.")

    def lock_sign_in(self) -> None:
        """Lock the user's row before making a token or an invitation, so that none outlives a sign-out everywhere."""
        if self.user is None:
            return
        current = User.objects.select_for_update(no_key=True).get(pk=self.user.pk)
        if current.sign_in_generation != self.user.sign_in_generation:
            raise NotAllowed("You have been signed out. Sign in again.")


SYSTEM = Actor(None, None, Access.ADMIN)
