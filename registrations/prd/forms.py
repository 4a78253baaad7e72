"""Forms only collect. What is allowed is for the services to say."""

import re
from typing import Any

from django import forms

from prdportal.accounts.models import MEMBER_ROLES, Role
from prdportal.accounts.selectors import members
from prdportal.imports import cells
from prdportal.market.clock import delivery_year_label
from prdportal.market.models import Zone
from prdportal.market.selectors import whole_zones
from prdportal.web.forms import ActionForm, DateInput, reason_field
from registrations.prd.models import Lda, OfferedLocation, SeasonalOffer
from registrations.services.checks import DATE_RANGE


class DayField(forms.DateField):
    widget = DateInput

    def validate(self, value: Any) -> None:
        super().validate(value)
        if value and not DATE_RANGE[0] <= value <= DATE_RANGE[1]:
            raise forms.ValidationError("Give a date from {} to {}.".format(*DATE_RANGE))


class YearField(forms.TypedChoiceField):
    """Offers the years around the one in `offer`, and takes any."""

    def __init__(self, **options: Any) -> None:
        super().__init__(label="Delivery year", coerce=int, empty_value=None, **options)

    def offer(self, first: int, last: int) -> None:
        self.choices = [(year, delivery_year_label(year)) for year in range(first, last + 1)]

    def valid_value(self, value: Any) -> bool:
        return bool(re.fullmatch(r"2[01][0-9]{2}", str(value)))


def mw_field(label: str = "MW", **options: Any) -> forms.DecimalField:
    return forms.DecimalField(label=label, max_digits=15, decimal_places=6, **options)


def member_field(label: str, *roles: Role, **options: Any) -> Any:
    return forms.ModelChoiceField(members(*roles), label=label, **options)


def area_field(**options: Any) -> Any:
    return forms.ModelChoiceField(Zone.objects.all(), label="Zone or sub-zone", **options)


def _as_an_upload_reads_it(account: str) -> None:
    try:
        cells.Account().parse(account, cells.Style())
    except ValueError as error:
        raise forms.ValidationError(str(error)) from None


def account_field() -> forms.CharField:
    return forms.CharField(
        validators=[_as_an_upload_reads_it],
        label="EDC account number",
        max_length=50,
        help_text="With any leading zeros.",
    )


ACCOUNTS_HELP = "CSV or Excel, with the columns edc and account. No other provider can take a plan's locations for PRD."


class OptionalReasonForm(ActionForm):
    reason = reason_field(required=False)


class PlanForm(forms.Form):
    provider = member_field("Provider", *MEMBER_ROLES)
    area = area_field()
    delivery_year = YearField()
    mw = mw_field("Commitment, MW", help_text="Once approved, it replaces any commitment for this area and year.")
    description = reason_field(
        "How it will be met", required=False, help_text="Customers, rates, metering and controls."
    )
    file = forms.FileField(label="Locations", required=False, help_text=ACCOUNTS_HELP)


class PlanLocationsForm(forms.Form):
    change = forms.ChoiceField(
        choices=[("add", "Add these"), ("remove", "Remove these")], widget=forms.RadioSelect, initial="add"
    )
    file = forms.FileField(label="Locations", help_text=ACCOUNTS_HELP)


class OfferedLocationForm(forms.Form):
    edc = member_field("EDC", Role.EDC)
    account = account_field()
    delivery_year = YearField()
    kind = forms.ChoiceField(choices=OfferedLocation.Kind.choices)
    reference = forms.CharField(max_length=100, required=False, help_text="Which offer it is in.")


class TransferForm(forms.Form):
    buyer = member_field("Buyer")
    area = area_field()
    first_date = DayField(label="From", help_text="Days that were billed already are adjusted on the next bill.")
    last_date = DayField(label="To")
    mw = mw_field()
    note = reason_field("Note to the buyer", required=False)


class SwitchForm(forms.Form):
    edc = member_field("EDC", Role.EDC)
    account = account_field()
    effective_date = DayField(help_text="The new LSE's first day. A past date becomes an adjustment on the next bill.")
    new_lse = member_field("New LSE", Role.LSE)


class ObligationForm(forms.Form):
    lse = member_field("LSE", Role.LSE)
    zone = forms.ModelChoiceField(whole_zones())
    start_date = DayField(label="From")
    end_date = DayField(label="To")
    peak_load_mw = mw_field("Obligation peak load, MW", help_text="It replaces the figure for these days.")
    edc = member_field("EDC", Role.EDC, required=False, help_text="Only where the zone has several.")
    override_reason = reason_field("Reason to override the deadline", required=False)


class SeasonalOfferForm(forms.Form):
    member = member_field("Member")
    kind = forms.ChoiceField(choices=SeasonalOffer.Kind.choices)
    season = forms.ChoiceField(choices=SeasonalOffer.Season.choices, help_text="Summer is June to October, and May.")
    delivery_year = YearField()
    lda = forms.ModelChoiceField(
        Lda.objects.all(), label="LDA", help_text="The lowest that contains it. PJM staff keep the tree."
    )
    ucap_mw = mw_field("UCAP, MW")


class PairForm(forms.Form):
    other = forms.IntegerField(min_value=1, max_value=2**63 - 1)


class LdaForm(forms.Form):
    code = forms.CharField(max_length=30)
    name = forms.CharField(max_length=100, required=False)
    parent = forms.ModelChoiceField(
        Lda.objects.all(), label="Lies within", required=False, empty_label="None: it is the whole region"
    )


class PlannerForm(forms.Form):
    area = forms.ChoiceField(label="Zone or sub-zone")
    new_lse = member_field("New LSE", Role.LSE)
    effective_date = DayField(label="Date of the switch")
    old_lse = member_field("Old LSE", Role.LSE, required=False, empty_label="Any")
    count = forms.IntegerField(label="How many customers", required=False, max_value=10**9)
    mw = mw_field("Or how many MW", required=False)
    accounts = forms.CharField(
        label="Or which accounts",
        required=False,
        widget=forms.Textarea({"rows": 1}),
        help_text="One on each line, or with commas.",
    )
    transfer_mw = mw_field("MW to transfer", required=False, help_text="Blank means what they are worth.")
    additional = forms.BooleanField(
        label="Additional customers",
        required=False,
        help_text="Others than those of your earlier choices for this LSE and date.",
    )
    replaces = forms.IntegerField(
        required=False,
        min_value=1,
        max_value=2**63 - 1,
        widget=forms.HiddenInput,
        help_text="The ID of the one earlier plan whose customers are meant.",
    )

    def clean_accounts(self) -> list[str]:
        return [account for part in re.split(r"[\n,;\t]", self.cleaned_data["accounts"]) if (account := part.strip())]


class DayQuery(forms.Form):
    on = DayField(label="On", required=False)


class YearQuery(forms.Form):
    year = YearField(required=False)


class PositionQuery(YearQuery):
    first = DayField(label="From", required=False)
    last = DayField(label="To", required=False)
    short = forms.BooleanField(label="Short days only", required=False)


class UcapQuery(forms.Form):
    first = DayField(label="From", required=False)
    last = DayField(label="To", required=False)
    lse = member_field("LSE", Role.LSE, required=False)
    zone = forms.ModelChoiceField(whole_zones(), required=False)


class FiguresQuery(forms.Form):
    """A location's figures, as far as they have been typed."""

    plc_kw = mw_field(required=False, min_value=0)
    mesl_kw = mw_field(required=False, min_value=0)
    winter_peak_kw = mw_field(required=False, min_value=0)
    winter_mesl_kw = mw_field(required=False, min_value=0)
