from collections.abc import Iterator
from typing import Any

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from prdportal.accounts.models import Role
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.market.clock import operating_day
from prdportal.market.selectors import business_calendar
from prdportal.web import registry
from prdportal.web.home import lands_on_the_queue
from prdportal.web.pages import Link, ListPage, Page
from prdportal.wording import counted
from registrations.reviews import filters, forms, selectors, services, tables
from registrations.reviews.kinds import KINDS
from registrations.reviews.models import Review


class Queue(ListPage):
    template_name = "reviews/queue.html"
    title = "Review queue"
    intro = "Most urgent first. A review with a deadline counts as accepted at 24:00 EPT on its last day."
    table_class = tables.QueueTable
    filterset_class = filters.QueueFilter
    empty_text = "Nothing is waiting for your review. You will get a notice and a mail when something is."

    def select(self) -> QuerySet[Review]:
        return selectors.with_suggestions(selectors.queue(self.actor))

    def table_options(self) -> dict[str, Any]:
        shown = {"select": self.actor.can_act, "suggestion": self.actor.has_role(Role.EDC)}
        hidden = [column for column, is_shown in shown.items() if not is_shown]
        return {"calendar": business_calendar(), "today": operating_day(self.now), "exclude": hidden}

    def buttons(self) -> Iterator[Link]:
        yield Link("Past reviews", reverse("reviews:answered"))
        if self.actor.can_provide:
            yield Link(Submitted.title, reverse("reviews:submitted"))

    def content(self) -> dict[str, Any]:
        # Whoever lands here is shown the rest of their day too.
        todos = registry.todos(self.actor, self.now) if lands_on_the_queue(self.actor) else []
        elsewhere = [todo for todo in todos if not todo.url.startswith(self.request.path)]
        typed = self.request.POST
        take_suggestions = not typed or "take_suggestions" in typed
        return {"todos": elsewhere, "reason": typed.get("reason", ""), "take_suggestions": take_suggestions}

    def post(self, request: HttpRequest) -> HttpResponse:
        try:
            messages.success(request, self._answer())
        except NotAllowed:
            raise
        except Refusal as refusal:
            messages.error(request, "\n".join(["Nothing was changed.", *(p.message for p in refusal.problems)]))
            self.table.ticked = request.POST.getlist("reviews")
            return self.get(request)
        return redirect(request.get_full_path())

    def _answer(self) -> str:
        form = forms.BulkAnswerForm(self.request.POST, reviews=selectors.asked_of(self.actor))
        refuse_any(Problem(str(message)) for errors in form.errors.values() for message in errors)
        chosen, reason = list(form.cleaned_data["reviews"]), form.cleaned_data["reason"]
        if form.cleaned_data["answer"] == "accept":
            take = form.cleaned_data["take_suggestions"]
            remarks = services.accept_in_bulk(self.actor, chosen, note=reason, take_suggestions=take, now=self.now)
            return "\n".join([f"Accepted {counted(len(chosen), 'review')}.", *remarks])
        services.deny_reviews(self.actor, chosen, reason=reason, now=self.now)
        return f"Denied {counted(len(chosen), 'review')}."


class Answered(ListPage):
    title = "Past reviews"
    table_class = tables.AnsweredTable
    filterset_class = filters.AnsweredFilter
    empty_text = "Reviews appear here once they are answered, time out or are cancelled."

    def select(self) -> QuerySet[Review]:
        closed = selectors.asked_of(self.actor).exclude(status=Review.Status.OPEN)
        return closed.select_related("decided_by").order_by("-decided_at", "-pk")

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("Review queue", reverse("reviews:queue"))


class Submitted(ListPage):
    title = "Answers to your submissions"
    intro = "Each acceptance and denial of what your organization submitted, newest first."
    table_class = tables.SubmittedTable
    filterset_class = filters.SubmittedFilter
    empty_text = "Answers appear here once a reviewer accepts or denies something that you submitted."

    def select(self) -> QuerySet[Review]:
        return selectors.with_suggestions(selectors.answers_to(self.actor))

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("Review queue", reverse("reviews:queue"))


class OpenReview(Page):
    def select(self) -> QuerySet[Review]:
        return selectors.asked_of(self.actor)

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        return redirect(KINDS[self.record.kind].review_url(self.record))
