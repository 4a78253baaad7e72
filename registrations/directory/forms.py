from django import forms

from prdportal.market.selectors import whole_zones
from registrations.models import Program


class SearchForm(forms.Form):
    q = forms.CharField(label="Search", required=False, max_length=200)
    program = forms.ChoiceField(required=False, choices=[("", "All"), *Program.choices])
    zone = forms.ModelChoiceField(whole_zones(), required=False, empty_label="All")


class ProfileForm(forms.Form):
    listed = forms.BooleanField(label="List us in the public directory", required=False)
    description = forms.CharField(required=False, max_length=400, widget=forms.Textarea({"rows": 3}))
    programs = forms.MultipleChoiceField(required=False, choices=Program.choices, widget=forms.CheckboxSelectMultiple)
    zones = forms.ModelMultipleChoiceField(whole_zones(), required=False, widget=forms.CheckboxSelectMultiple)
    website = forms.URLField(required=False, max_length=200, assume_scheme="https")
    email = forms.EmailField(required=False, max_length=254)
    phone = forms.CharField(required=False, max_length=30)

    def clean_zones(self) -> list[str]:
        return [zone.pk for zone in self.cleaned_data["zones"]]
