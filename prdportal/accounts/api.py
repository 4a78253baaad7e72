from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers

from prdportal.accounts import forms, selectors, services, sign_in, views
from prdportal.accounts.filters import OrganizationFilter
from prdportal.accounts.mail import views as mail_views
from prdportal.accounts.models import Invitation, Mail, Membership, Notice, Organization
from prdportal.api import inputs
from prdportal.api.editing import Edit
from prdportal.api.endpoints import Read, Rows, Step, Write, history
from prdportal.api.models import Token
from prdportal.api.outputs import field_for, figures, record
from prdportal.api.resources import Resource
from prdportal.api.views import RevokeToken, TokenList
from prdportal.web import registry
from prdportal.web.home import Today

Member = record(Organization, "id customer_id code name roles zones", "Member")


class Me(Resource, path="me"):
    @Read(figures("Caller", email=str, name=str, access=str, organization=Member, read_only=bool))
    def list(self) -> dict[str, Any]:
        """Who this token works as"""
        token = self.request.auth
        user, membership = token.membership.user, token.membership
        person = {"email": user.email, "name": user.name, "access": membership.access}
        return person | {"organization": membership.organization, "read_only": token.read_only}

    @Rows(
        serializer=figures("Todo", count=int, label=str, detail=str, url=str, urgent=bool), detail=False, also=[Today]
    )
    def todos(self) -> Any:
        """What needs doing today"""
        return registry.todos(self.actor, self.now)


class Members(Resource, path="members"):
    serializer = Member
    list = Rows(filters=OrganizationFilter, summary="Every member's name, code and roles")
    retrieve = Read()

    def select(self) -> QuerySet[Organization]:
        return selectors.members().prefetch_related("zones")


class Organizations(Resource, path="organizations"):
    serializer = record(Organization, "id customer_id code name roles standing zones requires_two_factor")
    list = Rows(filters=OrganizationFilter, also=[views.OrganizationList], summary="Your own, or for PJM all")
    retrieve = Read(also=[views.OrganizationPage])
    create = Edit(Organization, "Add a member")
    change = Edit(Organization, "Change a member")
    history = history()
    sign_in_rules = Step(views.RequireTwoFactor)

    def select(self) -> QuerySet[Organization]:
        return selectors.organizations(self.actor).prefetch_related("zones")

    @Write(inputs.from_form("Invitation", lambda: forms.InviteForm.base_fields), also=[views.Invite])
    def invite(self, **given: Any) -> None:
        """Invite a user. The link is only mailed, so that no receipt holds it. `mail` shows whether it went."""
        invitation = inputs.cleaned(forms.InviteForm, given)
        services.invite_user(self.actor, self.record, **invitation, now=self.now)


class Invitations(Resource, path="invitations"):
    serializer = record(Invitation, "id organization email access created_at expires_at closed_at")
    list = Rows()
    revoke = Step(views.RevokeInvitation)

    def select(self) -> QuerySet[Invitation]:
        return selectors.invitations(self.actor)


class Users(Resource, path="users"):
    serializer = record(
        Membership,
        "id organization access",
        email=serializers.CharField(source="user.email"),
        name=serializers.CharField(source="user.name"),
        may_sign_in=serializers.BooleanField(source="user.is_active"),
    )
    list = Rows(summary="Each user's place in an organization")
    change_access = Step(views.ChangeAccess)

    def select(self) -> QuerySet[Membership]:
        return selectors.memberships(self.actor)

    @Write()
    def block(self) -> None:
        """Stop this user from signing in"""
        services.block_user(self.actor, self.record.user, now=self.now)

    @Write()
    def unblock(self) -> None:
        """Allow this user to sign in again"""
        services.unblock_user(self.actor, self.record.user, now=self.now)

    @Write()
    def reset_two_factor(self) -> None:
        """Reset two-factor sign-in, for a lost device"""
        sign_in.reset_two_factor(self.actor, self.record.user, now=self.now)


class Tokens(Resource, path="tokens"):
    """Only a signed-in person can make one: a token that could make tokens would never expire."""

    page = TokenList
    serializer = record(
        Token,
        "id name read_only created_at expires_at revoked_at last_used_at",
        status=field_for(str),
        user=serializers.CharField(source="membership.user.email"),
    )
    list = Rows()
    revoke = Step(RevokeToken)


class Notices(Resource, path="notices"):
    page = views.NoticeList
    serializer = record(Notice, "id text url created_at")

    @Rows()
    def list(self) -> QuerySet[Notice]:
        """Reading them here does not mark them read"""
        return self.select()


class Mails(Resource, path="mail"):
    page = mail_views.MailList
    serializer = record(
        Mail, "id kind address organization invitation status attempts problem created_at attempted_at due_at"
    )
    list = Rows(summary="For administrators: what became of each mail, without its text")
    retry = Step(mail_views.RetryMail)
