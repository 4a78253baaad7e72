from collections.abc import Iterator
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from django.contrib import messages
from django.db.models import Count, Max, Min, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.accounts.selectors import members
from prdportal.errors import NotAllowed, Refusal
from prdportal.web.forms import ReasonForm
from prdportal.web.pages import Link, ListPage, Page
from prdportal.wording import counted
from registrations.paging import LocationPaginator
from registrations.prd import filters, forms, selectors, tables
from registrations.prd.models import Decision, Switch
from registrations.prd.services import restoring, switches
from registrations.prd.services.decisions import decide_switches, earlier_than
from registrations.prd.views.base import GuardedAction, NewPage, PrdPage, link, takes_part

SWITCHES, RECORD = ("Switches", "switches"), ("Switches on record", "recorded_switches")
MOST_BATCHES = 5


def records(actor: Actor) -> bool:
    return actor.is_pjm or actor.has_role(Role.EDC)


def _recording_buttons(actor: Actor) -> Iterator[Link]:
    if records(actor) and actor.can_act:
        yield link("Record a switch", "switch_new", primary=True)
        yield link("Upload switches", "imports:new", "switches")


def _paginator(rows: Any, number: str | None) -> LocationPaginator:
    """No index gives switches in any other order."""
    by_index = str(rows.query.order_by[0]).removeprefix("-") in ("pk", "location__account")
    return LocationPaginator(rows, number, always_sorted=not by_index)


class SwitchList(PrdPage, ListPage):
    template_name = "prd/switches.html"
    title = SWITCHES[0]
    intro = "Registered customers who change supplier. Each stays in its registration unless its provider ends it."
    table_class = tables.DecisionTable
    filterset_class = filters.DecisionFilter
    empty_text = "No registered customer has switched. The EDC records switches, and the provider is then told."

    def is_open_to(self, actor: Actor) -> bool:
        return takes_part(actor)

    def select(self) -> QuerySet[Decision]:
        return selectors.decisions(self.actor).select_related("location__edc", "edc", "registration").order_by("-pk")

    def paginator(self, rows: Any, number: str | None) -> LocationPaginator:
        return _paginator(rows, number)

    @cached_property
    def may_decide(self) -> bool:
        return self.actor.can_act and Decision.objects.filter(provider=self.actor.organization_id).exists()

    def table_options(self) -> dict[str, Any]:
        return {"exclude": () if self.may_decide else ("select",)}

    def buttons(self) -> Iterator[Link]:
        yield from _recording_buttons(self.actor)
        if records(self.actor):
            yield link(*RECORD)
        elif self.may_decide:
            yield link("Decide by file", "imports:new", "switches")

    def content(self) -> dict[str, Any]:
        return {"may_decide": self.may_decide, "batches": batches(self.actor)}

    def post(self, request: HttpRequest) -> HttpResponse:
        self.actor.require_acting()
        try:
            return self._decide(request.POST.get("decision", ""))
        except NotAllowed:
            raise
        except Refusal as refusal:
            messages.error(request, f"Nothing was changed. {refusal}")
            return redirect(request.get_full_path())

    def _decide(self, decision: str) -> HttpResponse:
        posted, (answer, _, scope) = self.request.POST, decision.partition("-")
        if answer not in ("keep", "end") or not self.filterset.is_valid():
            raise Refusal("Choose whether they stay, with filters that are valid.")
        ticked = [pk for pk in posted.getlist("decisions") if pk.isascii() and pk.isdigit() and len(pk) < 19]
        own = self.filterset.qs.filter(provider=self.actor.organization_id)
        chosen = own.filter(stays=None) if scope == "all" else own.filter(pk__in=ticked)
        summary = chosen.aggregate(count=Count("pk"), first=Min("effective_date"), last=Max("effective_date"))
        if not summary["count"]:
            raise Refusal(
                "No open switch of yours matches."
                if scope == "all"
                else "Tick at least one of your own customers first."
            )
        stays = answer == "keep"
        earlier = earlier_than(chosen, stays=stays, now=self.now)
        if earlier.gone:
            raise Refusal(earlier.why_gone)
        is_confirmed = posted.get("confirmed") == str(summary["count"])
        if (earlier.summary or not stays) and not (is_confirmed and posted.get("earlier") in (None, earlier.digest)):
            facts = summary | {
                "decision": decision,
                "ticked": ticked,
                "stays": stays,
                "earlier": earlier,
                "title": "Keep these customers after all" if stays else "End these enrolments",
                "breadcrumbs": [link(*SWITCHES)],
            }
            return render(self.request, "prd/switches_confirm.html", facts)
        count = decide_switches(self.actor, chosen, stays=stays, earlier_seen=earlier.digest, now=self.now)
        messages.success(self.request, f"{'Kept' if stays else 'Ended'} {counted(count, 'customer')}.")
        return redirect(self.request.get_full_path())


def batches(actor: Actor) -> list[dict[str, Any]]:
    """The soonest undecided PRD switches, each batch with its link to the planner."""
    found, codes = [], dict(members().values_list("pk", "code"))
    for day, lse_id, area, count in selectors.undecided_batches(actor)[:MOST_BATCHES]:
        query = urlencode({"area": area, "new_lse": lse_id, "effective_date": day})
        found.append(
            {
                "area": area,
                "date": day,
                "lse": codes[lse_id],
                "count": count,
                "url": f"{reverse('prd:planner')}?{query}",
            }
        )
    return found


class OfSwitches(Page):
    def select(self) -> QuerySet[Switch]:
        return selectors.switches(self.actor).order_by("-pk")


class RecordedSwitches(OfSwitches, PrdPage, ListPage):
    title = RECORD[0]
    intro = "Open one to cancel it. To correct its new LSE, record it again for the same date."
    parent = SWITCHES
    table_class = tables.SwitchTable
    filterset_class = filters.SwitchFilter
    empty_text = "None yet. Record one, or upload a file of them."

    def is_open_to(self, actor: Actor) -> bool:
        return records(actor)

    def select(self) -> QuerySet[Switch]:
        return selectors.recorded_switches(self.actor).order_by("-pk")

    def paginator(self, rows: Any, number: str | None) -> LocationPaginator:
        return _paginator(rows, number)

    def buttons(self) -> Iterator[Link]:
        return _recording_buttons(self.actor)


class NewSwitch(NewPage):
    title = "Record a switch"
    parent = SWITCHES
    form_class = forms.SwitchForm
    pjm_only = ("edc",)
    button = "Record the switch"
    done = "The switch is recorded."

    def is_open_to(self, actor: Actor) -> bool:
        return records(actor)

    def act(self, data: dict[str, Any]) -> Switch:
        edc, lse = data.pop("edc", self.actor.organization), data.pop("new_lse")
        return switches.record_switch(self.actor, edc_id=edc.pk, new_lse_id=lse.pk, **data, now=self.now)


class SwitchPage(OfSwitches, PrdPage):
    template_name = "prd/switch.html"
    parent = SWITCHES

    def buttons(self) -> Iterator[Link]:
        may_cancel = self.actor.is_pjm or self.actor.organization_id == self.record.location.edc_id
        if may_cancel and self.actor.can_act and not self.record.superseded_at:
            yield link("Cancel this switch", "switch_cancel", self.record.pk)

    def content(self) -> dict[str, Any]:
        theirs = self.record.decisions.filter(self.actor.party_to("provider", "edc"))
        return {"decisions": theirs.select_related("old_lse"), "fate": selectors.fate_of(self.record)}


class CancelSwitch(OfSwitches, GuardedAction):
    template_name = "prd/switch_cancel.html"
    title = "Cancel this switch"
    intro = (
        "The old LSE has its days back, with any PRD credit, even in a registration that was made for the switch."
        " A transfer of commitment that was accepted for it stands, and both its parties are told."
    )
    form_class = ReasonForm
    button = "Cancel the switch"
    done = "The switch is cancelled."
    dangerous = True

    def require(self) -> None:
        switches.require_edc(self.actor, [self.record.location.edc_id])

    def content(self) -> dict[str, Any]:
        return {"outlook": [restoring.foresee(decision) for decision in restoring.ended_by(self.record)]}

    def act(self, data: dict[str, Any]) -> None:
        notes = switches.cancel_switch(self.actor, self.record, reason=data["reason"], now=self.now)
        self.done = " ".join([self.done, *notes])
