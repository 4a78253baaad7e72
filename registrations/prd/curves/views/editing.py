from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

from django.contrib import messages
from django.db.models import QuerySet
from django.forms import Form
from django.http import HttpResponse
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization
from prdportal.errors import NotAllowed, Problem, Refusal
from prdportal.market.bidding import first_open_day
from prdportal.market.clock import DAY, operating_day
from prdportal.market.selectors import parameter_book
from prdportal.web.pages import ActionPage, Link
from prdportal.wording import counted
from registrations.models import Program, Registration
from registrations.prd.curves import forms, selectors
from registrations.prd.curves.arithmetic.curve import HOURS_ENDING, Curve, describe_hours, grouped
from registrations.prd.curves.holdings import CurveBook
from registrations.prd.curves.models import Bid
from registrations.prd.curves.services import bids
from registrations.prd.curves.views.reading import UnderCurves, curve_details
from registrations.reviews.answering import AnswerPage
from registrations.reviews.selectors import reviews_of

DAY_FIELDS = ("first_date", "last_date")


class ProviderAction(UnderCurves, ActionPage):
    done = ""
    price_sensitive = False

    def is_open_to(self, actor: Actor) -> bool:
        return actor.can_provide and self.kwargs.get("pnode", 0) < 2**63

    @property
    def provider(self) -> Organization:
        assert self.actor.organization
        return self.actor.organization

    @cached_property
    def day(self) -> Any:
        asked = forms.DayChoice(self.request.GET)
        return (asked.is_valid() and asked.cleaned_data["day"]) or self.first_open

    @cached_property
    def first_open(self) -> Any:
        return first_open_day(parameter_book(), None, self.now)

    def day_url(self, pnode_id: int, day: Any) -> str:
        name = "curves:demand_day" if self.price_sensitive else "curves:day"
        return reverse(name, args=[self.provider.pk, pnode_id], query={"day": day})

    def back_url(self) -> str:
        return self.day_url(self.kwargs["pnode"], self.day) if "pnode" in self.kwargs else reverse("curves:list")

    def report(self, filed: list[Bid]) -> None:
        text = f"Filed for {counted(len(filed), 'day')}." if filed else "Nothing changed: those are the curves already."
        messages.success(self.request, text)


class Editor(ProviderAction):
    """Edits one curve, and files it for the hours that are ticked."""

    template_name = "curves/editor.html"
    form_class = forms.CurveForm
    button = "File the curve"
    without: tuple[str, ...] = ("pnode_id", "real_time", *DAY_FIELDS)

    def existing(self) -> dict[int, Curve]:
        raise NotImplementedError

    def file(self, curves: dict[int, Curve], data: dict[str, Any]) -> Any:
        raise NotImplementedError

    @cached_property
    def distinct(self) -> dict[Curve, list[int]]:
        return grouped(self.existing())

    def get_form_kwargs(self) -> dict[str, Any]:
        return super().get_form_kwargs() | {"without": self.without}

    def get_initial(self) -> dict[str, Any]:
        initial = {"first_date": self.day, "hours": list(HOURS_ENDING), "pnode_id": self.kwargs.get("pnode")}
        asked = [pair for pair in self.distinct.items() if self.request.GET.get("hour", "") in map(str, pair[1])]
        for curve, hours in (asked or list(self.distinct.items()))[:1]:
            initial |= forms.CurveForm.initial_of(curve) | {"hours": hours}
        return initial

    def content(self) -> dict[str, Any]:
        return {"groups": [(describe_hours(hours), hours[0]) for hours in self.distinct.values()]}

    def form_valid(self, form: Form) -> HttpResponse:
        self.form: Any = form
        return super().form_valid(form)

    def act(self, data: dict[str, Any]) -> Any:
        try:
            return self.file(self.form.curves(), data)
        except NotAllowed:
            raise
        except Refusal as refusal:
            raise Refusal(map(_on_its_segment, refusal.problems)) from None


def _on_its_segment(problem: Problem) -> Problem:
    segment = getattr(problem, "segment", None)
    return replace(problem, field=f"{problem.field}{segment}") if segment else problem


class DayEditor(Editor):
    intro = "It stands in for the default in the hours and days that you choose, and can be changed until bids close."
    without: tuple[str, ...] = ("pnode_id", "real_time")

    def get_title(self) -> str:
        return f"Replace curves at pnode {self.kwargs['pnode']}"

    def existing(self) -> dict[int, Curve]:
        book = CurveBook(self.day, parameter_book(), [self.provider.pk])
        return book.as_filed((self.provider.pk, self.kwargs.get("pnode", 0)), self.price_sensitive)

    def file(self, curves: dict[int, Curve], data: dict[str, Any]) -> str:
        pnode_id, days = data.get("pnode_id") or self.kwargs["pnode"], {name: data[name] for name in DAY_FIELDS}
        self.report(
            bids.file_for_days(
                self.actor, self.provider, pnode_id, curves, **days, price_sensitive=self.price_sensitive, now=self.now
            )
        )
        return self.day_url(pnode_id, data["first_date"])


class DemandEditor(DayEditor):
    intro = "An ordinary day-ahead demand bid. It is not PRD, and earns no capacity credit."
    price_sensitive = True
    without = ()

    def get_title(self) -> str:
        return "Price-sensitive demand bid"


class DefaultEditor(Editor):
    intro = "The default is your bid on every day that you do not replace. A change is in force once PJM accepts it."
    button = "Send to PJM"

    def get_title(self) -> str:
        return f"Default curves at pnode {self.kwargs['pnode']}"

    def existing(self) -> dict[int, Curve]:
        latest = bids.latest_default(self.provider, pnode=self.kwargs["pnode"])
        return latest.curves if latest else {}

    def file(self, curves: dict[int, Curve], data: dict[str, Any]) -> Bid | None:
        if not (bid := bids.file_default(self.actor, self.provider, self.kwargs["pnode"], curves, now=self.now)):
            self.report([])
        return bid


class RegistrationEditor(Editor):
    intro = (
        "It is accepted with the registration, and is then your bid on every day that you do not replace. "
        "You have one curve at each pnode, so let it cover all your PRD there."
    )

    def select(self) -> QuerySet[Registration]:
        return Registration.objects.filter(provider=self.provider, program=Program.PRD)

    def get_title(self) -> str:
        return f"Default curves of registration {self.record.pk}"

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link(str(self.record), self.back_url())

    def back_url(self) -> str:
        return self.record.get_absolute_url()

    def existing(self) -> dict[int, Curve]:
        latest = bids.latest_default(self.provider, registration=self.record)
        return latest.curves if latest else {}

    def file(self, curves: dict[int, Curve], data: dict[str, Any]) -> Bid | None:
        return bids.file_with_registration(self.actor, self.record, curves, now=self.now)


class CopyDay(ProviderAction):
    form_class = forms.DaysForm
    button = "Copy"

    def get_title(self) -> str:
        return f"Copy the curves of {self.day} at pnode {self.kwargs['pnode']}"

    def get_initial(self) -> dict[str, Any]:
        return {"first_date": max(self.first_open, self.day + DAY)}

    def act(self, data: dict[str, Any]) -> str:
        source = self.provider, self.kwargs["pnode"], self.day
        self.report(bids.copy_day(self.actor, *source, **data, price_sensitive=self.price_sensitive, now=self.now))
        return self.day_url(self.kwargs["pnode"], data["first_date"])


class OfBid(ActionPage):
    def select(self) -> QuerySet[Bid]:
        return selectors.bids(self.actor)


class BidPage(UnderCurves, AnswerPage, OfBid):
    template_name = "curves/bid.html"
    review_kind = bids.REVIEW_KIND

    def buttons(self) -> Iterator[Link]:
        bid = self.record
        if not self.actor.acts_for(bid.provider_id) or not bids.may_withdraw(bid):
            return
        if bid.type == Bid.Type.DEFAULT:
            where = ("curves:edit_default", bid.pnode_id) if bid.pnode_id else ("curves:edit_new", bid.registration_id)
            yield Link("Edit", reverse(where[0], args=where[1:]))
        if not bid.date or bid.date > operating_day(self.now):
            yield Link("Withdraw", reverse("curves:withdraw", args=[bid.pk]))

    def content(self) -> dict[str, Any]:
        return (
            super().content()
            | curve_details(self.record.curves)
            | {"price_sensitive": self.record.type == Bid.Type.PRICE_SENSITIVE}
            | self._earlier()
        )

    def _earlier(self) -> dict[str, Any]:
        """For a default under review: the one that it follows, why that was denied, and which hours differ."""
        if not (before := selectors.default_before(self.actor, self.record)):
            return {}
        changed = [hour for hour, curve in self.record.curves.items() if curve != before.curves.get(hour)]
        reviews = reviews_of(self.actor, self.review_kind, before.pk)
        return {
            "before": before,
            "changed": describe_hours(changed) if changed else "",
            "denial": reviews.first() if before.status == Bid.Status.DENIED else None,
        }


class WithdrawBid(OfBid):
    title = "Withdraw these curves"
    intro = "They are kept in the history. Whatever default has been accepted applies instead."
    button = "Withdraw"
    done = "Withdrawn."
    dangerous = True

    def get_form(self, form_class: Any = None) -> Any:
        self.actor.require_acting_for(self.record.provider_id)
        return super().get_form(form_class)

    def act(self, data: dict[str, Any]) -> None:
        bids.withdraw_bid(self.actor, self.record, now=self.now)
