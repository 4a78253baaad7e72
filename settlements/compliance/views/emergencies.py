from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from typing import Any

from django.contrib import messages
from django.db.models import QuerySet, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import EPT, last_day_before
from prdportal.web.forms import ReasonForm, plain
from prdportal.web.pages import ActionPage, Link, ListPage, Page
from settlements.compliance import filters, forms, selectors, tables
from settlements.compliance.models import AssessedHour, Assessment, Declaration
from settlements.compliance.services import assessments, declarations

REPORTS_SHOWN = 20


class DeclarationList(ListPage):
    title = "PRD emergencies"
    intro = (
        "While one is in effect, committed PRD must drop to its maximum emergency service level (MESL) as soon as the "
        "real-time price reaches its curve. Load above that pays a penalty."
    )
    empty_text = "No emergency has been declared. PJM staff declare one here, and providers get a notice at once."
    table_class = tables.DeclarationTable
    filterset_class = filters.DeclarationFilter

    def select(self) -> QuerySet[Declaration]:
        return selectors.declarations(self.actor, self.now)

    def buttons(self) -> Iterator[Link]:
        yield Link("Add-backs", reverse("compliance:add_backs"))
        yield Link("Winter add-backs", reverse("compliance:winter"))
        if self.actor.is_pjm:
            yield Link("Zonal peaks", reverse("compliance:peaks"))
        if self.actor.is_pjm and self.actor.can_act:
            yield Link("Declare an emergency", reverse("compliance:declare"), primary=True)


class OfDeclaration(Page):
    def select(self) -> QuerySet[Declaration]:
        return selectors.declarations(self.actor, self.now)


class DeclarationPage(OfDeclaration, ListPage):
    template_name = "compliance/declaration.html"
    table_class = tables.HourTable
    filterset_class = filters.HourFilter

    @cached_property
    def shown(self) -> Assessment | None:
        """The confirmed figures when asked for, else the latest."""
        wants_confirmed = self.request.GET.get("figures") == "confirmed" or not self.record.latest_id
        return self.record.confirmed if wants_confirmed else self.record.latest

    @cached_property
    def calls(self) -> list[Any]:
        return list(selectors.calls(self.actor).filter(declaration=self.record))

    @property
    def empty_text(self) -> str:  # type: ignore[override]
        if self.shown:
            return "There is no hour to show. Only whole clock hours of committed PRD are assessed."
        return "Nothing is assessed." if self.record.cancelled_at else "Compliance is assessed once it has ended."

    def rows(self) -> QuerySet[AssessedHour]:
        return selectors.assessed_hours(self.actor).filter(assessment=self.shown)

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("PRD emergencies", reverse("compliance:list"))

    def buttons(self) -> Iterator[Link]:
        record = self.record
        if self.actor.can_act and not self.actor.is_pjm and declarations.takes_reports(record):
            for call in self.calls:
                yield Link(f"Report for {call.area_id}", reverse("compliance:report", args=[call.pk]), primary=True)
        if self.actor.is_pjm and self.actor.can_act and not record.cancelled_at:
            yield Link("Cancel it", reverse("compliance:cancel", args=[record.pk]))
            label = "Change its end" if record.end_at else "End it"
            yield Link(label, reverse("compliance:end", args=[record.pk]), primary=not record.end_at)
            if record.latest_id and record.latest_id != record.confirmed_id:
                yield Link("Confirm the figures", reverse("compliance:confirm", args=[record.pk]), primary=True)

    def content(self) -> dict[str, Any]:
        day = last_day_before(min(self.now, self.record.end_at or self.now))
        begun = [call for call in self.calls if call.has_begun_by(day)]
        return {
            "calls": self.calls,
            "begun": begun,
            "totals": {name: _total(begun, name) for name in ("expected_mw", "available_mw", "shed_mw")},
            "reports": selectors.reports(self.actor).filter(call__declaration=self.record)[:REPORTS_SHOWN],
            "is_over": assessments.is_over(self.record, self.now),
            "instruction": declarations.INSTRUCTION,
            "shown": self.shown,
            "findings": selectors.findings(self.actor, self.shown) if self.shown else [],
            "penalty": self.rows().aggregate(total=Sum("penalty"))["total"],
        }

    def post(self, request: HttpRequest, pk: int) -> HttpResponse:
        try:
            assessments.assess_emergency(self.actor, self.record, now=self.now)
            messages.success(request, "Assessed on today's inputs.")
        except NotAllowed:
            raise
        except Refusal as refusal:
            messages.error(request, str(refusal))
        return redirect(self.record)


def _total(calls: list[Any], name: str) -> Decimal | None:
    given = [mw for call in calls if (mw := getattr(call, name)) is not None]
    return sum(given, Decimal(0)) if given else None


class PjmAction(OfDeclaration, ActionPage):
    def is_open_to(self, actor: Actor) -> bool:
        return actor.is_pjm


class Declare(PjmAction):
    title = "Declare a PRD emergency"
    intro = "Every provider with PRD in these zones is told at once to use every means to reach its MESL."
    form_class = forms.DeclareForm
    template_name = "compliance/declare.html"
    button = "Declare and notify"
    done = "Declared. The providers have been told."

    def back_url(self) -> str:
        return reverse("compliance:list")

    def get_initial(self) -> dict[str, Any]:
        return {"start_at": self.now.astimezone(EPT)}

    def act(self, data: dict[str, Any]) -> Declaration:
        return declarations.declare_emergency(self.actor, **data, now=self.now)


class End(PjmAction):
    title = "Set the emergency's end"
    intro = "Only whole clock hours are assessed. Confirmed figures stand until you confirm new ones."
    form_class = forms.EndForm
    button = "Set the end and notify"
    done = "The providers have been told."

    def get_initial(self) -> dict[str, Any]:
        return super().get_initial() | {"end_at": self.record.end_at or self.now}

    def act(self, data: dict[str, Any]) -> None:
        declarations.end_emergency(self.actor, self.record, **data, now=self.now)


class Cancel(PjmAction):
    title = "Cancel the emergency"
    intro = "For one that was declared by mistake. The next bill takes back any penalty that was billed for it."
    form_class = ReasonForm
    button = "Cancel the emergency"
    done = "Cancelled."
    dangerous = True

    def act(self, data: dict[str, Any]) -> None:
        declarations.cancel_emergency(self.actor, self.record, **data, now=self.now)


class Confirm(PjmAction):
    title = "Confirm the figures"
    template_name = "compliance/confirm.html"
    form_class = forms.ConfirmForm
    button = "Confirm for billing"
    done = "Confirmed. The penalties go on the next bill."

    def content(self) -> dict[str, Any]:
        hours = selectors.assessed_hours(self.actor).filter(assessment=self.record.latest_id)
        return {
            "owed": hours.values("provider__code").annotate(total=Sum("penalty")).order_by("provider__code"),
            "findings": selectors.findings(self.actor, self.record.latest) if self.record.latest else [],
        }

    def act(self, data: dict[str, Any]) -> None:
        assessments.confirm_assessment(self.actor, self.record, **data, now=self.now)


class ReportResponse(ActionPage):
    intro = "Report again whenever it changes. PJM watches these figures; compliance itself rests on your meters."
    form_class = forms.ReportForm
    button = "Send to PJM"
    done = "PJM has your report."

    def select(self) -> QuerySet[Any]:
        return selectors.calls(self.actor)

    def get_title(self) -> str:
        return f"Report for {self.record.area_id}"

    def back_url(self) -> str:
        return self.record.declaration.get_absolute_url()

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link(str(self.record.declaration), self.back_url())

    def get_form(self, form_class: Any = None) -> Any:
        self.actor.require_acting_for(self.record.provider_id)
        return super().get_form(form_class)

    def get_initial(self) -> dict[str, Any]:
        return {name: plain(getattr(self.record, name)) for name in ("available_mw", "shed_mw")}

    def act(self, data: dict[str, Any]) -> None:
        declarations.report_response(self.actor, self.record, **data, now=self.now)


class HourPage(Page):
    template_name = "compliance/hour.html"

    def select(self) -> QuerySet[AssessedHour]:
        return selectors.assessed_hours(self.actor).select_related("assessment__declaration")

    def breadcrumbs(self) -> Iterator[Link]:
        declaration = self.record.assessment.declaration
        yield Link("PRD emergencies", reverse("compliance:list"))
        yield Link(str(declaration), declaration.get_absolute_url())
