from decimal import Decimal
from typing import Any

from django import forms
from django.http import Http404
from rest_framework import serializers

from prdportal.api.endpoints import Read, Rows, Step, Write, history
from prdportal.api.outputs import field_for, figures, record
from prdportal.api.resources import Resource
from registrations.reviews.api import Reviews, Several
from registrations.reviews.selectors import reviews_of
from settlements import selectors
from settlements.baselines.explanation import CandidateDay
from settlements.comparison import ChangedHour
from settlements.models import Calculation, SettledHour, Settlement
from settlements.services import submission
from settlements.services.steps import REVIEW_KIND
from settlements.views import actions, settlements

OF_THE_WHOLE = ("cbl_kwh", "load_kwh", "relief_mwh", "distributed_mw", "hourly_mwh", "award_mw")
CalculationOut = record(
    Calculation, "id computed_at version baseline rules nbt_price floor_price threshold_price credit"
)
_Hour = record(
    SettledHour,
    "hour_beginning_at loss_factor loss_deration_factor intervals interval_lmps interval_credits rt_credit "
    "interval_make_wholes make_whole da_lmp da_credit rt_lmp da_direct rt_direct",
    **{name: field_for(Decimal | None) for name in OF_THE_WHOLE},
)
Comparison = figures(
    "SettlementComparison",
    is_with_denied=field_for(bool, help_text="Otherwise it is with the confirmed figures."),
    before=CalculationOut(),
    after=CalculationOut(),
    hours=list[ChangedHour],
)
Working = figures(
    "Working",
    findings=list[Any],
    calculation=CalculationOut(allow_null=True),
    credit=field_for(Decimal | None, help_text="As a bill would pay it: once confirmed, after the subsidy's cap."),
    hours=_Hour(many=True, help_text="Load and MW are null for an LSE that shares the registration with another."),
    changes=Comparison(many=True, help_text="What a resubmission or a correction changes."),
    baseline_days=list[CandidateDay],
    flags=list[figures("Flag", title=str, evidence=str)],  # type: ignore[misc]
    steps=field_for(dict[str, Any] | None, help_text="The baseline's steps as they were recorded, with energy in Wh."),
)


class WorkingForm(forms.Form):
    calculation = forms.IntegerField(required=False, help_text="An earlier one, instead of the one at issue.")


class Settlements(Resource, path="settlements"):
    page = settlements.SettlementList
    serializer = record(
        Settlement,
        "id registration date type status revision submit_by_date admitted_late denial_dismissed",
        provider=serializers.CharField(source="registration.provider.code"),
        customer=field_for(str | None),
        credit=field_for(Decimal | None, help_text="The one in force, else the one at issue."),
        is_correction=field_for(bool),
    )
    list = Rows()
    retrieve = Read()
    history = history()
    submit = Step(actions.Submit)
    submit_all = Step(actions.SubmitAll, detail=False)
    withdraw = Step(actions.Withdraw)
    dispute = Step(actions.Dispute)
    dismiss = Step(actions.Dismiss)
    admit_late = Step(actions.AdmitLate)
    answer = Step(actions.Answer)

    @Write(Several, detail=False)
    def submit_several(self, ids: Any) -> None:
        """Submit all of these, or none"""
        chosen = list(self.select().filter(pk__in=ids))
        if len(chosen) < len(set(ids)):
            raise Http404
        submission.submit(self.actor, chosen, now=self.now)

    @Rows(serializer=CalculationOut)
    def calculations(self) -> Any:
        """Each time that it was worked out"""
        return selectors.calculations(self.actor, self.record)

    @Rows(serializer=Reviews.serializer)
    def reviews(self) -> Any:
        """Who has answered, and who has yet to"""
        return reviews_of(self.actor, REVIEW_KIND, self.record.pk)

    @Read(Working, page=settlements.SettlementPage, form=WorkingForm)
    def working(self, page: Any) -> dict[str, Any]:
        """How it was worked out, down to the interval, or what is missing"""
        content = page.content()
        working = content["working"]
        hours = [line.hour for line in working.hours] if working else []
        shown = {"findings": content["findings"], "calculation": content["shown"], "hours": hours}
        shown["changes"] = content["comparisons"]
        shown["credit"] = working.credit.total if working else None
        if working and working.shows_load:
            baseline = working.baseline
            flags = [{"title": title, "evidence": evidence} for title, evidence in baseline.flags]
            return shown | {"baseline_days": baseline.days, "flags": flags, "steps": baseline.steps}
        for hour in hours:
            vars(hour).update(dict.fromkeys(OF_THE_WHOLE))
        return shown | {"baseline_days": [], "flags": [], "steps": None}
