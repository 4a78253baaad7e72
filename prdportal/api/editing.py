"""Reference data is edited as in the admin: by the same form, and through the same `save_model`."""

from copy import copy
from typing import Any

from django.contrib import admin
from django.db import transaction
from django.forms import fields_for_model

from prdportal.api import inputs
from prdportal.api.endpoints import Write
from prdportal.api.resources import Resource
from prdportal.errors import NotAllowed, Problem, refuse_any


class Edit(Write):
    """Assigned as `create`, it adds a record. Under any other name it changes the fields that are sent."""

    def __init__(self, model: Any, summary: str) -> None:
        super().__init__(summary=summary)
        self.model = model

    def prepare(self) -> None:
        super().prepare()
        self.body = inputs.from_form(self.title, self._fields, optional=self.name != "create")

    def _fields(self) -> inputs.FormFields:
        screen: Any = admin.site.get_model_admin(self.model)
        return screen.form.base_fields or fields_for_model(self.model, screen.fields, screen.exclude)

    @transaction.atomic
    def act(self, resource: Resource, values: dict[str, Any]) -> Any:
        screen, request = admin.site.get_model_admin(self.model), copy(resource.request._request)
        request._messages = resource.messages
        old = resource.record if "pk" in resource.kwargs else None
        if not (screen.has_change_permission(request, old) if old else screen.has_add_permission(request)):
            raise NotAllowed("Only PJM staff who may act can change this, and some records never change.")
        form = screen.get_form(request, old, change=bool(old))(inputs.as_posted(values), instance=old)
        refuse_any(Problem("This cannot be changed.", name) for name in values if name not in form.fields)
        inputs.require_valid(form)
        saved = form.save(commit=False)
        screen.save_model(request, saved, form, change=bool(old))
        return saved
