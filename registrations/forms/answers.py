from django import forms

from prdportal.web.forms import reason_field
from registrations.forms.fields import field_like, pnode_field, term, yes_no
from registrations.models import ListedLocation


class AnswerForm(forms.Form):
    """PJM's answer, and a holder's."""

    answer = forms.ChoiceField(choices=[(name, name) for name in ("accept", "deny", "save")], widget=forms.HiddenInput)
    reason = reason_field("Reason or note", required=False, help_text="A denial needs a reason.")


class LseAnswerForm(AnswerForm):
    in_alm = yes_no("Is the customer in Active Load Management (ALM)?")
    under_other_contract = yes_no("Is the customer under another demand response contract?")

    field_order = ["in_alm", "under_other_contract", "reason"]

    def clean(self) -> None:
        for name in ("in_alm", "under_other_contract"):
            if self.cleaned_data.get("answer") == "accept" and self.cleaned_data.get(name) is None:
                self.add_error(name, "Answer this to accept.")


class EdcAnswerForm(LseAnswerForm):
    pnode_id = pnode_field()
    loss_factor = term("loss_factor", required=True)

    field_order = ["pnode_id", "loss_factor", *LseAnswerForm.field_order]


class LocationCorrectionForm(forms.Form):
    listed_as = forms.CharField(widget=forms.HiddenInput)
    account = field_like(
        ListedLocation,
        "account",
        required=True,
        widget=forms.TextInput({"class": "form-control", "aria-label": "Account number"}),
    )
    plc_kw = field_like(
        ListedLocation,
        "plc_kw",
        widget=forms.NumberInput({"class": "form-control", "aria-label": "PLC, kW", "step": "any"}),
    )
    denial_reason = field_like(
        ListedLocation,
        "denial_reason",
        widget=forms.TextInput({"class": "form-control", "aria-label": "Reason to deny it"}),
    )


LocationCorrections = forms.formset_factory(LocationCorrectionForm, extra=0)
