"""The page of a record that one reviewer accepts or denies as a whole."""

from functools import cached_property
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse

from prdportal.errors import NotAllowed, Refusal
from prdportal.web.forms import reason_field
from prdportal.web.pages import ActionPage
from registrations.reviews.models import Review
from registrations.reviews.selectors import asked_of, queue, reviews_of
from registrations.reviews.services import accept_reviews, deny_reviews


class AnswerForm(forms.Form):
    answer = forms.ChoiceField(choices=[("accept", "Accept"), ("deny", "Deny")])
    reason = reason_field("Reason or note", required=False, help_text="A denial needs one.")


class AnswerPage(ActionPage):
    """Its template includes reviews/answer.html."""

    review_kind: str
    form_class = AnswerForm
    done = "The provider has been told."
    open_to_viewers = True

    @cached_property
    def to_answer(self) -> list[Review]:
        return list(queue(self.actor).filter(kind=self.review_kind, subject_id=self.record.pk))

    def content(self) -> dict[str, Any]:
        reviews = reviews_of(self.actor, self.review_kind, self.record.pk)
        return {"may_answer": self.actor.can_act and self.to_answer, "reviews": reviews}

    def post(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        self.actor.require_acting()
        if not asked_of(self.actor).filter(kind=self.review_kind, subject_id=self.record.pk).exists():
            raise NotAllowed("Only the organization that was asked can answer a review.")
        return super().post(request, *args, **kwargs)

    def act(self, data: dict[str, Any]) -> None:
        if not self.to_answer:
            raise Refusal("This is not waiting for your answer. It may have been answered or replaced already.")
        if data["answer"] == "accept":
            accept_reviews(self.actor, self.to_answer, note=data["reason"], now=self.now)
        else:
            deny_reviews(self.actor, self.to_answer, reason=data["reason"], now=self.now)
