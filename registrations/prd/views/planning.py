"""The switching planner, and the plans that were chosen in it."""

from collections.abc import Iterator
from typing import Any

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from prdportal.accounts.actors import Actor
from prdportal.accounts.selectors import members
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import delivery_year
from prdportal.web.pages import ActionPage, Link, ListPage, Page, show_on_form
from registrations.models import Registration
from registrations.prd import filters, forms, planner, selectors, tables
from registrations.prd.arithmetic import scenarios
from registrations.prd.models import Choice
from registrations.prd.services import choices
from registrations.prd.views.base import PrdPage, link
from registrations.prd.views.switches import batches

PLANNER, CHOICES = ("Switching planner", "planner"), ("Plans chosen", "choices")


class OfChoices(Page):
    def is_open_to(self, actor: Actor) -> bool:
        return actor.can_provide

    def select(self) -> QuerySet[Choice]:
        return selectors.choices(self.actor).order_by("-pk")


class Planner(OfChoices, PrdPage):
    """Comparing changes nothing, but it is posted too, because a list of accounts can be too long for a URL."""

    template_name = "prd/planner.html"
    title = PLANNER[0]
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
                question = planner.Question(**form.cleaned_data)
                return redirect(
                    choices.choose_scenario(self.actor, question, scenario, customers_seen=count, now=self.now)
                )
            except NotAllowed:
                raise
            except Refusal as refusal:
                messages.error(request, f"Nothing was changed. {refusal}")
        return self._show(form)

    def form_for(self, data: Any, initial: dict[str, Any] | None = None) -> Any:
        form: Any = forms.PlannerForm(data, initial=initial)
        form.fields["area"].choices = [(area, area) for area in selectors.areas_of(self.actor)]
        return form

    def _show(self, form: Any) -> HttpResponse:
        content = {"form": form, "has_customers": bool(form.fields["area"].choices)}
        if form.is_valid():
            try:
                content |= self._comparison(
                    planner.explore(self.actor, planner.Question(**form.cleaned_data), now=self.now)
                )
            except Refusal as refusal:
                show_on_form(form, refusal)
        return self.render_to_response(
            self.get_context_data(**content, batches=[] if "answer" in content else batches(self.actor))
        )

    def _comparison(self, answer: planner.Answer) -> dict[str, Any]:
        ids = dict.fromkeys(pk for result in answer.results for pk in result.parties)
        named = members().in_bulk(list(ids))
        parties = [(named[pk], [result.parties.get(pk, scenarios.Party()) for result in answer.results]) for pk in ids]
        return {
            "answer": answer,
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


class ChoicePage(OfChoices, PrdPage):
    template_name = "prd/choice.html"
    parent = CHOICES

    def get_title(self) -> str:
        return f"{self.record}: {self.record.get_scenario_display()}"

    def buttons(self) -> Iterator[Link]:
        choice = self.record
        if self.actor.can_act and choice.replacement and choice.replacement.status == Registration.Status.DRAFT:
            yield link("Add the replacements", "registrations:edit-locations", choice.replacement_id, primary=True)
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
