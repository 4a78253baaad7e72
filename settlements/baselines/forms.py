from typing import Any

from django import forms

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import MEMBER_ROLES
from prdportal.accounts.selectors import members
from prdportal.web.forms import DateInput
from registrations.models import Program


class RunForm(forms.Form):
    programs = forms.MultipleChoiceField(
        choices=Program.choices,
        widget=forms.CheckboxSelectMultiple,
        initial=[Program.ECONOMIC],
        help_text="Only Economic registrations must pass. For the others, the scores are advice.",
    )
    provider = forms.ModelChoiceField(
        members().filter(roles__overlap=list(MEMBER_ROLES)), required=False, empty_label="Every provider"
    )

    def __init__(self, *args: Any, actor: Actor, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not actor.is_pjm:
            del self.fields["provider"]


class FitForm(forms.Form):
    first_date = forms.DateField(label="First day", widget=DateInput())
    last_date = forms.DateField(
        label="Last day", widget=DateInput(), help_text="Weekends, NERC holidays and event days are left out."
    )
    first_hour_ending = forms.IntegerField(label="First hour ending (EPT)", min_value=1, max_value=24)
    last_hour_ending = forms.IntegerField(
        label="Last hour ending (EPT)", min_value=1, max_value=24, help_text="Choose the hours in which events fall."
    )
    effective_date = forms.DateField(
        label="Use it from", widget=DateInput(), help_text="Once it is approved, settlements from this day on use it."
    )
