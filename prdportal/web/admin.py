"""The admin site, for PJM staff. It shows every model, and changes one only through a service."""

import inspect
from collections.abc import Callable, Iterable
from copy import copy
from typing import Any

from django.contrib import admin, messages
from django.contrib.admin.utils import display_for_field, display_for_value, label_for_field, lookup_field
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import redirect_to_login
from django.db import transaction
from django.db.models import Model, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.decorators import method_decorator
from django.utils.text import capfirst

from prdportal.accounts import audit
from prdportal.accounts.middleware import actor_of, memberships_of
from prdportal.errors import Refusal
from prdportal.web.admin_actions import with_preview
from prdportal.web.admin_forms import WARNED_FIELD, CheckedAdminForm, UnreadWarnings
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
    """Declare actions with `permissions=["act"]`, and run them with `run_for_each`.

    Each action first shows `figures` and `action_warnings`, and acts only if they are still the same when confirmed.
    """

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

    def get_actions(self, request: HttpRequest) -> dict[str, Any]:
        return {
            name: (with_preview(action, name, description), name, description)
            for action, name, description in filter(None, super().get_actions(request).values())
        }

    def figures(self, request: HttpRequest, record: Any) -> dict[str, Any]:
        """What an action shows of a record before it acts, by heading: the list's columns and the revision."""
        figures = {}
        for column in self.get_list_display(request):
            field, _, value = lookup_field(column, record, self)
            empty = self.get_empty_value_display()
            shown = display_for_field(value, field, empty) if field else display_for_value(value, empty)
            figures[capfirst(str(label_for_field(column, self.model, self)))] = shown
        return figures | ({"Revision": record.revision} if hasattr(record, "revision") else {})

    def action_warnings(self, request: HttpRequest, action: str, records: QuerySet) -> Iterable[str]:
        """Sentences on what the action of this name will do to the records, shown before it acts."""
        return ()

    def run_for_each(self, request: HttpRequest, records: QuerySet, service: Callable[..., Any], done: str) -> None:
        """Call `service(actor, record, now=now)` on each record, and report each refusal.

        A service that takes `revision` is given the one that was confirmed, to check again under its own lock.
        """
        takes_revision = "revision" in inspect.signature(service).parameters
        count = 0
        for record in records:
            confirmed = {"revision": getattr(record, "revision", None)} if takes_revision else {}
            try:
                service(actor_of(request), record, now=timezone.now(), **confirmed)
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

    def save_warnings(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> Iterable[str]:
        """Sentences on what saving `obj` will move. If there are any, the form shows them and must be saved again.

        Whatever this writes is rolled back, so it may find out by calling the service.
        """
        return ()

    def get_form(self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any) -> Any:
        form: Any = super().get_form(request, obj, change, **kwargs)
        return type(
            form.__name__, (CheckedAdminForm, form), {"Meta": form.Meta, "refusal": vars(request).get("refusal")}
        )

    def save_form(self, request: HttpRequest, form: Any, change: bool) -> Any:
        obj = super().save_form(request, form, change)
        # A script that does not send the field has no page to be warned on.
        if WARNED_FIELD in request.POST:
            with transaction.atomic():
                warnings = list(self.save_warnings(request, copy(obj), form, change))
                transaction.set_rollback(True)
            unread = UnreadWarnings(warnings, typed={name: form[name].data for name in form.fields})
            if warnings and request.POST[WARNED_FIELD] != unread.digest:
                raise unread
        return obj

    def changeform_view(
        self, request: HttpRequest, object_id: str | None = None, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        try:
            return super().changeform_view(request, object_id, form_url, extra_context)
        except Refusal as refusal:
            # The save was rolled back. The second pass finds the form invalid, and shows it as it was typed.
            vars(request)["refusal"] = refusal
            if isinstance(refusal, UnreadWarnings):
                extra_context = {**(extra_context or {}), "unread": refusal, "errors": []}
            return super().changeform_view(request, object_id, form_url, extra_context)
