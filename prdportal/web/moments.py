"""The field for a date and time in EPT. It can tell apart the two 01:30s of the day on which clocks go back."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from django import forms
from django.utils.dateparse import parse_datetime
from django.utils.html import format_html
from django.utils.safestring import SafeString

from prdportal.market.clock import EPT
from prdportal.web.forms import DateTimeInput

OCCURRENCES = [("", "Which of the two?"), ("0", "The first, EDT"), ("1", "The second, EST, after clocks go back")]


def is_repeated(local: datetime) -> bool:
    """Whether EPT clocks show this time twice."""
    first, second = (local.replace(tzinfo=EPT, fold=fold).utcoffset() for fold in (0, 1))
    return first is not None and second is not None and first > second


def _parsed(value: Any) -> datetime | None:
    """In EPT if it says which instant it is, and otherwise as it was typed."""
    with suppress(ValueError, OverflowError):
        moment = value if isinstance(value, datetime) else parse_datetime(value or "")
        return moment.astimezone(EPT) if moment and moment.tzinfo else moment
    return None


class MomentInput(DateTimeInput):
    """A browser's own picker knows no offsets, so a repeated time gets a second control that asks which is meant."""

    def value_from_datadict(self, data: Mapping[str, Any], files: Any, name: str) -> Any:
        typed, fold = data.get(name), data.get(f"{name}_fold")
        if fold in ("0", "1") and (local := _parsed(typed)) and not local.tzinfo and is_repeated(local):
            return local.replace(tzinfo=EPT, fold=int(fold)).isoformat()
        return typed

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        local = _parsed(value)
        picker = super().render(name, local or value, attrs, renderer)
        if not local or not is_repeated(local):
            return picker
        which = forms.Select({"class": "form-select mt-2", "aria-label": f"Which {local:%H:%M}"}, OCCURRENCES)
        return format_html("{}{}", picker, which.render(f"{name}_fold", local.fold if local.tzinfo else ""))


class MomentField(forms.DateTimeField):
    """Gives UTC, because Python compares and subtracts two EPT times by the clock's face."""

    widget = MomentInput

    def prepare_value(self, value: Any) -> Any:
        # Django would drop the offset, and with it the difference between the two 01:30s.
        return value

    def to_python(self, value: Any) -> datetime | None:
        if not (local := _parsed(value)):
            moment = super().to_python(value)
        elif not local.tzinfo and is_repeated(local):
            raise forms.ValidationError(
                f"{local:%H:%M} comes twice on {local.date()}, when clocks go back. Choose which one you mean."
            )
        else:
            moment = super().to_python(local)
        try:
            return moment.astimezone(UTC) if moment else None
        except OverflowError:
            raise forms.ValidationError("Check the year.") from None
