from datetime import date
from decimal import Decimal
from typing import Any

from django.http import Http404
from rest_framework import serializers

from prdportal.accounts.models import Organization, Role
from prdportal.api import inputs
from prdportal.api.endpoints import Read, Rows, Step, Write, history
from prdportal.api.outputs import field_for, figures, record
from prdportal.api.resources import Resource
from prdportal.wording import counted
from registrations.lookups import among
from registrations.prd import forms, planner
from registrations.prd.api.commitments import for_pjm, location_fields
from registrations.prd.arithmetic import scenarios
from registrations.prd.models import Choice, ChosenCustomer, Decision, Switch
from registrations.prd.services import choices
from registrations.prd.services.decisions import decide_switches, earlier_than
from registrations.prd.views import planning, switches

MOST_AT_ONCE = 100_000


class Switches(Resource, path="switches"):
    """The EDC's record. Many at once are an upload of kind `switches`."""

    serializer = record(Switch, "id effective_date new_lse received_at superseded_at", **location_fields())
    list = Rows(switches.RecordedSwitches)
    retrieve = Read(also=[switches.SwitchPage])
    history = history()
    create = Step(switches.NewSwitch, extra={"edc": for_pjm("EDC", Role.EDC)})
    cancel = Step(switches.CancelSwitch)

    def select(self) -> Any:
        return self.open(switches.SwitchPage, {}).select()


class SwitchDecisions(inputs.Input):
    ids = serializers.ListField(
        child=serializers.IntegerField(min_value=1, max_value=10**18), min_length=1, max_length=MOST_AT_ONCE
    )
    stays = inputs.Flag()


class SwitchingCustomers(Resource, path="switching-customers"):
    """What a switch means for one registration. An LSE is given null for the other side of the date."""

    page = switches.SwitchList
    serializer = record(
        Decision,
        "id registration customer_name effective_date",
        "SwitchingCustomer",
        **location_fields(),
        old_lse=field_for(str | None, source="shown_old"),
        new_lse=field_for(str | None, source="shown_new"),
        outcome=field_for(str | None, source="shown_outcome", help_text="open, kept or ended"),
    )
    list = Rows()

    @Write(SwitchDecisions, detail=False)
    def decide(self, ids: Any, stays: bool) -> None:
        """Keep all of these in their registrations, or end them the day before they switch"""
        chosen = self.select().filter(among("pk", ids))
        if chosen.count() < len(set(ids)):
            raise Http404
        earlier = earlier_than(chosen.filter(provider=self.actor.organization_id), stays=stays, now=self.now)
        count = decide_switches(self.actor, chosen, stays=stays, now=self.now)
        self.messages += [*earlier.cannot_undo, *earlier.will_undo]
        self.messages.append(f"{'Kept' if stays else 'Ended'} {counted(count, 'customer')}.")


Amount = Decimal | None
PartyOut = figures(
    "ScenarioParty",
    member=Organization,
    committed_mw=Decimal,
    registered_mw=Amount,
    credited_mw=Decimal,
    credit=Amount,
    penalty=Amount,
)
ScenarioOut = figures("Scenario", name=str, gap_cost=Amount, gaps=list[str], parties=PartyOut(many=True))
ComparisonOut = figures(
    "ScenarioComparison",
    customers=int,
    awaited=int,
    mw=Decimal,
    transfer_mw=Decimal,
    last_date=date,
    submit_by_date=date,
    registered_date=date,
    scenarios=ScenarioOut(many=True),
    cannot_undo=field_for(list[str], help_text="What earlier choices about these customers did that stands."),
    will_undo=field_for(list[str], help_text="What choosing again does to those choices."),
    replaces=field_for(list[int], help_text="The IDs of the plans that it replaces, wholly or in part."),
    earlier=field_for(str, help_text="Send it back when you choose, to be refused if either list has changed."),
)


class ChosenScenario(inputs.from_form("PlannerQuestion", lambda: forms.PlannerForm.base_fields)):  # type: ignore[misc]
    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {
            "scenario": serializers.ChoiceField(list(scenarios.CHOICES)),
            "earlier": serializers.CharField(required=False, max_length=64, help_text="From `compare`."),
        }


class SwitchingPlans(Resource, path="prd/switching-plans"):
    page = planning.ChoiceList
    serializer = record(
        Choice,
        "id area old_lse new_lse effective_date scenario customers mw awaited replacement transfer "
        "submit_by_date chosen_at status cancelled replaced_by",
        "SwitchingPlan",
    )
    list = Rows()
    retrieve = Read()
    customers = Rows(
        planning.ChoicePage,
        record(ChosenCustomer, "id registration", **location_fields()),
        summary="The known customers that it covers",
    )
    history = history()
    stop = Step(planning.StopChoice)

    def initial(self, request: Any, *args: Any, **kwargs: Any) -> None:
        """Someone who has no planner is told so before being told what is wrong with the question."""
        super().initial(request, *args, **kwargs)
        self.open(planning.Planner, {})

    @Read(ComparisonOut, form=forms.PlannerForm, page=planning.Planner, detail=False)
    def compare(self, page: Any) -> Any:
        """Price the three scenarios, and doing nothing"""
        answer = planner.explore(self.actor, _question(page, page.request.GET), now=self.now)
        return {
            **vars(answer),
            **answer.move._asdict(),
            "customers": answer.customers.count,
            "awaited": answer.customers.awaited,
            "last_date": answer.span.last,
            "cannot_undo": answer.earlier.cannot_undo,
            "will_undo": answer.earlier.will_undo,
            "replaces": [overlap.choice.pk for overlap in answer.earlier.overlaps],
            "earlier": answer.earlier.digest,
            "scenarios": [
                result._asdict() | {"parties": [vars(party) | {"member": pk} for pk, party in result.parties.items()]}
                for result in answer.results
            ],
        }

    @Write(ChosenScenario)
    def create(self, scenario: str, earlier: str | None = None, **asked: Any) -> Choice:
        """Choose a scenario, and start its steps"""
        question = _question(self.open(planning.Planner), inputs.as_posted(asked))
        said = planner.explore(self.actor, question, now=self.now).earlier.summary
        self.messages += [said] if said else []
        return choices.choose_scenario(self.actor, question, scenario, earlier_seen=earlier, now=self.now)


def _question(page: planning.Planner, data: Any) -> planner.Question:
    inputs.require_valid(form := page.form_for(data))
    return planner.Question(**form.cleaned_data)
