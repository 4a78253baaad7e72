import re
from datetime import date

import django_filters
from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator

from prdportal.market.selectors import whole_zones
from prdportal.web.forms import ActionForm, DateInput, FilterSet, SearchFilter
from settlements.prices.models import Market
from settlements.watch.models import SPANS, Alert
from settlements.watch.services import LONGEST_NAME, MOST_PNODES

YEARS = [MinValueValidator(date(1990, 1, 1)), MaxValueValidator(date(2199, 1, 1))]


class PeriodForm(forms.Form):
    days = forms.TypedChoiceField(label="Period", choices=SPANS, coerce=int, required=False)
    day = forms.DateField(label="Ending on", widget=DateInput(), required=False, validators=YEARS)


class WatchlistForm(ActionForm):
    name = forms.CharField(max_length=LONGEST_NAME)
    zones = forms.ModelMultipleChoiceField(whole_zones(), required=False, widget=forms.CheckboxSelectMultiple)
    pnodes = forms.CharField(
        label="Other pnodes",
        required=False,
        max_length=600,
        help_text=f"IDs or names, with commas between. A view holds up to {MOST_PNODES} zones and pnodes in all.",
    )
    days = forms.TypedChoiceField(label="Period", choices=SPANS, coerce=int)
    in_ticker = forms.BooleanField(label="Show these in the ticker, here and on Today", required=False, initial=True)

    def clean_pnodes(self) -> list[str]:
        return re.split("[,;]", self.cleaned_data["pnodes"])


class AlertForm(forms.Form):
    pnode = forms.CharField(max_length=100, help_text="A pnode's ID or name, or a zone.")
    market = forms.ChoiceField(choices=Market.choices)
    trigger = forms.ChoiceField(label="When the price", choices=Alert.Trigger.choices)
    threshold = forms.DecimalField(
        max_digits=9,
        decimal_places=2,
        help_text="In $/MWh, or percent. A change is from one interval to the next, up or down.",
    )


class AlertFilter(FilterSet):
    q = SearchFilter("pnode__name", "pnode__id", label="Pnode")
    market = django_filters.ChoiceFilter(label="Market", choices=Market.choices)
    is_paused = django_filters.ChoiceFilter(label="Paused", choices=[(True, "Yes"), (False, "No")])


class CrossingFilter(FilterSet):
    q = SearchFilter("alert__pnode__name", "alert__pnode__id", label="Pnode")
    market = django_filters.ChoiceFilter("alert__market", label="Market", choices=Market.choices)
