import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.contrib import messages
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from prdportal.errors import NotAllowed, Refusal, require_revision
from prdportal.market.clock import day_end, day_start, operating_day
from prdportal.web.pages import Link, ListPage, Page
from prdportal.wording import counted
from registrations.reviews.models import Review
from registrations.reviews.selectors import answerable, reviews_of
from registrations.selectors import enrolled_on
from settlements import filters, selectors, tables
from settlements.comparison import comparisons
from settlements.engine.results import Code
from settlements.explanation import Explanation
from settlements.models import Calculation, Event, Settlement
from settlements.services import submission
from settlements.services.steps import REVIEW_KIND, Status

MOST_LOCATIONS = 25


class SettlementList(ListPage):
    template_name = "settlements/list.html"
    title = "Settlements"
    intro = "One for each registration, operating day and type of event. Only confirmed ones are billed."
    table_class = tables.SettlementTable
    filterset_class = filters.SettlementFilter
    empty_text = "A settlement appears here once its event has ended. An EDC or LSE sees it once it is submitted."

    def select(self) -> QuerySet[Settlement]:
        return selectors.listed(self.actor)

    @cached_property
    def may_submit(self) -> bool:
        own = Settlement.objects.filter(registration__provider=self.actor.organization)
        return self.actor.can_act and own.filter(status__in=[Status.READY, Status.DENIED]).exists()

    def table_options(self) -> dict[str, Any]:
        return {
            "now": self.now,
            "provider_id": self.actor.organization_id,
            "exclude": () if self.may_submit else ("select",),
        }

    def buttons(self) -> Iterator[Link]:
        if self.may_submit and (ready := selectors.ready_to_submit(self.actor, operating_day(self.now)).count()):
            yield Link(f"Submit all that are ready ({ready:,})", reverse("settlements:submit_all"), primary=True)

    def post(self, request: HttpRequest) -> HttpResponse:
        self.actor.require_acting()
        is_dismissal = request.POST.get("step") == "dismiss"
        step, done = (submission.dismiss_denials, "cleared") if is_dismissal else (submission.submit, "submitted")
        try:
            chosen = self._ticked()
            step(self.actor, chosen, now=self.now)
            messages.success(request, f"{done.capitalize()} {counted(len(chosen), 'settlement')}.")
        except NotAllowed:
            raise
        except Refusal as refusal:
            messages.error(request, f"Nothing was {done}.\n{refusal}")
        return redirect(request.get_full_path())

    def _ticked(self) -> list[Settlement]:
        """Each box carries the revision that the page showed."""
        boxes = [re.fullmatch(r"([0-9]{1,18})-([0-9]{1,9})", box) for box in self.request.POST.getlist("settlements")]
        revisions = {int(box[1]): int(box[2]) for box in boxes if box}
        if not revisions:
            raise Refusal("Tick at least one settlement first.")
        chosen = list(self.select().filter(pk__in=revisions))
        if len(chosen) < len(revisions):
            raise Http404
        for settlement in chosen:
            require_revision(settlement.revision, revisions[settlement.pk])
        return chosen


class OfSettlement(Page):
    def select(self) -> QuerySet[Settlement]:
        return selectors.listed(self.actor)


class SettlementPage(OfSettlement):
    template_name = "settlements/settlement.html"

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("Settlements", reverse("settlements:list"))

    def buttons(self) -> Iterator[Link]:
        settlement = self.record
        if self.is_provider and not submission.why_not_withdraw(settlement):
            yield self._link("Withdraw", "withdraw")
        if self.is_provider and not submission.why_not_dispute(settlement):
            yield self._link("Dispute to PJM", "dispute")
        if self.is_provider and not submission.why_not_dismiss(settlement):
            yield self._link("Clear from Today", "dismiss")
        if self.actor.is_pjm and self.actor.can_act and submission.is_late(settlement, self.now):
            yield self._link("Admit late", "admit")
        if self.in_full and (settlement.confirmed_id or (settlement.submitted_id and settlement.status == Status.VOID)):
            yield Link("Where it was billed", reverse("billing:settlement", args=[settlement.pk]))

    def content(self) -> dict[str, Any]:
        settlement = self.record
        calculations = list(selectors.calculations(self.actor, settlement).defer("meter_day_ids", "price_ids", "trace"))
        shown = self._shown(calculations)
        locations = enrolled_on(self.actor, settlement.date).filter(registration=settlement.registration_id)
        findings = settlement.findings if self.in_full or settlement.status == Status.VOID else []
        codes = {finding["code"] for finding in findings}
        working = Explanation(self.actor, settlement, shown) if shown else None
        changes = list(comparisons(self.actor, settlement))
        reviews = reviews_of(self.actor, REVIEW_KIND, settlement.pk)
        return {
            "comparisons": changes,
            "denials": [review for review in reviews if review.status == Review.Status.DENIED] if changes else [],
            "is_upheld": bool(settlement.upheld_digests) and settlement.is_upheld(settlement.submitted),
            "in_full": self.in_full,
            "calculations": calculations,
            "shown": shown,
            "working": working,
            "credit": working.credit if working else None,
            "findings": findings,
            "needs_readings": bool(codes & {Code.LOAD, Code.TOO_FEW_DAYS}),
            "needs_prices": Code.PRICE in codes,
            "needs_parameters": Code.PARAMETER in codes,
            "is_late": submission.is_late(settlement, self.now),
            "is_provider": self.is_provider,
            "may_submit": self.is_provider
            and not submission.why_not_submit(settlement, self.now)
            and settlement.latest in (shown, *(change.after for change in changes)),
            "locations": locations.select_related("location", "lse").order_by("location__account")[:MOST_LOCATIONS],
            "more_locations": max(0, locations.count() - MOST_LOCATIONS),
            "events": self._events(),
            "reviews": reviews,
            "to_answer": answerable(self.actor, self.now).filter(kind=REVIEW_KIND, subject_id=settlement.pk).first(),
        }

    @cached_property
    def is_provider(self) -> bool:
        return self.actor.acts_for(self.record.registration.provider_id)

    @cached_property
    def in_full(self) -> bool:
        return selectors.sees_in_full(self.actor, self.record)

    def _link(self, label: str, name: str) -> Link:
        return Link(label, reverse(f"settlements:{name}", args=[self.record.pk]))

    def _shown(self, calculations: list[Calculation]) -> Calculation | None:
        by_id = {str(calculation.pk): calculation for calculation in calculations}
        if asked := self.request.GET.get("calculation"):
            if asked not in by_id:
                raise Http404
            return by_id[asked]
        settlement = self.record
        if settlement.confirmed_id and settlement.status not in selectors.IN_REVIEW:
            at_issue = settlement.confirmed_id
        elif settlement.status in selectors.IN_REVIEW or not self.in_full:
            at_issue = settlement.submitted_id
        else:
            at_issue = settlement.latest_id
        return None if settlement.status == Status.VOID else by_id.get(str(at_issue))

    def _events(self) -> QuerySet[Event]:
        day = self.record.date
        return Event.objects.filter(
            participations__registration=self.record.registration_id,
            start_at__lt=day_end(day),
            end_at__gt=day_start(day),
        ).order_by("start_at")
