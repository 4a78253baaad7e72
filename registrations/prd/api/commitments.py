from typing import Any

from django import forms
from rest_framework import serializers

from prdportal.accounts.models import MEMBER_ROLES
from prdportal.api.endpoints import Read, Rows, Step, history
from prdportal.api.outputs import figures, record, shape_of
from prdportal.api.resources import Resource
from prdportal.errors import Refusal
from prdportal.market.clock import operating_day
from registrations.prd import selectors
from registrations.prd.forms import YearField, area_field, member_field, mw_field
from registrations.prd.models import OfferedLocation, Plan, PlannedLocation, Transfer
from registrations.prd.plan_costs import PlanCost
from registrations.prd.services.plans import preview_plan
from registrations.prd.views import plans, transfers


def location_fields() -> dict[str, Any]:
    return {
        name: serializers.CharField(source=f"location.{path}")
        for name, path in (("account", "account"), ("edc", "edc.code"))
    }


def for_pjm(label: str, *roles: Any) -> forms.Field:
    """A member's call leaves it out, and acts for itself."""
    return member_field(label, *roles, required=False, help_text="For PJM staff only.")


class PlanTerms(forms.Form):
    provider = for_pjm("Provider", *MEMBER_ROLES)
    area = area_field()
    delivery_year = YearField()
    mw = mw_field("Commitment, MW")


class PrdPlans(Resource, path="prd/plans"):
    """An approved plan is a commitment. A delivery year is given as the calendar year of its 1 June."""

    page = plans.PlanList
    serializer = record(Plan, "id provider area delivery_year mw description status revision filed_at", "PrdPlan")
    list = Rows()
    retrieve = Read()
    history = history()
    locations = Rows(
        plans.PlanPage,
        record(PlannedLocation, "id last_date", **location_fields()),
        summary="The locations that it lists",
    )
    create = Step(plans.NewPlan, extra={"provider": for_pjm("Provider", *MEMBER_ROLES)})
    approve = Step(plans.ApprovePlan)
    deny = Step(plans.DenyPlan)
    withdraw = Step(plans.WithdrawPlan)
    change_locations = Step(plans.PlanLocations)

    @Read(shape_of(PlanCost), form=PlanTerms, detail=False)
    def preview(self, provider: Any, **terms: Any) -> PlanCost:
        """What a plan with these terms would add to its provider's penalties, before it is filed"""
        self.open(plans.PlanList, {})
        if not (provider := provider or (None if self.actor.is_pjm else self.actor.organization)):
            raise Refusal("Say whose plan it is.", "provider")
        return preview_plan(self.actor, provider=provider, **terms, now=self.now)

    @Read(shape_of(PlanCost))
    def cost(self) -> PlanCost:
        """What approving a pending plan would add to its provider's penalties"""
        return selectors.plan_cost(self.actor, self.record, operating_day(self.now))


class OfferedLocations(Resource, path="prd/offered-locations"):
    page = plans.OfferList
    serializer = record(
        OfferedLocation, "id delivery_year kind reference received_at superseded_at", **location_fields()
    )
    list = Rows()
    retrieve = Read(also=[plans.OfferedLocationPage])
    history = history()
    create = Step(plans.NewOfferedLocation)
    remove = Step(plans.UnlistLocation)


class PrdTransfers(Resource, path="prd/transfers"):
    page = transfers.TransferList
    serializer = record(
        Transfer, "id seller buyer area first_date last_date mw note status revision offered_at answer_by_date"
    )
    list = Rows()
    retrieve = Read(also=[transfers.TransferPage])
    history = history()
    create = Step(transfers.NewTransfer)
    accept = Step(transfers.AcceptTransfer)
    decline = Step(transfers.DeclineTransfer)
    cancel = Step(transfers.CancelTransfer)

    @Read(figures("TransferEffect", effect=shape_of(selectors.Effect, "Penalties")(allow_null=True)))
    def effect(self) -> Any:
        """What accepting an open offer would do to your own penalties"""
        return {"effect": selectors.transfer_effect(self.actor, self.record)}
