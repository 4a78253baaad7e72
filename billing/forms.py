from collections.abc import Iterable
from typing import Any

from django import forms

from prdportal.web.forms import ReasonForm


class DeferForm(ReasonForm):
    keys = forms.MultipleChoiceField(label="Blocked pools", widget=forms.CheckboxSelectMultiple)
    field_order = ["keys", "reason"]

    def __init__(self, *args: Any, choices: Iterable[tuple[str, str]], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["keys"].choices = list(choices)  # type: ignore[attr-defined]
