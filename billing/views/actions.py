"""Drafting, deferring, proposing and issuing."""

from typing import Any

from django.contrib import messages
from django.urls import reverse

from billing import forms, selectors, services
from billing.models import BillingRun, Pool
from billing.views.bills import RunPage
from prdportal.web.forms import ReasonForm
from prdportal.web.pages import ActionPage
from prdportal.wording import dollars


class Draft(RunPage, ActionPage):
    title = "Draft the next bill"
    intro = (
        "This works out the next month due from everything confirmed so far. Members see nothing until it is issued."
    )
    button = "Draft"
    done = ""

    def back_url(self) -> str:
        return reverse("billing:bills")

    def act(self, data: dict[str, Any]) -> Any:
        run = services.draft_next_bill(self.actor, now=self.now)
        if run:
            messages.success(self.request, f"The draft of the {run} is up to date.")
        else:
            messages.info(self.request, "There is nothing to bill: no confirmed settlement or correction is waiting.")
        return run


class SignOff(RunPage, ActionPage):
    """Shows the figures that the form's revision stands for."""

    template_name = "billing/sign_off.html"

    def get_title(self) -> str:
        return f"{self.button} the {self.record}"

    def say_what_it_holds(self, run: BillingRun) -> BillingRun:
        """A program that calls this step has seen no page, so the answer gives the figures too."""
        self.done = f"{self.done} The {run} has {selectors.describe_totals(self.actor, run)}."
        return run

    def content(self) -> dict[str, Any]:
        return {
            "items": selectors.item_totals(self.actor, self.record, None),
            "statement_count": self.record.statements.count(),
            "deferred_count": self.record.pools.filter(state=Pool.State.DEFERRED).count(),
        }


class Propose(SignOff):
    intro = "Another PJM user must approve exactly these figures. If they change first, the proposal lapses."
    button = "Propose"
    done = "Proposed. Another PJM user can now approve and issue it."

    def act(self, data: dict[str, Any]) -> Any:
        run = services.propose_bill(self.actor, self.record, revision=data["revision"], now=self.now)
        return self.say_what_it_holds(run)


class Issue(SignOff):
    intro = "Members get their statements at once. An issued bill never changes: a correction goes on a later one."
    button = "Issue"
    done = "Issued. Each member on the bill has been told."

    def act(self, data: dict[str, Any]) -> Any:
        run = services.issue_bill(self.actor, self.record, revision=data["revision"], now=self.now)
        return self.say_what_it_holds(run)


class SendBack(RunPage, ActionPage):
    title = "Send the bill back"
    intro = "It becomes a draft again, and PJM staff are told why."
    form_class = ReasonForm
    button = "Send back"
    done = "Sent back."

    def act(self, data: dict[str, Any]) -> Any:
        return services.send_back(self.actor, self.record, **data, now=self.now)


class Defer(RunPage, ActionPage):
    title = "Defer blocked pools"
    intro = "A deferred pool takes its credits with it, so its providers are paid later. The next bill tries it again."
    form_class = forms.DeferForm
    button = "Defer"
    done = "Deferred to a later bill."

    def get_form_kwargs(self) -> dict[str, Any]:
        blocked = self.record.pools.filter(state=Pool.State.BLOCKED)
        return super().get_form_kwargs() | {"choices": [(p.key, f"{p}: {dollars(p.amount)}") for p in blocked]}

    def act(self, data: dict[str, Any]) -> Any:
        return services.defer_pools(self.actor, self.record, **data, now=self.now)
