from typing import Any

import django_filters
import django_tables2 as tables
from django import forms
from django.urls import reverse

from prdportal.market.models import Zone
from prdportal.web.forms import DateInput, SearchFilter
from prdportal.web.tables import MomentColumn, NumberColumn
from settlements.deviations.selectors import Exemption
from settlements.prices.filters import SPAN, InputFilter
from settlements.prices.tables import InputTable

MOST_DAYS = 31


class ExemptionForm(forms.Form):
    day_after = forms.DateField(label="From", required=False, widget=DateInput(), validators=SPAN)
    day_before = forms.DateField(label="To", required=False, widget=DateInput(), validators=SPAN)
    lse = forms.CharField(label="LSE code", required=False, max_length=12)
    zone = forms.ModelChoiceField(Zone.objects.filter(parent=None), required=False, empty_label="Any")
    only_exempt = forms.BooleanField(label="Only exempt hours", required=False)

    def clean(self) -> dict[str, Any]:
        first, last = self.cleaned_data.get("day_after"), self.cleaned_data.get("day_before")
        if first and last and not 0 <= (last - first).days < MOST_DAYS:
            self.add_error("day_before", f"Choose from 1 to {MOST_DAYS} days, with the earlier date first.")
        return self.cleaned_data


def _explanation(record: Exemption) -> str | None:
    return reverse("deviations:hour", args=[record.demand_id]) if record.demand_id else None


class ExemptionTable(tables.Table):
    lse = tables.Column(verbose_name="LSE")
    zone = tables.Column()
    hour_beginning_at = MomentColumn(verbose_name="Hour beginning (EPT)", linkify=_explanation)
    rt_lmp = NumberColumn(verbose_name="RT LMP ($/MWh)", places=2)
    da_lmp = NumberColumn(verbose_name="DA LMP ($/MWh)", places=2)
    fixed_mwh = NumberColumn(verbose_name="Fixed (MWh)", places=3)
    price_sensitive_mwh = NumberColumn(verbose_name="Price-sensitive (MWh)", places=3)
    rt_load_mwh = NumberColumn(verbose_name="RT load (MWh)", places=3)
    exempt_mwh = NumberColumn(verbose_name="Exempt (MWh)", places=3)
    reason = tables.Column(verbose_name="Why")


class DemandTable(InputTable):
    lse = tables.Column(verbose_name="LSE", accessor="lse__code")
    zone_id = tables.Column(verbose_name="Zone")
    hour_beginning_at = MomentColumn(
        verbose_name="Hour beginning (EPT)", linkify=lambda record: record.get_absolute_url()
    )
    fixed_mwh = NumberColumn(verbose_name="Fixed (MWh)", places=3)
    price_sensitive_mwh = NumberColumn(verbose_name="Price-sensitive (MWh)", places=3)


class DemandFilter(InputFilter):
    q = SearchFilter("lse__code", "lse__name", label="LSE")
    zone = django_filters.ModelChoiceFilter(label="Zone", queryset=Zone.objects.filter(parent=None))
