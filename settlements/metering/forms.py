from typing import Any

from django import forms

from prdportal.web.forms import DateInput
from settlements.metering.days import YEARS

MOST_DAYS = 400


class RangeForm(forms.Form):
    first = forms.DateField(label="From", required=False, widget=DateInput())
    last = forms.DateField(label="To", required=False, widget=DateInput())

    def clean(self) -> dict[str, Any]:
        first, last = self.cleaned_data.get("first"), self.cleaned_data.get("last")
        if any(day and day.year not in YEARS for day in (first, last)):
            self.add_error("first", f"Choose days from {YEARS[0]} to {YEARS[-1]}.")
        elif first and last and not 0 <= (last - first).days < MOST_DAYS:
            self.add_error("last", f"Choose a day on or after the first, within {MOST_DAYS} days.")
        return self.cleaned_data
