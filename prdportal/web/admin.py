"""The admin site, for PJM staff. It shows every model, and changes one only through a service."""

from collections.abc import Callable
from typing import Any

from django.contrib import admin, messages
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import redirect_to_login
from django.db.models import Model, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.decorators import method_decorator

from prdportal.accounts import audit
from prdportal.accounts.middleware import actor_of, memberships_of
from prdportal.errors import Refusal
from prdportal.wording import counted


class PortalAdminSite(admin.AdminSite):
    site_header = site_title = "prdportal admin"
    index_title = "Records"

    def __init__(self, name: str = "admin") -> None:
        super().__init__(name)
        self.disable_action("delete_selected")

    def register(self, model_or_iterable: Any, admin_class: Any = None, **options: Any) -> None:
        # Libraries register screens of their own, which would write around the services.
        if admin_class and issubclass(admin_class, ReadOnlyAdmin):
            super().register(model_or_iterable, admin_class, **options)

    def has_permission(self, request: HttpRequest) -> bool:
        return bool(memberships_of(request)) and actor_of(request).is_pjm

    @method_decorator(login_not_required)
    def login(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> HttpResponse:
        if not request.user.is_authenticated:
            return redirect_to_login(request.GET.get("next", "/admin/"))
        if not self.has_permission(request):
            raise Http404
        return redirect("admin:index")


class ReadOnlyAdmin(admin.ModelAdmin):
    """Declare actions with `permissions=["act"]`, and run them with `run_for_each`."""

    show_full_result_count = False
    list_per_page = 50
    change_form_template = "admin/with_audit_trail.html"
    object_history_template = "admin/audit_history.html"

    def has_module_permission(self, request: HttpRequest) -> bool:
        return self.admin_site.has_permission(request)

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.admin_site.has_permission(request)

    def has_act_permission(self, request: HttpRequest) -> bool:
        return self.admin_site.has_permission(request) and actor_of(request).can_act

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def run_for_each(self, request: HttpRequest, records: QuerySet, service: Callable[..., Any], done: str) -> None:
        """Call `service(actor, record, now=now)` on each record, and report each refusal."""
        count = 0
        for record in records:
            try:
                service(actor_of(request), record, now=timezone.now())
                count += 1
            except Refusal as refusal:
                self.message_user(request, f"{record}: {refusal}", messages.ERROR)
        if count:
            self.message_user(request, f"{done}: {counted(count, 'record')}.", messages.SUCCESS)


class EditableAdmin(ReadOnlyAdmin):
    """For reference data. A subclass's `save_model` calls the service that owns the change."""

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.has_act_permission(request)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.has_act_permission(request)

    def save_model(self, request: HttpRequest, obj: Model, form: Any, change: bool) -> None:
        audit.save_audited(actor_of(request), obj, now=timezone.now())

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        try:
            return super().changeform_view(request, *args, **kwargs)
        except Refusal as refusal:
            self.message_user(request, f"Not saved. {refusal}", messages.ERROR)
            return redirect(request.get_full_path())
