"""Plans, and the list of locations in capacity offers."""

from collections.abc import Iterator
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import operating_day
from prdportal.web.digests import digest
from prdportal.web.forms import ReasonForm
from prdportal.web.pages import ActionPage, Link, ListPage, Page
from prdportal.wording import counted
from registrations.prd import filters, forms, selectors, tables
from registrations.prd.models import OfferedLocation, Plan, PlannedLocation
from registrations.prd.plan_costs import past_days_warning
from registrations.prd.services import offer_list, plans
from registrations.prd.services.exclusivity import LIVE
from registrations.prd.uploads.commitments import read_accounts
from registrations.prd.views.base import GuardedAction, NewPage, PrdPage, first_problems, link, source_of, takes_part
from registrations.reviews.selectors import reviews_of

PLANS, OFFER_LIST = ("PRD plans", "plans"), ("Locations in capacity offers", "offered_locations")


class OfPlans(Page):
    def is_open_to(self, actor: Actor) -> bool:
        return takes_part(actor)

    def select(self) -> QuerySet[Plan]:
        return selectors.plans(self.actor).order_by("-pk")

    def cost_warning(self) -> str:
        return past_days_warning(selectors.plan_cost(self.actor, self.record, operating_day(self.now)))


class PlanList(OfPlans, ListPage):
    title = PLANS[0]
    intro = "A plan that PJM has approved is a commitment: so many MW in a zone or sub-zone, for a delivery year."
    table_class = tables.PlanTable
    filterset_class = filters.PlanFilter
    empty_text = "No plans yet. A provider files one, PJM approves it, and PRD registrations then back it."

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_act:
            yield link("Enter a commitment" if self.actor.is_pjm else "File a plan", "plan_new", primary=True)
            yield link("Upload", "imports:new", "commitments")
        if self.actor.is_pjm:
            yield link(*OFFER_LIST)


class NewPlan(OfPlans, NewPage):
    template_name = "prd/plan_new.html"
    title = "File a PRD plan"
    intro = "On any day that your registered MW fall short of an approved plan, you pay a penalty."
    parent = PLANS
    form_class = forms.PlanForm
    pjm_only = ("provider",)
    button = "File the plan"
    warning = ""

    def form_valid(self, form: Any) -> HttpResponse:
        """A page that sends `warned` is shown any cost of past days first. A program is told it in the answer."""
        terms = {name: form.cleaned_data[name] for name in ("area", "delivery_year", "mw")}
        terms["provider"] = form.cleaned_data.get("provider", self.actor.organization)
        try:
            self.warning = past_days_warning(plans.preview_plan(self.actor, **terms, now=self.now))
        except NotAllowed:
            raise
        except Refusal as refusal:
            return self.refused(form, refusal)
        if self.warning and self.request.POST.get("warned") not in (None, digest(self.warning)):
            if form.cleaned_data["file"]:
                form.add_error("file", "Choose this file again: a browser does not keep it.")
            return self.form_invalid(form)
        return super().form_valid(form)

    def content(self) -> dict[str, Any]:
        return {"warning": self.warning, "warned": digest(self.warning)}

    def act(self, data: dict[str, Any]) -> Plan:
        data.setdefault("provider", self.actor.organization)
        with first_problems():
            accounts = read_accounts(source_of(file)) if (file := data.pop("file")) else ()
            plan = plans.file_plan(self.actor, **data, accounts=accounts, now=self.now)
        done = "The commitment is in force." if self.actor.is_pjm else "Filed. You will get a notice when PJM answers."
        # The plan's own page repeats the warning.
        self.done = done if "warned" in self.request.POST else f"{done} {self.warning}".strip()
        return plan


class PlanPage(OfPlans, PrdPage, ListPage):
    template_name = "prd/plan.html"
    parent = PLANS
    table_class = tables.PlannedLocationTable
    filterset_class = filters.PlannedLocationFilter
    empty_text = "It lists no locations. Listing them is optional, and keeps them from other providers' PRD."

    def rows(self) -> QuerySet[PlannedLocation]:
        return selectors.planned_locations(self.actor).filter(plan=self.record).order_by("location")

    def buttons(self) -> Iterator[Link]:
        plan, pending = self.record, self.record.status == Plan.Status.PENDING
        if self.actor.can_act and pending and self.actor.is_pjm:
            yield from (link("Approve", "plan_approve", plan.pk, primary=True), link("Deny", "plan_deny", plan.pk))
        elif self.actor.can_act and pending:
            yield link("Withdraw", "plan_withdraw", plan.pk)
        if self.actor.can_act and plan.status in LIVE:
            yield link("Change its locations", "plan_locations", plan.pk)
        if plan.status == Plan.Status.APPROVED:
            yield Link(
                "Daily position",
                f"{reverse('prd:position', args=[plan.provider_id, plan.area_id])}?year={plan.delivery_year}",
            )

    def content(self) -> dict[str, Any]:
        plan = self.record
        alike = self.select().filter(provider=plan.provider_id, area=plan.area_id, delivery_year=plan.delivery_year)
        denied = plan if plan.status == Plan.Status.DENIED else selectors.denial_before(self.actor, plan)
        return {
            "standing": alike.filter(status=Plan.Status.APPROVED).exclude(pk=plan.pk).first(),
            "warning": self.cost_warning(),
            "denied": denied,
            "denial": denied and reviews_of(self.actor, plans.KIND, denied.pk).first(),
        }


class ApprovePlan(OfPlans, GuardedAction):
    template_name = "prd/plan_approve.html"
    title = "Approve this plan"
    intro = "It becomes the provider's commitment for the whole delivery year. Days that were billed are adjusted."
    form_class = forms.OptionalReasonForm
    button = "Approve"
    done = "The plan is approved."

    def require(self) -> None:
        self.actor.require_pjm()

    def content(self) -> dict[str, Any]:
        return {"warning": self.cost_warning()}

    def act(self, data: dict[str, Any]) -> None:
        self.done = f"{self.done} {self.cost_warning()}".strip()
        plans.approve_plan(self.actor, self.record, note=data["reason"], now=self.now)


class DenyPlan(OfPlans, GuardedAction):
    title = "Deny this plan"
    form_class = ReasonForm
    button = "Deny"
    done = "The plan is denied."
    dangerous = True

    def require(self) -> None:
        self.actor.require_pjm()

    def act(self, data: dict[str, Any]) -> None:
        plans.deny_plan(self.actor, self.record, reason=data["reason"], now=self.now)


class WithdrawPlan(OfPlans, GuardedAction):
    title = "Withdraw this plan"
    button = "Withdraw"
    done = "The plan is withdrawn."
    dangerous = True

    def require(self) -> None:
        self.actor.require_acting_for(self.record.provider_id)

    def act(self, data: dict[str, Any]) -> None:
        plans.withdraw_plan(self.actor, self.record, **data, now=self.now)


class PlanLocations(OfPlans, ActionPage):
    title = "Change this plan's locations"
    form_class = forms.PlanLocationsForm
    button = "Save"

    def act(self, data: dict[str, Any]) -> None:
        adding = data["change"] == "add"
        change = plans.add_plan_locations if adding else plans.remove_plan_locations
        with first_problems():
            count = change(self.actor, self.record, read_accounts(source_of(data["file"])), now=self.now)
        self.done = f"{'Listed' if adding else 'Removed'} {counted(count, 'location')}."


class OfOfferList(Page):
    def is_open_to(self, actor: Actor) -> bool:
        return actor.is_pjm

    def select(self) -> QuerySet[OfferedLocation]:
        return selectors.offered_locations(self.actor).order_by("-pk")


class OfferList(OfOfferList, PrdPage, ListPage):
    title = OFFER_LIST[0]
    intro = "A location behind a demand-resource or energy-efficiency offer cannot be PRD in that delivery year."
    parent = PLANS
    table_class = tables.OfferedLocationTable
    filterset_class = filters.OfferedLocationFilter
    empty_text = "None is listed. Upload the auction's locations, or add them one at a time."

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_act:
            yield link("Upload", "imports:new", "offered_locations", primary=True)
            yield link("Add one", "offered_location_new")


class NewOfferedLocation(OfOfferList, NewPage):
    title = "List a location in a capacity offer"
    parent = OFFER_LIST
    form_class = forms.OfferedLocationForm
    button = "Add to the list"
    done = "It is on the list."

    def act(self, data: dict[str, Any]) -> None:
        row = offer_list.OfferRow(data.pop("edc").pk, **data)
        if offer_list.list_offered(self.actor, [row], now=self.now).unchanged:
            raise Refusal("This is on the list already.", "account")


class OfferedLocationPage(OfOfferList, PrdPage):
    template_name = "prd/offered_location.html"
    parent = OFFER_LIST

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_act and not self.record.superseded_at:
            yield link("Take off the list", "offered_location_remove", self.record.pk)


class UnlistLocation(OfOfferList, ActionPage):
    title = "Take this location off the list"
    form_class = forms.OptionalReasonForm
    button = "Take it off"
    done = "It is off the list, and free to be PRD."
    dangerous = True

    def act(self, data: dict[str, Any]) -> None:
        offer_list.unlist_offered(self.actor, self.record, reason=data["reason"], now=self.now)
