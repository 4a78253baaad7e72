from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator

from prdportal.accounts.actors import Actor
from prdportal.market.selectors import whole_zones
from prdportal.web.forms import DateInput, plain
from registrations.prd.curves import selectors
from registrations.prd.curves.arithmetic.curve import HOURS_ENDING, MOST_SEGMENTS, Curve, Segment
from registrations.prd.curves.models import Kind, SupplyStack

MARKETS = [(selectors.DAY_AHEAD, "Day-ahead"), (selectors.REAL_TIME, "Real-time")]
SEGMENTS = range(1, MOST_SEGMENTS + 1)


def day_field(label: str, **options: Any) -> forms.DateField:
    within = [MinValueValidator(date(2000, 1, 1)), MaxValueValidator(date(2199, 12, 31))]
    return forms.DateField(label=label, widget=DateInput(), validators=within, **options)


def mw_field(label: str, **options: Any) -> forms.DecimalField:
    return forms.DecimalField(label=label, max_digits=13, decimal_places=6, **options)


class DaysForm(forms.Form):
    first_date = day_field("Operating day")
    last_date = day_field("And every day through", required=False)


class CurveForm(DaysForm):
    pnode_id = forms.IntegerField(label="Pnode ID", min_value=1, max_value=2**63 - 1)
    max_mw = mw_field("Maximum, MW", help_text="The load below the first price.")
    min_mw = mw_field("Minimum, MW", initial=0)
    response_rate = mw_field("Response, MW/min")
    available = forms.BooleanField(label="Available: it enters the market", required=False, initial=True)
    real_time = forms.BooleanField(label="Usable in real time too", required=False)
    hours = forms.TypedMultipleChoiceField(
        coerce=int,
        choices=[(hour, hour) for hour in HOURS_ENDING],
        widget=forms.CheckboxSelectMultiple({"class": "form-check-input"}),
        error_messages={"required": "Tick at least one hour."},
    )

    def __init__(self, *args: Any, without: tuple[str, ...], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name in without:
            del self.fields[name]
        for number in SEGMENTS:
            self.fields[f"price{number}"] = forms.DecimalField(max_digits=12, decimal_places=2, required=False)
            self.fields[f"mw{number}"] = mw_field("", required=False)
            for name, label in (("price", "price, $/MWh"), ("mw", "quantity, MW")):
                attrs = {"class": "form-control", "aria-label": f"Segment {number} {label}", "step": "any"}
                self.fields[f"{name}{number}"].widget.attrs |= attrs

    @staticmethod
    def initial_of(curve: Curve) -> dict[str, Any]:
        values = curve._asdict()
        for number, (price, mw) in enumerate(curve.segments, 1):
            values |= {f"price{number}": price, f"mw{number}": mw}
        return {name: plain(value) for name, value in values.items()}

    def rows(self) -> Iterator[tuple[int, forms.BoundField, forms.BoundField]]:
        return ((number, self[f"price{number}"], self[f"mw{number}"]) for number in SEGMENTS)

    def clean(self) -> None:
        given = [number for number, price, mw in self.rows() if price.data or mw.data]
        for number, price, mw in self.rows():
            # A message names a segment by its number, so none may be skipped.
            if number <= max(given, default=0) and not (price.data and mw.data):
                advice = "Give both, or clear both." if number in given else "Fill it, or move the later ones up."
                lacking = mw if price.data else price
                self.add_error(lacking.name, f"Segment {number} needs a price and a quantity. {advice}")

    def curves(self) -> dict[int, Curve]:
        data = self.cleaned_data
        pairs = [(data[f"price{number}"], data[f"mw{number}"]) for number in SEGMENTS]
        curve = Curve(
            tuple(Segment(price, mw) for price, mw in pairs if price is not None),
            *(data["min_mw"], data["max_mw"], data["response_rate"], data["available"], data.get("real_time", True)),
        )
        return dict.fromkeys(data["hours"], curve)


class DayChoice(forms.Form):
    day = day_field("Operating day", required=False)


class StandingChoice(DayChoice):
    kind = forms.ChoiceField(choices=[("", "All"), *Kind.choices], required=False)
    show = forms.ChoiceField(choices=[("", "All"), ("missing", "Committed, without a curve")], required=False)
    q = forms.CharField(label="Provider, pnode or zone", required=False)


class MarketChoice(DayChoice):
    market = forms.ChoiceField(choices=MARKETS, required=False)
    pnode = forms.IntegerField(label="Pnode ID", required=False)


class WhatIfForm(forms.Form):
    stack = forms.ModelChoiceField(SupplyStack.objects.none(), label="Supply stack", empty_label=None)
    day = day_field("Operating day")
    hour_ending = forms.IntegerField(label="Hour ending (EPT)", min_value=1, max_value=24)
    market = forms.ChoiceField(choices=MARKETS)
    zone = forms.ModelChoiceField(whole_zones(), required=False, empty_label="All", label="Curves in zone")
    other_load_mw = mw_field("All other load, MW", min_value=Decimal(0))

    def __init__(self, *args: Any, actor: Actor, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["stack"]
        field.queryset = selectors.supply_stacks(actor)
        field.label_from_instance = lambda stack: f"{stack.name} ({stack.received_at:%Y-%m-%d})"
