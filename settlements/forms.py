import re
from typing import Any

from django import forms
from django.db.models import QuerySet

from prdportal.market.models import Zone
from prdportal.web.forms import ActionForm, DateInput, reason_field
from prdportal.web.moments import MomentField, MomentInput
from registrations.models import Registration
from settlements.models.events import TESTS

BY_PRICE = "price"
HOURS_ENDING = [(hour, f"HE{hour:02d} ({hour - 1:02d}:00 to {hour:02d}:00)") for hour in range(1, 25)]


class CallForm(forms.Form):
    """Times, and whom to call."""

    in_zones = ""
    start_at = MomentField(
        label="Start, EPT", widget=MomentInput({"step": 300}), help_text="A past time records what already happened."
    )
    end_at = MomentField(label="End, EPT", widget=MomentInput({"step": 300}))
    zones = forms.ModelMultipleChoiceField(
        Zone.objects.all(),
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )
    registration_ids = forms.CharField(
        label="Registration IDs",
        required=False,
        max_length=100_000,
        widget=forms.Textarea({"rows": 2}),
        help_text="Instead of zones, or as well. Put commas, spaces or line breaks between them.",
    )
    note = reason_field("Note to the providers", required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.in_zones:
            self.fields["zones"].help_text = f"Every {self.in_zones} in force there."

    def clean_registration_ids(self) -> list[int]:
        words = re.findall(r"[^\s,;]+", self.cleaned_data["registration_ids"])
        if wrong := [word for word in words if not re.fullmatch(r"[0-9]{1,18}", word)]:
            raise forms.ValidationError(f"'{wrong[0][:40]}' is not a registration ID. An ID is a whole number.")
        return [int(word) for word in words]

    def clean_zones(self) -> list[str]:
        return [zone.pk for zone in self.cleaned_data["zones"]]


class ScheduleForm(CallForm):
    in_zones = "Emergency and PRD registration"
    field_order = ["type"]
    type = forms.ChoiceField(choices=[(kind.value, kind.label) for kind in TESTS], widget=forms.RadioSelect)


class EmergencyForm(CallForm):
    in_zones = "Emergency registration"


class DispatchForm(CallForm):
    in_zones = "dispatchable Economic registration"


class AlmForm(CallForm):
    in_zones = "registration with ALM kW"


class NoticeForm(CallForm):
    zones = None  # type: ignore[assignment]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["start_at"].help_text = "At least an hour from now."
        self.fields["registration_ids"].help_text = "Your own. Put commas, spaces or line breaks between them."
        self.fields["note"].label = "Note to PJM"


class EndForm(ActionForm):
    end_at = MomentField(label="New end, EPT", widget=MomentInput({"step": 300}))


def _own_figure(label: str) -> forms.DecimalField:
    return forms.DecimalField(
        label=label, decimal_places=2, required=False, help_text="Blank is the registration's own."
    )


class BidForm(forms.Form):
    first_hour = forms.TypedChoiceField(label="First hour, EPT", choices=HOURS_ENDING, coerce=int)
    last_hour = forms.TypedChoiceField(label="Last hour, EPT", choices=HOURS_ENDING, coerce=int)
    mw = forms.DecimalField(label="Reduction, MW", decimal_places=3)
    price = _own_figure("Price, $/MWh")
    shutdown_cost = _own_figure("Shutdown cost, $")
    minimum_down_hours = _own_figure("Minimum down time, hours")


class ChangeBidForm(ActionForm, BidForm):
    pass


class NewBidForm(BidForm):
    MOST_CHOICES = 300
    field_order = ["registration", "date"]
    registration = forms.IntegerField(label="Registration ID", min_value=1, max_value=10**18)
    date = forms.DateField(label="Operating day", widget=DateInput())

    def __init__(self, *args: Any, registrations: QuerySet[Registration], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field, rows = self.fields["registration"], registrations.values_list("pk", "name")[: self.MOST_CHOICES + 1]
        if not rows:
            field.help_text = "You have no confirmed Economic registration yet. Register one first."
        elif len(rows) <= self.MOST_CHOICES:
            field.label, field.widget = (
                "Registration",
                forms.Select(choices=[(pk, f"{pk}: {name}") for pk, name in rows]),
            )


class ClearForm(forms.Form):
    date = forms.DateField(label="Operating day", widget=DateInput())
    how = forms.ChoiceField(
        widget=forms.RadioSelect,
        initial=BY_PRICE,
        choices=[
            (BY_PRICE, "Clear them as price-takers against the loaded day-ahead prices"),
            ("uploaded", "The awards are uploaded: the bids that got none did not clear"),
        ],
    )


class AnswerForm(ActionForm):
    review = forms.IntegerField(widget=forms.HiddenInput)
    answer = forms.ChoiceField(choices=[("accept", "Accept"), ("deny", "Deny")], widget=forms.RadioSelect)
    reason = reason_field("Reason or note", required=False, help_text="A denial needs a reason.")


class SubmitAllForm(forms.Form):
    summary = forms.CharField(widget=forms.HiddenInput)
