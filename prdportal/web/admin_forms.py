"""What every admin form checks, and how it comes back unsaved with all that was typed."""

from typing import Any

from django import forms

from prdportal.errors import Problem, Refusal
from prdportal.web.digests import digest
from prdportal.web.forms import far_dates
from prdportal.web.pages import show_on_form

OPENED_FIELD = "_opened"
WARNED_FIELD = "_warned"


class UnreadWarnings(Refusal):
    """The save would move something that the user has not been shown yet."""

    def __init__(self, warnings: list[str], typed: dict[str, Any]) -> None:
        super().__init__(map(Problem, warnings))
        self.digest = digest(warnings, typed)


class CheckedAdminForm(forms.ModelForm):
    """Mixed into each admin form. `refusal` is the service's answer to these same values, a moment ago."""

    refusal: Refusal | None = None

    @property
    def opened_digest(self) -> str:
        """Stand for the record as it is stored, before anything typed is applied to it."""
        stored = self.initial.items()
        return digest({name: sorted(map(str, value)) if isinstance(value, list) else value for name, value in stored})

    def clean(self) -> dict[str, Any] | None:
        super().clean()
        show_on_form(self, Refusal(far_dates(self.cleaned_data)))
        if not self.instance._state.adding and self.data.get(OPENED_FIELD, self.opened_digest) != self.opened_digest:
            self.add_error(
                None,
                "This changed after you opened it; the history below says how. Save again to put your values in place.",
            )
        if self.refusal:
            show_on_form(self, self.refusal)
        return self.cleaned_data
