from decimal import Decimal
from typing import Any, ClassVar

from django import forms
from django.utils import timezone

from prdportal.accounts.models import Role
from prdportal.accounts.selectors import members
from prdportal.market.models import Zone
from prdportal.market.selectors import whole_zones
from prdportal.web.forms import ActionForm, DateInput, plain
from registrations import hooks, terms
from registrations.forms.fields import field_like, mark_needed, pnode_field, term, yes_no
from registrations.models import ListedLocation, Program, Registration, Version
from registrations.services.drafts import may_move_start

GENERATING = "method=GENERATION|BOTH"


def keep_to_program(form: Any, draft: Version | None) -> None:
    is_prd = draft is not None and draft.registration.program == Program.PRD
    for name in form.not_for_prd if is_prd else form.only_for_prd:
        del form.fields[name]


class StepForm(ActionForm):
    """One step of the registration form. It can be saved incomplete."""

    needed: ClassVar[tuple[str, ...]] = ()
    """Marked as required to submit."""
    shown_when: ClassVar[dict[str, str]] = {}
    """A field that does not apply is hidden, and is cleared on saving."""
    only_for_prd: ClassVar[tuple[str, ...]] = ()
    not_for_prd: ClassVar[tuple[str, ...]] = ()

    def __init__(self, *args: Any, draft: Version | None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.draft = draft
        keep_to_program(self, draft)
        for name, field in self.fields.items():
            if draft and name in terms.TERMS:
                self.initial[name] = plain(terms.raw(draft, name))
            if name in self.needed:
                mark_needed(field)

    def rows(self) -> list[tuple[forms.BoundField, str]]:
        return [(field, self.shown_when.get(field.name, "")) for field in self.visible_fields()]

    def values(self) -> dict[str, Any]:
        values = {name: value for name, value in self.cleaned_data.items() if name != "revision"}
        for name, condition in self.shown_when.items():
            control, wanted = condition.split("=")
            if values.get(control) not in (None, "") and str(values[control]) not in wanted.split("|"):
                values[name] = Version._meta.get_field(name).get_default()  # type: ignore[union-attr]
        return values


class BasicsForm(StepForm):
    program = forms.ChoiceField()
    edc = forms.ModelChoiceField(
        members(Role.EDC), label="EDC", help_text="The customer's electric distribution company."
    )
    zone = forms.ModelChoiceField(
        whole_zones(), required=False, empty_label="The EDC's zone", help_text="Choose one if the EDC serves several."
    )
    sub_zone = forms.ModelChoiceField(Zone.objects.exclude(parent=None), label="Sub-zone", required=False)
    effective_date = forms.DateField(
        widget=DateInput, help_text="It is in force from this day, or from the day after confirmation if that is later."
    )
    moves_start = forms.BooleanField(label="Move its start to this day too", required=False)
    terminate_date = term("terminate_date", "Its last day. Leave it blank for no end.", widget=DateInput)
    name = term("name", "Optional. Without one, it is named after its customer.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        fields: Any = self.fields
        programs = list(hooks.OFFERED_PROGRAMS)
        if not fields["sub_zone"].queryset.exists():
            del fields["sub_zone"]
        if self.draft:
            programs.append(Program(self.draft.registration.program))
            self._show_identity(self.draft.registration)
        if self.draft and self.draft.amends_id:
            self._show_as_amendment(self.draft)
        else:
            del fields["moves_start"]
        fields["program"].choices = [(program.value, program.label) for program in dict.fromkeys(programs)]

    def _show_identity(self, registration: Registration) -> None:
        self.initial.update(program=registration.program, edc=registration.edc, zone=registration.zone_id)
        for name in ("program", "edc", "zone") if registration.status != Registration.Status.DRAFT else ():
            self.fields[name].disabled = True
            self.fields[name].help_text = "Fixed once submitted. Make a copy to change it."

    def _show_as_amendment(self, draft: Version) -> None:
        self.fields["effective_date"].label = "Changes take effect from"
        self.fields["effective_date"].help_text = (
            "Or from the day after they are confirmed, if that is later. The other steps show what will be in force"
            " on this day. Only what you change in them changes."
        )
        if may_move_start(draft, timezone.now()):
            self.initial["moves_start"] = draft.moves_start
            self.fields["moves_start"].help_text = f"It starts on {draft.registration.first_date} as things stand."
        else:
            del self.fields["moves_start"]

    def clean_zone(self) -> Zone | None:
        if self.cleaned_data["zone"] or "edc" not in self.cleaned_data:
            return self.cleaned_data["zone"]
        theirs = list(self.cleaned_data["edc"].zones.all())
        if len(theirs) != 1:
            raise forms.ValidationError(
                f"Choose the zone. This EDC serves: {', '.join(map(str, theirs)) or 'no zone yet'}."
            )
        return theirs[0]


class OperationForm(StepForm):
    attested = term(
        "attested", label="I attest that this load responds to real-time prices automatically, with supervisory control"
    )
    method = term("method", label="How load is reduced")
    generator_type = term("generator_type", "For on-site generation: an engine, a turbine, a battery and so on.")
    generator_kw = term("generator_kw", "For on-site generation.")
    generator_fuel = term("generator_fuel", "For on-site generation.")
    minutes_to_reduce = term("minutes_to_reduce", "From PJM's notice to the full reduction.")
    minimum_down_hours = term("minimum_down_hours")
    dispatchable = term("dispatchable")
    in_alm = yes_no("Does the customer take part in Active Load Management (ALM)?")
    alm_provider = term("alm_provider", "For a customer in ALM.")
    alm_kw = term(
        "alm_kw", "For a customer in ALM. It is not paid again in the hours when its ALM obligation is in effect."
    )
    alm_excludes_energy = term("alm_excludes_energy", "A customer in ALM may join only if this is so.")

    shown_when = {
        **dict.fromkeys(("generator_type", "generator_kw", "generator_fuel"), GENERATING),
        **dict.fromkeys(("alm_provider", "alm_kw", "alm_excludes_energy"), "in_alm=True"),
    }
    needed = ("attested", "method", "minutes_to_reduce", "in_alm", *shown_when)
    only_for_prd = ("attested",)
    not_for_prd = ("minutes_to_reduce", "minimum_down_hours", "dispatchable")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if "attested" in self.fields:
            self.fields["method"].label = "How load is reduced"  # Unmarked, since PRD may leave it blank.


class MeteringForm(StepForm):
    metering = term("metering", "PJM verifies a meter other than the EDC's.")
    metered_as_whole = term(
        "metered_as_whole", "For many small customers: one set of readings for the whole registration."
    )
    baseline = forms.ChoiceField(label="Baseline method")
    weather_sensitive = yes_no("Is the load weather sensitive?")
    weather_station = term("weather_station", "For weather-sensitive load, such as KPHL.")
    loss_factor = term("loss_factor", "Losses of 4.35% are 1.0435. Blank means 1. The EDC checks it.")
    suggested_pnode_id = pnode_field()
    offer_price = term("offer_price")
    shutdown_cost_summer = term("shutdown_cost_summer")
    shutdown_cost_winter = term("shutdown_cost_winter")
    retail_rate_cents_kwh = term("retail_rate_cents_kwh", "Generation plus transmission.")

    shown_when = {"weather_station": "weather_sensitive=True"}
    needed = ("metering", "weather_sensitive", "weather_station")
    not_for_prd = ("offer_price", "shutdown_cost_summer", "shutdown_cost_winter", "retail_rate_cents_kwh")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["baseline"]
        kept = {self.draft.baseline: self.draft.baseline} if self.draft else {}
        field.choices = list((kept | hooks.OFFERED_BASELINES).items())
        # The pnode is the EDC's to give, and an EDC does not review its own registrations.
        if self.draft and self.draft.registration.provider_id == self.draft.registration.edc_id:
            self.initial["suggested_pnode_id"] = self.draft.suggested_pnode_id
        else:
            del self.fields["suggested_pnode_id"]

    def clean_loss_factor(self) -> Decimal:
        return Decimal(1) if self.cleaned_data["loss_factor"] is None else self.cleaned_data["loss_factor"]


class PermitsForm(StepForm):
    file = forms.FileField(
        label="Attach a permit",
        required=False,
        help_text="PDF, PNG or JPEG, up to 10 MB.",
        widget=forms.FileInput({"accept": ".pdf,.png,.jpg,.jpeg"}),
    )
    no_permit_reason = term(
        "no_permit_reason", label="Or say why the generator has none", widget=forms.Textarea({"rows": 3})
    )


class LocationForm(forms.Form):
    account = field_like(ListedLocation, "account", "As on the EDC's bill, with any leading zeros.")
    customer_name = field_like(ListedLocation, "customer_name", label="End-use customer name")
    lse = forms.ModelChoiceField(members(Role.LSE), label="LSE", required=False, help_text="The customer's supplier.")
    reduction_kw = field_like(ListedLocation, "reduction_kw")
    plc_kw = field_like(ListedLocation, "plc_kw", "Peak load contribution. The EDC checks it.")
    mesl_kw = field_like(
        ListedLocation, "mesl_kw", "Maximum emergency service level: the most that it will draw in an emergency."
    )
    winter_peak_kw = field_like(ListedLocation, "winter_peak_kw", "With add-backs. Only for the seasonal proposal.")
    winter_mesl_kw = field_like(ListedLocation, "winter_mesl_kw", "Only for the seasonal proposal.")

    only_for_prd = ("mesl_kw", "winter_peak_kw", "winter_mesl_kw")
    not_for_prd = ("reduction_kw",)

    def __init__(self, *args: Any, draft: Version, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        keep_to_program(self, draft)
        figures = ("plc_kw", "mesl_kw") if "mesl_kw" in self.fields else ("reduction_kw",)
        for name in ("account", "customer_name", "lse", *figures):
            mark_needed(self.fields[name])


class LocationFileForm(forms.Form):
    file = forms.FileField(
        label="Spreadsheet of locations",
        help_text="CSV or Excel, with the columns account, customer_name, lse and reduction_kw, and maybe plc_kw."
        " For PRD: plc_kw and mesl_kw in place of reduction_kw, and maybe winter_peak_kw and winter_mesl_kw."
        " An account that is listed already takes the figures that the file gives.",
    )
