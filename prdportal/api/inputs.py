"""What a call may send. A page's form says it once, for the page, the API and the schema."""

from collections.abc import Callable, Mapping
from datetime import date, time
from functools import cached_property
from typing import Any

from django import forms
from django.http import QueryDict
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from prdportal.accounts.models import Organization
from prdportal.accounts.selectors import members_by_code
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.web.forms import far_dates

FormFields = Mapping[str, forms.Field]


class Input(serializers.Serializer):
    """Refuses a name that it does not know: a misspelled field must not pass for one that was left out."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and (unknown := [name for name in data if name not in self.fields]):
            raise serializers.ValidationError({name: ["There is no such field."] for name in unknown})
        values = super().to_internal_value(data)
        refuse_any(far_dates(values))
        return values


class Flag(serializers.BooleanField):
    # Left out of a query or a form post, it is left out, and not false.
    default_empty_html = serializers.empty


@extend_schema_field({"type": "string", "format": "decimal"})
class Figure(serializers.DecimalField):
    def __init__(self, **options: Any) -> None:
        super().__init__(max_digits=40, decimal_places=None, **options)


class Member(serializers.CharField):
    """A member's code, which becomes its key."""

    def run_validation(self, data: Any = serializers.empty) -> Any:
        code = super().run_validation(data).upper()
        if code not in self._members:
            raise serializers.ValidationError("No member has this code.")
        return self._members[code].pk

    @cached_property
    def _members(self) -> dict[str, Organization]:
        return members_by_code()


class OneFile(Input):
    file = serializers.FileField()


def from_form(name: str, fields: Callable[[], FormFields], *, optional: bool = False) -> type[Input]:
    """It checks types only. The form checks the rest, since its choices may depend on who is asking."""

    def get_fields(self: Input) -> dict[str, Any]:
        return {key: _field_like(field, optional) for key, field in fields().items()}

    return type(name, (Input,), {"get_fields": get_fields, "__doc__": ""})


def checked(serializer_class: type[serializers.Serializer], data: Any) -> dict[str, Any]:
    serializer = serializer_class(data=data)
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)


def as_posted(values: Mapping[str, Any]) -> QueryDict:
    """As a browser would have sent them."""
    posted = QueryDict(mutable=True)
    for name, value in values.items():
        posted.setlist(name, [_text(each) for each in (value if isinstance(value, list | tuple) else [value])])
    return posted


def name_members_by_code(form: forms.BaseForm) -> None:
    for field in form.fields.values():
        if _model_of(field) is Organization:
            vars(field)["to_field_name"] = "code"


def fill_from_initial(form: Any) -> None:
    """A field that the call leaves out keeps what the page would have shown in it."""
    for name, field in form.fields.items():
        if name not in form.data and (initial := form[name].initial) is not None:
            if _model_of(field) is Organization and isinstance(initial, int):
                initial = Organization.objects.get(pk=initial)
            if not isinstance(field, forms.FileField):
                form.data.update(as_posted({name: field.prepare_value(initial)}))


def require_valid(form: forms.BaseForm) -> None:
    name_members_by_code(form)
    fill_from_initial(form)
    refuse_errors(form)


def cleaned(form_class: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    require_valid(form := form_class(as_posted(values)))
    return form.cleaned_data


def refuse_errors(form: forms.BaseForm) -> None:
    if not form.is_valid():
        errors = form.errors.items()
        raise Refusal(Problem(str(text), "" if name == "__all__" else name) for name, texts in errors for text in texts)


def _text(value: Any) -> str:
    return "" if value is None else value.isoformat() if isinstance(value, date | time) else str(value)


def _model_of(field: Any) -> Any:
    return field.queryset.model if isinstance(field, forms.ModelChoiceField) and field.queryset is not None else None


SIMPLE: list[tuple[Any, Callable[..., Any]]] = [
    (forms.BooleanField, Flag),
    (forms.DecimalField, Figure),
    (forms.IntegerField, serializers.IntegerField),
    (forms.DateTimeField, serializers.DateTimeField),
    (forms.DateField, serializers.DateField),
    (forms.FileField, serializers.FileField),
]


def _field_like(field: Any, optional: bool) -> Any:
    required = field.required and field.initial is None and not (optional or field.widget.is_hidden)
    about = "A member's code." if _model_of(field) is Organization else field.label
    help_text = ". ".join(str(text).rstrip(".") for text in (about, field.help_text) if text)
    options: dict[str, Any] = {"required": required, "help_text": help_text}
    if isinstance(field, forms.MultipleChoiceField | forms.ModelMultipleChoiceField):
        return serializers.ListField(child=_choice(field), **options)
    options["allow_null"] = not field.required
    if isinstance(field, forms.ChoiceField):
        return _choice(field, **options)
    for form_type, make in SIMPLE:
        if isinstance(field, form_type):
            return make(**options)
    return serializers.CharField(allow_blank=not field.required, max_length=vars(field).get("max_length"), **options)


def _choice(field: Any, **options: Any) -> Any:
    if isinstance(field, forms.ModelChoiceField):
        return serializers.CharField(max_length=60, **options)
    values = [value for value, label in field.choices if value != "" and not isinstance(label, list | tuple)]
    if values == [True, False]:
        return Flag(**options)
    text: Any = serializers.CharField(max_length=200, **options)
    return extend_schema_field({"type": "string", "enum": list(map(str, values))})(text) if values else text
