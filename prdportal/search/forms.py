from django import forms


class SearchForm(forms.Form):
    q = forms.CharField(label="Account, customer or registration", max_length=200, required=False)


class SaveFilterForm(forms.Form):
    name = forms.CharField(max_length=80, help_text="Only you see it: above this list, and on your Today page.")
    replace = forms.BooleanField(label="Replace my filter of this name, if there is one", required=False)
    url = forms.CharField(widget=forms.HiddenInput)
