"""What a call answers. Members are named by code, and money and energy are decimal strings."""

import dataclasses
import types
import typing
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from enum import Enum
from functools import cache, cached_property
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from prdportal.accounts.models import Organization


@extend_schema_field({"type": "string", "format": "decimal"})
class Amount(serializers.Field):
    """As many places as it has, so that nothing is rounded on the way out."""

    def to_representation(self, value: Any) -> str:
        return f"{Decimal(value):f}"


@extend_schema_field({"type": "string"})
class MemberCode(serializers.Field):
    """From a member or its key. The codes are read once for all rows."""

    def to_representation(self, value: Any) -> str:
        if isinstance(value, Organization):
            return value.code
        return self._codes[value]

    @cached_property
    def _codes(self) -> dict[int, str]:
        return dict(Organization.objects.values_list("pk", "code"))


class Record(serializers.ModelSerializer):
    """For reading only. A model's field is shown only when `Meta.fields` names it."""

    def build_standard_field(self, field_name: str, model_field: Any) -> Any:
        if model_field.get_internal_type() == "DecimalField":
            return Amount, {"allow_null": model_field.null, "help_text": model_field.help_text}
        field_class, options = super().build_standard_field(field_name, model_field)
        limits = ("validators", "max_length", "min_value", "max_value", "required")
        return field_class, {name: value for name, value in options.items() if name not in limits}

    def build_relational_field(self, field_name: str, relation_info: Any) -> Any:
        if relation_info.related_model is Organization and not relation_info.to_many:
            return MemberCode, {"source": f"{field_name}_id", "allow_null": relation_info.model_field.null}
        field_class, options = super().build_relational_field(field_name, relation_info)
        options["read_only"] = True
        return field_class, {name: value for name, value in options.items() if name not in ("queryset", "required")}

    def get_validators(self) -> list[Any]:
        return []

    def get_uniqueness_extra_kwargs(self, *args: Any) -> Any:
        return {}, {}


def record(model: Any, fields: str, name: str = "", /, **declared: Any) -> Any:
    """A serializer of the fields that are named, with spaces between them, and of those `declared`."""
    meta = type("Meta", (), {"model": model, "fields": [*fields.split(), *declared]})
    return type(name or model.__name__, (Record,), {"Meta": meta, "__doc__": model.__doc__, **declared})


def figures(name: str, /, **declared: Any) -> Any:
    """A serializer of something that is worked out, and not stored. A type stands for its field."""
    fields = {key: each if isinstance(each, serializers.Field) else field_for(each) for key, each in declared.items()}
    return type(name, (serializers.Serializer,), {"__doc__": "", **fields})


@cache
def shape_of(cls: Any, name: str = "") -> Any:
    """A serializer of a dataclass or a named tuple: its fields and its public properties, by their annotations."""
    hints = typing.get_type_hints(cls)
    hints |= {key: typing.get_type_hints(p.fget)["return"] for key, p in vars(cls).items() if isinstance(p, property)}
    return figures(name or cls.__name__, **{key: hint for key, hint in hints.items() if not key.startswith("_")})


PLAIN: dict[Any, Any] = {
    Any: serializers.JSONField,
    bool: serializers.BooleanField,
    int: serializers.IntegerField,
    str: serializers.CharField,
    Decimal: Amount,
    date: serializers.DateField,
    datetime: serializers.DateTimeField,
    Organization: MemberCode,
}


def field_for(hint: Any, **options: Any) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        (inner,) = (each for each in arguments if each is not types.NoneType)
        return field_for(inner, allow_null=True, **options)
    if origin and issubclass(origin, Mapping):
        return serializers.DictField(child=field_for(arguments[1]), **options)
    if origin and issubclass(origin, Iterable):
        return serializers.ListField(child=field_for(arguments[0]), **options)
    if hint in PLAIN:
        return PLAIN[hint](**options)
    if issubclass(hint, Enum):
        return serializers.CharField(**options)
    if issubclass(hint, serializers.Serializer):
        return hint(**options)
    assert dataclasses.is_dataclass(hint) or issubclass(hint, tuple), f"The API has no field for {hint}."
    return shape_of(hint)(**options)
