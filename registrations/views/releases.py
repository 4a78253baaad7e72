"""Release requests, for the provider that asks, the one that holds, and PJM."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.errors import NotAllowed
from prdportal.market.clock import DAY, operating_day
from prdportal.web.forms import ReasonForm
from prdportal.web.pages import ActionPage, Link, ListPage
from registrations import filters, forms, selectors, tables
from registrations.models import ReleaseRequest
from registrations.reviews.models import Review
from registrations.reviews.selectors import asked_of, reviews_of
from registrations.reviews.services import accept_reviews, deny_reviews
from registrations.services import releases

Status = ReleaseRequest.Status


class ReleaseList(ListPage):
    title = "Release requests"
    table_class = tables.ReleaseTable
    filterset_class = filters.ReleaseFilter
    empty_text = "None yet. When another provider holds your new customer, you can ask for its release here."

    def select(self) -> QuerySet[ReleaseRequest]:
        return selectors.release_requests(self.actor).order_by("-pk")

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_provide and self.actor.can_act:
            yield Link("Ask for a release", reverse("registrations:release-new"), primary=True)


class NewRelease(ActionPage):
    title = "Ask for a customer's release"
    intro = "The provider that holds the account is asked to let it go. If it will not, you can ask PJM to decide."
    form_class = forms.ReleaseForm
    button = "Send the request"
    done = "The holder has been asked."

    def is_open_to(self, actor: Actor) -> bool:
        return actor.can_provide

    def back_url(self) -> str:
        return reverse("registrations:releases")

    def get_initial(self) -> dict[str, Any]:
        return {"wanted_date": operating_day(self.now) + DAY} | self.request.GET.dict()

    def act(self, data: dict[str, Any]) -> ReleaseRequest | None:
        first, *others = releases.request_release(self.actor, **data, now=self.now)
        return None if others else first


class ReleaseAction(ActionPage):
    def select(self) -> QuerySet[ReleaseRequest]:
        return selectors.release_requests(self.actor)


class ReleasePage(ReleaseAction):
    template_name = "registrations/release.html"

    @cached_property
    def review(self) -> Review | None:
        return asked_of(self.actor).filter(kind=releases.KIND, subject_id=self.record.pk).last()

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("Release requests", reverse("registrations:releases"))

    def buttons(self) -> Iterator[Link]:
        request = self.record
        if not self.actor.acts_for(request.asker_id):
            return
        if request.status in (Status.PENDING, Status.DECLINED):
            yield Link("Ask PJM to decide", reverse("registrations:release-dispute", args=[request.pk]))
        if request.status in releases.OPEN:
            yield Link("Withdraw", reverse("registrations:release-withdraw", args=[request.pk]))

    def get_form(self, form_class: Any = None) -> forms.AnswerForm:
        return forms.AnswerForm(**self.get_form_kwargs())

    def content(self) -> dict[str, Any]:
        return {
            "may_answer": self.actor.can_act and self.review and self.review.status == Review.Status.OPEN,
            "held_by": self.record.held_by if self.actor.organization_id != self.record.asker_id else None,
            "reviews": reviews_of(self.actor, releases.KIND, self.record.pk),
        }

    def act(self, data: dict[str, Any]) -> None:
        if self.review is None:
            raise NotAllowed("Only the organization that was asked can answer.")
        if data["answer"] == "accept":
            accept_reviews(self.actor, [self.review], note=data["reason"], now=self.now)
        else:
            deny_reviews(self.actor, [self.review], reason=data["reason"], now=self.now)
        self.done = "Your answer is recorded."


class AskerAction(ReleaseAction):
    def get_form(self, form_class: Any = None) -> Any:
        self.actor.require_acting_for(self.record.asker_id, "the provider that asked")
        return super().get_form(form_class)


class DisputeRelease(AskerAction):
    title = "Ask PJM to decide"
    intro = "The holder can read what you write here."
    form_class = ReasonForm
    button = "Send to PJM"
    done = "PJM has been asked to decide."

    def act(self, data: dict[str, Any]) -> None:
        releases.dispute_release(self.actor, self.record, **data, now=self.now)


class WithdrawRelease(AskerAction):
    title = "Withdraw this request?"
    button = "Withdraw"
    done = "The request is withdrawn."

    def act(self, data: dict[str, Any]) -> None:
        releases.withdraw_release(self.actor, self.record, **data, now=self.now)
