from typing import Any

from django import forms
from django.contrib.auth.password_validation import validate_password

from prdportal.accounts.models import MEMBER_ROLES, Access, Organization
from prdportal.market.selectors import whole_zones


class OrganizationForm(forms.ModelForm):
    roles = forms.MultipleChoiceField(
        choices=[(role.value, role.label) for role in MEMBER_ROLES],
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="Leave empty for a member that only bears charges, such as an exporter.",
    )
    zones = forms.ModelMultipleChoiceField(
        whole_zones(), required=False, widget=forms.CheckboxSelectMultiple, help_text="For an EDC only."
    )

    class Meta:
        model = Organization
        fields = ["customer_id", "code", "name", "roles", "standing", "zones"]


class InviteForm(forms.Form):
    email = forms.EmailField(max_length=254)
    access = forms.ChoiceField(
        choices=Access.choices,
        initial=Access.ACT,
        widget=forms.RadioSelect,
        help_text="An administrator may act, and also manages the organization's users.",
    )


class AccessForm(forms.Form):
    REMOVE = "REMOVE"
    access = forms.ChoiceField(
        choices=[*Access.choices, (REMOVE, "Remove from this organization")], widget=forms.RadioSelect
    )


class TwoFactorForm(forms.Form):
    required = forms.BooleanField(
        label="Require two-factor sign-in",
        required=False,
        help_text="Each user, you included, must then set up an authenticator app before going on.",
    )


class JoinForm(forms.Form):
    email = forms.EmailField(max_length=254)
    name = forms.CharField(label="Your name", max_length=200)
    password = forms.CharField(
        strip=False,
        validators=[validate_password],
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text="At least 12 characters.",
    )

    def __init__(self, data: Any, *, email: str) -> None:
        super().__init__(data, initial={"email": email})
        self.fields["email"].disabled = bool(email)
