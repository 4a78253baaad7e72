from django import forms

from prdportal.accounts.models import Role
from prdportal.accounts.selectors import members
from prdportal.web.forms import ActionForm, DateInput, reason_field
from registrations.forms.fields import field_like
from registrations.models import ListedLocation


class ReviseForm(ActionForm):
    afresh = forms.TypedChoiceField(
        label="After the denied change, start from",
        choices=[(True, "What is confirmed"), (False, "The denied change, to correct it")],
        coerce=lambda text: text == "True",
        empty_value=None,
        required=False,
        widget=forms.RadioSelect,
    )


class ExtendForm(ActionForm):
    terminate_date = forms.DateField(
        label="New terminate date", required=False, widget=DateInput, help_text="Leave it blank for no end."
    )


class TerminateForm(ActionForm):
    last_date = forms.DateField(label="Last day in force", widget=DateInput, help_text="Today or later.")
    reason = reason_field(required=False, help_text="The EDC and PJM can read it.")


class CopyForm(forms.Form):
    with_locations = forms.BooleanField(
        label="Copy its locations and permits too",
        required=False,
        initial=True,
        help_text="Untick this to register other customers on the same terms.",
    )


class ReleaseForm(forms.Form):
    edc = forms.ModelChoiceField(members(Role.EDC), label="EDC")
    account = field_like(ListedLocation, "account", required=True)
    wanted_date = forms.DateField(
        label="Wanted from", widget=DateInput, help_text="The first day on which you would register it."
    )
    reason = reason_field(help_text="The holder and PJM read this, and see who is asking.")
