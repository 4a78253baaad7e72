from collections.abc import Iterator
from typing import Any

from django.contrib import messages
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import redirect_to_login
from django.db.models import QuerySet
from django.forms import Form
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from prdportal.accounts import filters, forms, selectors, services, sign_in, tables
from prdportal.accounts.actors import Actor
from prdportal.accounts.middleware import ORGANIZATION_KEY, actor_of, memberships_of
from prdportal.accounts.models import Invitation, Membership, Notice, Organization, User
from prdportal.errors import Refusal
from prdportal.web.pages import ActionPage, Link, ListPage, Page, show_on_form


class OrganizationList(ListPage):
    title = "Members"
    table_class = tables.OrganizationTable
    filterset_class = filters.OrganizationFilter
    empty_text = "No members yet. Add one, or upload an organizations table, then invite its administrator."

    def is_open_to(self, actor: Actor) -> bool:
        return actor.is_pjm

    def select(self) -> QuerySet[Organization]:
        return selectors.members().prefetch_related("zones")

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_act:
            yield Link("Add a member", reverse("admin:accounts_organization_add"), primary=True)


class OrganizationPage(Page):
    template_name = "accounts/organization.html"

    def select(self) -> QuerySet[Organization]:
        return selectors.organizations(self.actor)

    def buttons(self) -> Iterator[Link]:
        if services.may_manage(self.actor, self.record):
            yield Link("Invite a user", reverse("accounts:invite", args=[self.record.pk]), primary=True)
            yield Link("Sign-in rules", reverse("accounts:two_factor", args=[self.record.pk]))
        if self.actor.is_pjm and self.actor.can_act and not self.record.is_pjm:
            yield Link("Edit", reverse("admin:accounts_organization_change", args=[self.record.pk]))

    def content(self) -> dict[str, Any]:
        invitations = selectors.invitations(self.actor).filter(closed_at=None, expires_at__gt=self.now)
        memberships = selectors.memberships_with_mail_problem(self.actor, self.now)
        return {
            "memberships": memberships.filter(organization=self.record),
            "invitations": invitations.filter(organization=self.record).select_related("mail"),
            "needs_two_factor": sign_in.needs_two_factor(self.record),
            "may_manage": services.may_manage(self.actor, self.record),
        }


class Invite(ActionPage):
    title = "Invite a user"
    form_class = forms.InviteForm
    button = "Send the invitation"

    def select(self) -> QuerySet[Organization]:
        return selectors.organizations(self.actor)

    def act(self, data: dict[str, Any]) -> None:
        link = services.invite_user(self.actor, self.record, **data, now=self.now)
        self.done = (
            f"Invited {data['email']}. The list below shows whether the mail went."
            f" You can also pass on this one-time link:\n{link}"
        )


class RequireTwoFactor(ActionPage):
    title = "Sign-in rules"
    form_class = forms.TwoFactorForm
    button = "Save"
    done = "Saved."

    def select(self) -> QuerySet[Organization]:
        return selectors.organizations(self.actor)

    def get_initial(self) -> dict[str, Any]:
        return {"required": sign_in.needs_two_factor(self.record)}

    def act(self, data: dict[str, Any]) -> None:
        sign_in.require_two_factor(self.actor, self.record, required=data["required"], now=self.now)


class RevokeInvitation(ActionPage):
    title = "Revoke this invitation?"
    button = "Revoke"
    done = "The invitation is revoked."
    dangerous = True

    def select(self) -> QuerySet[Invitation]:
        return selectors.invitations(self.actor)

    def back_url(self) -> str:
        return self.record.organization.get_absolute_url()

    def act(self, data: dict[str, Any]) -> None:
        services.revoke_invitation(self.actor, self.record, now=self.now)


class ChangeAccess(ActionPage):
    title = "Change access"
    intro = (
        "A user who stops being an administrator loses the open invitations that they sent."
        " One who is removed also loses their API tokens, saved filters and price alerts here. The user is mailed."
    )
    form_class = forms.AccessForm
    button = "Save"
    done = "Access changed."

    def select(self) -> QuerySet[Membership]:
        return selectors.memberships(self.actor)

    def get_initial(self) -> dict[str, Any]:
        return {"access": self.record.access}

    def back_url(self) -> str:
        return self.record.organization.get_absolute_url()

    def act(self, data: dict[str, Any]) -> str | None:
        access = None if data["access"] == forms.AccessForm.REMOVE else data["access"]
        services.change_access(self.actor, self.record, access=access, now=self.now)
        return "home" if access is None and self.record.user == self.actor.user else None


class NoticeList(ListPage):
    title = "Notices"
    table_class = tables.NoticeTable
    filterset_class = filters.NoticeFilter
    empty_text = "No notices yet. They arrive here, and by mail, when something needs you or is decided."

    def select(self) -> QuerySet[Notice]:
        return selectors.notices(self.actor)

    def table_options(self) -> dict[str, Any]:
        last_read = memberships_of(self.request)[0].last_read_notice_id
        return {"row_attrs": {"class": lambda record: "fw-semibold" if record.pk > last_read else ""}}

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        response = super().get(request, *args, **kwargs)
        if newest := self.select().first():
            membership = memberships_of(request)[0]
            services.mark_notices_read(membership, up_to_id=newest.pk)
            membership.last_read_notice_id = newest.pk
        return response


def open_notice(request: HttpRequest, pk: int) -> HttpResponse:
    """A mailed link may be for any of the user's organizations, so it switches to the right one."""
    theirs = [membership.organization_id for membership in memberships_of(request)]
    notice = get_object_or_404(Notice, pk=pk, organization__in=theirs)
    request.session[ORGANIZATION_KEY] = notice.organization_id
    return redirect(notice.url or "accounts:notices")


def own_organization(request: HttpRequest) -> HttpResponse:
    return redirect("accounts:organization", actor_of(request).organization_id)


@require_POST
def switch_organization(request: HttpRequest, pk: int) -> HttpResponse:
    if pk not in (membership.organization_id for membership in memberships_of(request)):
        raise Http404
    request.session[ORGANIZATION_KEY] = pk
    return redirect("home")


@login_not_required
def join(request: HttpRequest, token: str) -> HttpResponse:
    now = timezone.now()
    invitation = services.open_invitation(token, now=now)
    if invitation is None:
        return render(request, "accounts/join.html", {"title": "This link no longer works"}, status=404)
    user = request.user if isinstance(request.user, User) else None
    if user is None and User.objects.filter(email=invitation.email).exists():
        return redirect_to_login(request.path)
    data = request.POST if request.method == "POST" else None
    form = Form(data) if user else forms.JoinForm(data, email=invitation.email)
    if form.is_valid():
        try:
            if user:
                services.accept_invitation(invitation, user, now=now)
            else:
                login(request, services.accept_as_new_user(invitation, **form.cleaned_data, now=now))
        except Refusal as refusal:
            show_on_form(form, refusal)
        else:
            request.session[ORGANIZATION_KEY] = invitation.organization_id
            messages.success(request, f"You now work for {invitation.organization} here.")
            return redirect("home")
    context = {"title": f"Join {invitation.organization.name}", "invitation": invitation, "form": form}
    return render(request, "accounts/join.html", context)
