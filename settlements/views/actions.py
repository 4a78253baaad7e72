from decimal import Decimal
from functools import cached_property
from typing import Any

from django.http import Http404
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.errors import NotAllowed, Stale
from prdportal.market.clock import operating_day
from prdportal.web.forms import ReasonForm
from prdportal.web.pages import ActionPage
from prdportal.wording import counted, dollars
from registrations.reviews.selectors import asked_of
from registrations.reviews.services import accept_reviews, deny_reviews
from settlements import forms, selectors
from settlements.models import Settlement
from settlements.services import submission
from settlements.services.steps import REVIEW_KIND
from settlements.views.settlements import OfSettlement


class ProviderAction(OfSettlement, ActionPage):
    def get_form(self, form_class: Any = None) -> Any:
        self.actor.require_acting_for(self.record.registration.provider_id)
        return super().get_form(form_class)


class Submit(ProviderAction):
    title = "Submit for review"
    intro = "The EDC and each LSE review these figures. Their silence is acceptance."
    button = "Submit"
    done = "Submitted."

    def act(self, data: dict[str, Any]) -> None:
        submission.submit(self.actor, [self.record], now=self.now, **data)


class SubmitAll(ActionPage):
    title = "Submit all that are ready"
    form_class = forms.SubmitAllForm
    button = "Submit"
    done = "Submitted."

    def is_open_to(self, actor: Actor) -> bool:
        return actor.can_provide

    @cached_property
    def ready(self) -> list[Settlement]:
        ready = selectors.ready_to_submit(self.actor, operating_day(self.now))
        return list(ready.select_related("registration", "latest").defer("latest__trace", "latest__meter_day_ids"))

    @property
    def summary(self) -> str:
        total = sum((settlement.latest.credit for settlement in self.ready if settlement.latest), Decimal(0))
        return f"{counted(len(self.ready), 'settlement')}, worth {dollars(total)} in all"

    def get_initial(self) -> dict[str, Any]:
        return {"summary": self.summary}

    def content(self) -> dict[str, Any]:
        return {"intro": f"This sends {self.summary}, to the EDCs and LSEs for review."}

    def back_url(self) -> str:
        return reverse("settlements:list")

    def act(self, data: dict[str, Any]) -> None:
        if data["summary"] != self.summary:
            raise Stale("What is ready has changed since you opened this page. Go back, check it, and try again.")
        submission.submit(self.actor, self.ready, now=self.now)


class Withdraw(ProviderAction):
    title = "Withdraw from review"
    button = "Withdraw"
    done = "Withdrawn."

    def content(self) -> dict[str, Any]:
        settlement, last_day = self.record, self.record.submit_by_date
        if settlement.denied_id:
            then = "It is denied again, and you can still resubmit it at any time."
        elif settlement.admitted_late or not last_day:
            then = "You can submit it again."
        elif operating_day(self.now) > last_day:
            then = f"Its last day was {last_day}, so you can submit it again only if PJM admits it late."
        else:
            then = f"You can submit it again until {last_day}."
        return {"intro": f"Open reviews are cancelled, and the reviewers are told. {then}"}

    def act(self, data: dict[str, Any]) -> None:
        submission.withdraw(self.actor, self.record, now=self.now, **data)


class Dispute(ProviderAction):
    title = "Dispute the denial"
    intro = "PJM staff decide on the figures that were denied. If they agree with you, the settlement is confirmed."
    form_class = ReasonForm
    button = "Send to PJM"
    done = "Sent to PJM."

    def act(self, data: dict[str, Any]) -> None:
        submission.dispute(self.actor, self.record, now=self.now, **data)


class Dismiss(ProviderAction):
    title = "Clear the denial from Today"
    intro = "It stays denied, and you can still resubmit or dispute it. It only stops being a to-do."
    button = "Clear from Today"
    done = "Cleared from Today."

    def act(self, data: dict[str, Any]) -> None:
        submission.dismiss_denials(self.actor, [self.record], now=self.now, **data)


class AdmitLate(OfSettlement, ActionPage):
    title = "Admit a late settlement"
    intro = "The provider may then submit it, and it is reviewed as usual."
    form_class = ReasonForm
    button = "Admit"
    done = "Admitted. The provider has been told."

    def get_form(self, form_class: Any = None) -> Any:
        self.actor.require_pjm()
        return super().get_form(form_class)

    def act(self, data: dict[str, Any]) -> None:
        submission.admit_late(self.actor, self.record, now=self.now, **data)


class Answer(OfSettlement, ActionPage):
    """The form names its review, so that an answer never lands on figures submitted after the page was opened."""

    title = "Answer the review"
    form_class = forms.AnswerForm
    button = "Send"
    done = "Your answer is recorded."

    @cached_property
    def asked(self) -> Any:
        return asked_of(self.actor).filter(kind=REVIEW_KIND, subject_id=self.record.pk)

    def get_initial(self) -> dict[str, Any]:
        if not (review := self.asked.order_by("round").last()):
            raise NotAllowed("Only an organization that was asked can answer a review.")
        return {"review": review.pk}

    def act(self, data: dict[str, Any]) -> None:
        if not (reviews := list(self.asked.filter(pk=data["review"]))):
            raise Http404
        if data["answer"] == "accept":
            accept_reviews(self.actor, reviews, note=data["reason"], now=self.now)
        else:
            deny_reviews(self.actor, reviews, reason=data["reason"], now=self.now)
