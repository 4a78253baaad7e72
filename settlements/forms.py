import re

from django import forms

from prdportal.market.models import Zone
from prdportal.web.forms import ActionForm, DateTimeInput, reason_field
from settlements.models.events import TESTS


class ScheduleForm(forms.Form):
    type = forms.ChoiceField(choices=[(kind.value, kind.label) for kind in TESTS], widget=forms.RadioSelect)
    start_at = forms.DateTimeField(
        label="Start, EPT", widget=DateTimeInput({"step": 300}), help_text="A past time records a test already held."
    )
    end_at = forms.DateTimeField(label="End, EPT", widget=DateTimeInput({"step": 300}))
    zones = forms.ModelMultipleChoiceField(
        Zone.objects.all(),
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="Calls every Emergency and PRD registration in force there.",
    )
    registration_ids = forms.CharField(
        label="Registration IDs",
        required=False,
        max_length=100_000,
        widget=forms.Textarea({"rows": 2}),
        help_text="Instead of zones, or as well. Put commas, spaces or line breaks between them.",
    )
    note = reason_field("Note to the providers", required=False)

    def clean_registration_ids(self) -> list[int]:
        words = re.findall(r"[^\s,;]+", self.cleaned_data["registration_ids"])
        if wrong := [word for word in words if not re.fullmatch(r"[0-9]{1,18}", word)]:
            raise forms.ValidationError(f"'{wrong[0][:40]}' is not a registration ID. An ID is a whole number.")
        return [int(word) for word in words]

    def clean_zones(self) -> list[str]:
        return [zone.pk for zone in self.cleaned_data["zones"]]


class AnswerForm(ActionForm):
    review = forms.IntegerField(widget=forms.HiddenInput)
    answer = forms.ChoiceField(choices=[("accept", "Accept"), ("deny", "Deny")], widget=forms.RadioSelect)
    reason = reason_field("Reason or note", required=False, help_text="A denial needs a reason.")


class SubmitAllForm(forms.Form):
    summary = forms.CharField(widget=forms.HiddenInput)
