from datetime import datetime
from typing import Any

from django import forms

from prdportal.market.clock import delivery_year_label, floor_hour
from prdportal.market.models import Zone
from prdportal.market.selectors import whole_zones
from prdportal.web.forms import ActionForm, reason_field
from prdportal.web.moments import MomentField
from registrations.prd.curves.forms import mw_field
from settlements.compliance.models import Declaration, ZonalPeak

YEARS_OFFERED = 12


def moment_field(label: str, **options: Any) -> forms.DateTimeField:
    return MomentField(label=label, validators=[_within_reach], **options)


def _within_reach(moment: datetime) -> None:
    if not 2000 <= moment.year < 2200:
        raise forms.ValidationError("Check the year.")


class DeclareForm(forms.Form):
    condition = forms.ChoiceField(choices=Declaration.Condition.choices, widget=forms.RadioSelect)
    zones = forms.ModelMultipleChoiceField(Zone.objects.all(), widget=forms.CheckboxSelectMultiple)
    start_at = moment_field("Start, EPT", help_text="A past time records an emergency that has already begun.")
    end_at = moment_field("End, EPT", required=False, help_text="Leave it blank until you know.")
    note = reason_field("Note", required=False, help_text="Every member can read it.")

    def clean_zones(self) -> list[str]:
        return [zone.pk for zone in self.cleaned_data["zones"]]


class EndForm(ActionForm):
    end_at = moment_field("End, EPT")


class ConfirmForm(ActionForm):
    reason = reason_field("Note", required=False, help_text="Needed only where some hours lack an input.")


class ReportForm(forms.Form):
    available_mw = mw_field("Available to shed, MW", help_text="In all, including what is shed already.")
    shed_mw = mw_field("Shed so far, MW")
    note = reason_field("Note to PJM", required=False)


class PeakForm(forms.Form):
    zone = forms.ModelChoiceField(whole_zones())
    delivery_year = forms.TypedChoiceField(coerce=int)
    season = forms.ChoiceField(choices=ZonalPeak.Season.choices, help_text="Winter is used under the seasonal rules.")
    hour_beginning_at = moment_field(
        "Hour beginning, EPT",
        required=False,
        help_text="Blank takes the highest hour of loaded load: the zone's in summer, the region's in winter.",
    )
    peak_mw = mw_field("The zone's load, MW", required=False, help_text="Blank takes it from the loaded zonal load.")
    prd_load_mw = mw_field(
        "PRD load in the zone, MW",
        required=False,
        help_text="Blank sums the PRD meters. In winter both figures include add-backs; blank ones get the curves'.",
    )

    def __init__(self, *args: Any, this_year: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["delivery_year"]
        field.choices = [(year, delivery_year_label(year)) for year in range(this_year, this_year - YEARS_OFFERED, -1)]

    def clean_zone(self) -> str:
        return self.cleaned_data["zone"].pk


class WinterHoursForm(forms.Form):
    hour1, hour2, hour3, hour4, hour5 = (
        moment_field(f"Peak hour {number} begins, EPT", required=False) for number in range(1, 6)
    )

    def hours(self) -> list[datetime]:
        return [floor_hour(hour) for hour in self.cleaned_data.values() if hour] if self.is_valid() else []
