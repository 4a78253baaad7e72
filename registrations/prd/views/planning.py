"""The switching planner, and the plans that were chosen in it."""

from collections.abc import Iterator
from typing import Any

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.accounts.selectors import members
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import delivery_year
from prdportal.web.pages import ActionPage, Link, ListPage, Page, show_on_form
from registrations.models import Registration
from registrations.prd import filters, forms, planner, selectors, tables
from registrations.prd.arithmetic import scenarios
from registrations.prd.models import Choice, ChosenCustomer
from registrations.prd.services import choices
from registrations.prd.views.base import PrdPage, link
from registrations.prd.views.switches import batches

PLANNER, CHOICES = ("Switching planner", "planner"), ("Plans chosen", "choices")
OTHERS_ADVICE = "If you mean other customers, tick Additional customers above, and compare again."


class OfChoices(Page):
    def is_open_to(self, actor: Actor) -> bool:
        return actor.can_provide

    def select(self) -> QuerySet[Choice]:
        return selectors.choices(self.actor).order_by("-pk")


class Planner(OfChoices, PrdPage):
    """Comparing changes nothing, but it is posted too, because a list of accounts can be too long for a URL."""

    template_name = "prd/planner.html"
    title = PLANNER[0]
    form_class = forms.PlannerForm
    echo_fields = ("seen", "earlier")
    intro = "See what each answer to a switch earns and costs, by the bill's own arithmetic, and then start its steps."

    def buttons(self) -> Iterator[Link]:
        yield link("Pick from your customers", "customers")
        yield link(*CHOICES)

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        given = request.GET.dict()
        if ticked := request.GET.getlist("account"):
            given["accounts"] = "\n".join(ticked)
        return self._show(self.form_for(given) if given.get("new_lse") else self.form_for(None, given))

    def post(self, request: HttpRequest) -> HttpResponse:
        form, scenario, seen = self.form_for(request.POST), request.POST.get("scenario"), request.POST.get("seen", "")
        if scenario and form.is_valid():
            try:
                count = int(seen) if seen.isascii() and seen.isdigit() and len(seen) < 10 else None
                question, earlier = planner.Question(**form.cleaned_data), request.POST.get("earlier")
                choice = choices.choose_scenario(
                    self.actor, question, scenario, customers_seen=count, earlier_seen=earlier, now=self.now
                )
                return redirect(choice)
            except NotAllowed:
                raise
            except Refusal as refusal:
                messages.error(request, f"Nothing was changed. {refusal}")
        return self._show(form)

    def form_for(self, data: Any, initial: dict[str, Any] | None = None) -> Any:
        form: Any = self.form_class(data, initial=initial)
        form.fields["area"].choices = [(area, area) for area in selectors.areas_of(self.actor)]
        return form

    def _show(self, form: Any) -> HttpResponse:
        content = {"form": form, "has_customers": bool(form.fields["area"].choices)}
        if form.is_valid():
            try:
                content |= self._comparison(planner.Question(**form.cleaned_data))
            except Refusal as refusal:
                show_on_form(form, refusal)
        return self.render_to_response(
            self.get_context_data(**content, batches=[] if "answer" in content else batches(self.actor))
        )

    def _comparison(self, question: planner.Question) -> dict[str, Any]:
        answer = planner.explore(self.actor, question, now=self.now)
        is_guess = question.count or question.mw or any(overlap.awaited for overlap in answer.earlier.overlaps)
        ids = dict.fromkeys(pk for result in answer.results for pk in result.parties)
        named = members().in_bulk(list(ids))
        parties = [(named[pk], [result.parties.get(pk, scenarios.Party()) for result in answer.results]) for pk in ids]
        return {
            "answer": answer,
            "advice": OTHERS_ADVICE if is_guess and not question.replaces else "",
            "parties": parties,
            "options": [(result, choices.why_not(result.name, answer, self.now)) for result in answer.results],
            "gaps": list(dict.fromkeys(gap for result in answer.results for gap in result.gaps)),
            "replacement_lse": named.get(answer.move.replacement_lse_id),
        }


class ChoiceList(OfChoices, PrdPage, ListPage):
    title = CHOICES[0]
    parent = PLANNER
    table_class = tables.ChoiceTable
    filterset_class = filters.ChoiceFilter
    empty_text = "None yet. Compare the scenarios in the planner, and choose one."


class ChoicePage(OfChoices, PrdPage, ListPage):
    template_name = "prd/choice.html"
    parent = CHOICES
    table_class = tables.ChosenCustomerTable
    filterset_class = filters.PlannedLocationFilter
    empty_text = "It covers no known customer."

    def rows(self) -> QuerySet[ChosenCustomer]:
        return selectors.chosen_customers(self.actor).filter(choice=self.record).order_by("location")

    def get_title(self) -> str:
        return f"{self.record}: {self.record.get_scenario_display()}"

    def buttons(self) -> Iterator[Link]:
        choice = self.record
        is_standing = choice.status == Choice.Status.STANDING
        is_draft = choice.replacement and choice.replacement.status == Registration.Status.DRAFT
        if self.actor.can_act and is_standing and is_draft:
            yield link("Add the replacements", "registrations:edit-locations", choice.replacement_id, primary=True)
        asked = {"area": choice.area_id, "new_lse": choice.new_lse_id, "effective_date": choice.effective_date}
        if choice.status != Choice.Status.REPLACED:
            asked |= {"replaces": choice.pk} if is_standing else {"count": choice.customers}
            yield Link("Choose again", reverse("prd:planner", query=asked), primary=not is_standing)
        if self.actor.can_act and choice.awaited:
            yield link("Stop deciding switches", "choice_stop", choice.pk)
        position = link("Daily position", "position", choice.provider_id, choice.area_id)
        yield position._replace(url=f"{position.url}?year={delivery_year(choice.effective_date)}")


class StopChoice(OfChoices, ActionPage):
    title = "Stop deciding switches"
    intro = "Switches that the EDC records from now on will stay until you decide. Steps already taken stand."
    button = "Stop"

    def act(self, data: dict[str, Any]) -> None:
        choices.stop_awaiting(self.actor, self.record, now=self.now)
