from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone

from prdportal.accounts.actors import Actor
from prdportal.accounts.middleware import actor_of
from prdportal.errors import Refusal
from prdportal.market import services
from prdportal.market.models import Holiday, LoadArea, Parameter, Pnode, Zone
from prdportal.market.parameters import DEFINITIONS
from prdportal.web.admin import EditableAdmin


class ReferenceAdmin(EditableAdmin):
    """Saves through a service that says what the change moves. A caution is shown before saving, too."""

    def save(self, actor: Actor, obj: Any, notes: list[str]) -> None:
        raise NotImplementedError

    def save_warnings(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> list[str]:
        notes: list[str] = []
        self.save(actor_of(request), obj, notes)
        return [note for note in notes if isinstance(note, services.Caution)]

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        notes: list[str] = []
        self.save(actor_of(request), obj, notes)
        self.show_notes(request, notes)

    def show_notes(self, request: HttpRequest, notes: list[str]) -> None:
        for note in notes:
            self.message_user(request, note, messages.WARNING if isinstance(note, services.Caution) else messages.INFO)


class KeyedAdmin(ReferenceAdmin):
    """The key is typed once: changing it later would make a second row."""

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return [self.opts.pk.name] if obj else []


@admin.register(Zone)
class ZoneAdmin(KeyedAdmin):
    list_display = ["code", "parent", "pnode", "aliases"]
    list_filter = [("parent", admin.EmptyFieldListFilter)]
    list_select_related = ["parent", "pnode"]
    search_fields = ["code", "aliases"]
    autocomplete_fields = ["pnode"]

    def save(self, actor: Actor, obj: Any, notes: list[str]) -> None:
        services.save_zone(actor, obj, now=timezone.now(), notes=notes)


@admin.register(Pnode)
class PnodeAdmin(KeyedAdmin):
    list_display = ["id", "name", "kind", "zone"]
    list_filter = ["kind", "zone"]
    list_select_related = ["zone"]
    search_fields = ["id", "name"]

    def save(self, actor: Actor, obj: Any, notes: list[str]) -> None:
        services.save_pnode(actor, obj, now=timezone.now(), notes=notes)


@admin.register(LoadArea)
class LoadAreaAdmin(KeyedAdmin):
    list_display = ["code", "member"]
    list_filter = ["member"]
    search_fields = ["code", "member__code"]

    def save(self, actor: Actor, obj: Any, notes: list[str]) -> None:
        services.save_load_area(actor, obj, now=timezone.now(), notes=notes)


@admin.register(Holiday)
class HolidayAdmin(EditableAdmin):
    list_display = ["date", "name"]
    list_filter = ["name"]
    date_hierarchy = "date"
    search_fields = ["name"]
    actions = ["remove"]

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        services.save_holiday(actor_of(request), obj, now=timezone.now())

    @admin.action(description="Remove (open deadlines stay as they are)", permissions=["act"])
    def remove(self, request: HttpRequest, holidays: QuerySet[Holiday]) -> None:
        self.run_for_each(request, holidays, services.remove_holiday, "Removed")


class ParameterForm(forms.ModelForm):
    name = forms.ChoiceField(choices=[(name, f"{name}: {each.meaning}") for name, each in DEFINITIONS.items()])

    class Meta:
        model = Parameter
        fields = ["name", "zone", "effective_from", "value"]


@admin.register(Parameter)
class ParameterAdmin(ReferenceAdmin):
    """Saving a value adds a version; the row that was opened is kept, superseded."""

    form = ParameterForm
    list_display = ["name", "zone", "effective_from", "value", "received_at", "superseded_at"]
    list_filter = [("superseded_at", admin.EmptyFieldListFilter), "name", "zone"]
    list_select_related = ["zone"]
    search_fields = ["name", "value"]
    actions = ["retire"]

    def has_change_permission(self, request: HttpRequest, obj: Parameter | None = None) -> bool:
        return super().has_change_permission(request) and not (obj and obj.superseded_at)

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["name", "zone", "effective_from", "upload", "received_at", "superseded_at"] if obj else []

    def save(self, actor: Actor, obj: Any, notes: list[str]) -> None:
        row = {"name": obj.name, "zone": obj.zone_id, "effective_from": obj.effective_from, "value": obj.value}
        obj.pk = services.set_parameter(actor, **row, now=timezone.now(), notes=notes).pk

    def action_warnings(self, request: HttpRequest, action: str, records: Any) -> Iterator[str]:
        notes: list[str] = []
        with transaction.atomic():
            for parameter in records:
                with suppress(Refusal):
                    services.retire_parameter(actor_of(request), parameter, now=timezone.now(), notes=notes)
            transaction.set_rollback(True)
        return (note for note in notes if isinstance(note, services.Caution))

    @admin.action(description="Retire (the row before it applies again)", permissions=["act"])
    def retire(self, request: HttpRequest, parameters: QuerySet[Parameter]) -> None:
        notes: list[str] = []
        self.run_for_each(request, parameters, partial(services.retire_parameter, notes=notes), "Retired")
        self.show_notes(request, notes)
