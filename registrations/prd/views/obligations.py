from collections.abc import Iterator
from typing import Any
from urllib.parse import urlencode

from django.db.models import QuerySet
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.accounts.selectors import members
from prdportal.errors import Refusal
from prdportal.market.clock import DAY, delivery_year, delivery_year_dates, month_end, month_of
from prdportal.market.money import round6
from prdportal.web.pages import Link, ListPage, Page
from registrations.prd import filters, forms, selectors, tables
from registrations.prd.models import Obligation
from registrations.prd.services import obligations
from registrations.prd.views.base import ComputedList, NewPage, PrdPage, link
from registrations.spans import Span

OBLIGATIONS = ("Obligation peak loads", "obligations")
LONGEST_DAYS = 366


def gives_obligations(actor: Actor) -> bool:
    return actor.is_pjm or actor.has_role(Role.EDC)


def sees_obligations(actor: Actor) -> bool:
    return gives_obligations(actor) or actor.has_role(Role.LSE)


class OfObligations(Page):
    def is_open_to(self, actor: Actor) -> bool:
        return sees_obligations(actor)

    def select(self) -> QuerySet[Obligation]:
        return selectors.obligations(self.actor).order_by("-first_date", "zone", "lse")


class ObligationList(OfObligations, ListPage):
    title = OBLIGATIONS[0]
    intro = (
        "Each LSE's PLCs, totalled by the EDC. PRD penalties are paid out by them. A figure is due 36 hours before its"
        " day starts, and for a wholesale area by 31 December before the delivery year."
    )
    table_class = tables.ObligationTable
    filterset_class = filters.ObligationFilter
    empty_text = "None yet. The EDC uploads them, as a table or as XML."

    def buttons(self) -> Iterator[Link]:
        if gives_obligations(self.actor) and self.actor.can_act:
            yield link("Upload", "imports:new", "obligations", primary=True)
            yield link("Enter one", "obligation_new")
        yield link("Daily UCAP obligation", "ucap")
        if self.actor.is_pjm:
            yield link("Wholesale areas", "admin:prd_wholesalearea_changelist")


class NewObligation(NewPage):
    title = "Enter an obligation peak load"
    parent = OBLIGATIONS
    form_class = forms.ObligationForm
    pjm_only = ("edc", "override_reason")
    button = "Save"
    done = "The figure is saved."

    def is_open_to(self, actor: Actor) -> bool:
        return gives_obligations(actor)

    def get_initial(self) -> dict[str, Any]:
        first = obligations.first_open_date(self.now)
        return {"start_date": first, "end_date": delivery_year_dates(delivery_year(first))[1]} | super().get_initial()

    def act(self, data: dict[str, Any]) -> None:
        span, edc_id = Span(data["start_date"], data["end_date"]), data["edc"].pk if data.get("edc") else None
        reason = data.get("override_reason", "")
        row = obligations.ObligationRow(data["lse"].pk, data["zone"].pk, span, data["peak_load_mw"], edc_id, reason)
        if obligations.record_obligations(self.actor, [row], now=self.now).unchanged:
            raise Refusal("These days have this figure already.", "peak_load_mw")


class ObligationPage(OfObligations, PrdPage):
    template_name = "prd/obligation.html"
    parent = OBLIGATIONS


class UcapList(OfObligations, ComputedList):
    title = "Daily UCAP obligation"
    intro = (
        "Obligation peak load × RPM scaling factor × forecast pool requirement, for up to"
        f" {LONGEST_DAYS} days at a time."
    )
    parent = OBLIGATIONS
    table_class = tables.UcapTable
    query_class = forms.UcapQuery
    empty_text = "No obligation peak load covers these days."

    def defaults(self) -> dict[str, Any]:
        if self.actor.is_pjm:
            return {"first": self.today, "last": self.today}
        return {"first": month_of(self.today), "last": month_end(self.today)}

    def rows(self) -> list[dict[str, Any]]:
        first, lse, zone = (self.query[name] for name in ("first", "lse", "zone"))
        span = Span(first, min(self.query["last"], first + (LONGEST_DAYS - 1) * DAY))
        codes, base = dict(members().values_list("pk", "code")), reverse("prd:obligations")
        rows = []
        for row in selectors.ucap_obligations(self.actor, span, lse_id=lse and lse.pk, zone=zone and zone.pk):
            source = urlencode({"lse": row.lse_id, "zone": row.zone, "first": row.date, "last": row.date})
            ucap_mw = None if (mw := row.ucap_mw) is None else round6(mw)
            shown = {"lse": codes[row.lse_id], "ucap_mw": ucap_mw, "url": f"{base}?{source}"}
            rows.append(row._asdict() | row.factors._asdict() | shown)
        return rows
