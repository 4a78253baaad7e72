from collections.abc import Iterable
from functools import partial
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from prdportal.accounts import services, sign_in
from prdportal.accounts.forms import OrganizationForm
from prdportal.accounts.mail.outbox import retry_mail
from prdportal.accounts.middleware import actor_of
from prdportal.accounts.models import AuditEntry, Invitation, Mail, Membership, Notice, Organization, Role, User
from prdportal.models import Heartbeat
from prdportal.web.admin import EditableAdmin, ReadOnlyAdmin


class RoleFilter(admin.SimpleListFilter):
    title = parameter_name = "role"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return list(Role.choices)

    def queryset(self, request: HttpRequest, queryset: QuerySet[Organization]) -> QuerySet[Organization]:
        return queryset.filter(roles__contains=[self.value()]) if self.value() in Role.values else queryset


@admin.register(Organization)
class OrganizationAdmin(EditableAdmin):
    form = OrganizationForm
    list_display = ["code", "name", "customer_id", "roles", "standing"]
    list_filter = [RoleFilter, "standing", "zones"]
    search_fields = ["code", "name", "customer_id"]

    def has_change_permission(self, request: HttpRequest, obj: Organization | None = None) -> bool:
        return super().has_change_permission(request) and not (obj and obj.is_pjm)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        services.save_organization(actor_of(request), obj, zones=form.cleaned_data["zones"], now=timezone.now())


@admin.register(User)
class UserAdmin(ReadOnlyAdmin):
    exclude = ["password"]
    list_display = ["email", "name", "is_active", "last_login"]
    list_filter = ["is_active", "memberships__organization"]
    search_fields = ["email", "name"]
    actions = ["block", "unblock", "reset_two_factor"]

    def action_warnings(self, request: HttpRequest, action: str, records: QuerySet[User]) -> Iterable[str]:
        if action != "unblock":
            yield "Each user is signed out everywhere. Their API tokens and the invitations that they sent are revoked."

    @admin.action(description="Stop from signing in", permissions=["act"])
    def block(self, request: HttpRequest, users: QuerySet[User]) -> None:
        self.run_for_each(request, users, services.block_user, "Blocked")

    @admin.action(description="Allow to sign in again", permissions=["act"])
    def unblock(self, request: HttpRequest, users: QuerySet[User]) -> None:
        self.run_for_each(request, users, services.unblock_user, "Unblocked")

    @admin.action(description="Reset two-factor sign-in, for a lost device", permissions=["act"])
    def reset_two_factor(self, request: HttpRequest, users: QuerySet[User]) -> None:
        self.run_for_each(request, users, sign_in.reset_two_factor, "Reset")


@admin.register(Membership)
class MembershipAdmin(ReadOnlyAdmin):
    list_display = ["user", "organization", "access"]
    list_filter = ["access", "organization"]
    search_fields = ["user__email", "user__name", "organization__code"]
    actions = ["remove"]

    def action_warnings(self, request: HttpRequest, action: str, records: QuerySet[Membership]) -> Iterable[str]:
        yield "Each user loses their API tokens for the organization, and the open invitations that they sent for it."

    @admin.action(description="Remove from the organization", permissions=["act"])
    def remove(self, request: HttpRequest, memberships: QuerySet[Membership]) -> None:
        self.run_for_each(request, memberships, partial(services.change_access, access=None), "Removed")


@admin.register(Invitation)
class InvitationAdmin(ReadOnlyAdmin):
    list_display = ["email", "organization", "access", "invited_by", "expires_at", "closed_at"]
    list_select_related = ["organization", "invited_by"]
    list_filter = ["access", "organization"]
    search_fields = ["email", "organization__code"]
    actions = ["revoke"]

    @admin.action(description="Revoke", permissions=["act"])
    def revoke(self, request: HttpRequest, invitations: QuerySet[Invitation]) -> None:
        self.run_for_each(request, invitations, services.revoke_invitation, "Revoked")


@admin.register(AuditEntry)
class AuditEntryAdmin(ReadOnlyAdmin):
    list_display = ["at", "action", "subject_type", "subject_id", "user", "organization"]
    list_filter = ["subject_type", "organization"]
    list_select_related = ["user", "organization"]
    search_fields = ["action", "reason", "=subject_id", "user__email"]


@admin.register(Notice)
class NoticeAdmin(ReadOnlyAdmin):
    list_display = ["created_at", "organization", "text", "emailed_at"]
    list_filter = [("emailed_at", admin.EmptyFieldListFilter), "organization"]
    search_fields = ["text"]


@admin.register(Mail)
class MailAdmin(ReadOnlyAdmin):
    exclude = ["encrypted_text"]
    list_display = ["created_at", "kind", "address", "organization", "status", "attempts", "problem"]
    list_filter = ["status", "kind", "organization"]
    list_select_related = ["organization"]
    search_fields = ["address", "problem"]
    actions = ["retry"]

    def action_warnings(self, request: HttpRequest, action: str, records: QuerySet[Mail]) -> Iterable[str]:
        if records.filter(status=Mail.Status.UNCONFIRMED).exists():
            yield "A mail that is not confirmed may have arrived, so its recipient may get it twice."

    @admin.action(description="Try again", permissions=["act"])
    def retry(self, request: HttpRequest, mails: QuerySet[Mail]) -> None:
        self.run_for_each(request, mails, retry_mail, "Waiting to be sent")


@admin.register(Heartbeat)
class HeartbeatAdmin(ReadOnlyAdmin):
    list_display = ["name", "ran_at"]
    list_filter = ["ran_at"]
    search_fields = ["name"]
