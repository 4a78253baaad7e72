from typing import Any

from django import forms
from django.utils.html import format_html

from registrations.models import Version


def yes_no(label: str, help_text: str = "", required: bool = False) -> forms.TypedChoiceField:
    return forms.TypedChoiceField(
        label=label,
        help_text=help_text,
        choices=[(True, "Yes"), (False, "No")],
        coerce=lambda text: text == "True",
        empty_value=None,
        required=required,
        widget=forms.RadioSelect,
    )


def pnode_field() -> forms.IntegerField:
    help_text = "Events are paid at this node's price. Blank means the zone's own."
    return forms.IntegerField(label="Pnode ID", required=False, min_value=1, max_value=2**63 - 1, help_text=help_text)


def mark_needed(field: forms.Field) -> None:
    """Needed to submit, but not to save a draft."""
    field.label = format_html('{}<span class="asteriskField">*</span>', field.label)


def field_like(model: Any, name: str, help_text: str = "", **options: Any) -> Any:
    field = model._meta.get_field(name).formfield(**{"required": False, "help_text": help_text} | options)
    field.initial = None
    return field


def term(name: str, help_text: str = "", **options: Any) -> Any:
    return field_like(Version, name, help_text, **options)
