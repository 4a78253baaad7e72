"""The page on which an EDC, an LSE or PJM answers one review of a registration."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.urls import reverse

from prdportal.accounts.models import Role
from prdportal.errors import Refusal
from prdportal.market.clock import operating_day
from prdportal.market.selectors import business_calendar
from prdportal.web import exports
from prdportal.web.forms import plain
from prdportal.web.pages import ActionPage, Link
from prdportal.web.paging import ROWS_PER_PAGE
from registrations import denials, forms, selectors
from registrations.lookups import among
from registrations.models import Version
from registrations.reviews.models import Review
from registrations.reviews.selectors import answerable, asked_of, reviews_of
from registrations.services import answers
from registrations.services.locking import KIND
from registrations.services.submission import DISPUTE_TOPIC
from registrations.unknown_pnodes import pnode_warning, unknown_pnodes
from registrations.uploads.verifications import worksheet
from registrations.views import summaries


class ReviewPage(ActionPage):
    template_name = "registrations/review.html"

    def select(self) -> QuerySet[Review]:
        return asked_of(self.actor).filter(kind=KIND)

    @cached_property
    def version(self) -> Version:
        return answers.version_reviewed(self.record)

    @cached_property
    def may_answer(self) -> bool:
        return self.actor.can_act and answerable(self.actor, self.now).filter(pk=self.record.pk).exists()

    @property
    def is_dispute(self) -> bool:
        return self.record.topic == DISPUTE_TOPIC

    @property
    def suggested_pnode_id(self) -> int | None:
        return None if self.version.amends_id else self.version.suggested_pnode_id

    @cached_property
    def changes(self) -> dict[str, Any]:
        return summaries.changes(self.actor, self.version, self.now)

    @cached_property
    def page(self) -> Any:
        """Of an amendment's locations, just those that are new, changed or denied. A dispute has the denied first."""
        rows = selectors.listed_locations(self.actor).filter(version=self.version).select_related("lse")
        if self.changes.get("amends") and "changed_accounts" in self.changes:
            rows = rows.filter(among("account", self.changes["changed_accounts"]) | Q(denied=True))
        rows = denials.with_lse_reason(self.actor, rows).order_by(*["-denied"] * self.is_dispute, "account")
        return Paginator(rows, ROWS_PER_PAGE).get_page(self.request.GET.get("page"))

    @cached_property
    def corrections(self) -> Any:
        initial = [
            {
                "listed_as": row.account,
                "account": row.account,
                "plc_kw": plain(row.plc_kw),
                "denial_reason": row.denial_reason,
            }
            for row in self.page
            # What its LSE has denied is out of the EDC's hands.
            if row.denial_reason or not row.denied
        ]
        return forms.LocationCorrections(self.request.POST or None, initial=initial, prefix="location")

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if (file_format := request.GET.get("export")) and answers.is_edc_review(self.record):
            return exports.download(f"registration-{self.record.subject_id}", file_format, worksheet(self.version))
        return super().get(request, *args, **kwargs)

    def get_title(self) -> str:
        return self.record.title

    def back_url(self) -> str:
        return reverse("reviews:queue")

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("Review queue", self.back_url())

    def buttons(self) -> Iterator[Link]:
        yield Link("The whole registration", self.version.registration.get_absolute_url())

    def get_form(self, form_class: Any = None) -> Any:
        """View-only staff may read the page. The service refuses their answer."""
        if answers.is_edc_review(self.record):
            form_class = forms.EdcAnswerForm
        else:
            form_class = forms.AnswerForm if self.record.role == Role.PJM else forms.LseAnswerForm
        return form_class(**self.get_form_kwargs())

    def get_initial(self) -> dict[str, Any]:
        version = self.version
        return {"pnode_id": version.pnode_id or self.suggested_pnode_id, "loss_factor": plain(version.loss_factor)}

    def content(self) -> dict[str, Any]:
        review, correcting = self.record, self.may_answer and answers.is_edc_review(self.record)
        fixes = {str(form["listed_as"].value()): form for form in self.corrections} if correcting else {}
        return {
            **summaries.of_version(self.actor, self.version),
            **self.changes,
            "may_answer": self.may_answer,
            "is_dispute": self.is_dispute,
            "has_disputed_locations": self.is_dispute and any(row.denied for row in self.page),
            "days_left": review.last_date and review.days_left(business_calendar(), operating_day(self.now)),
            "page": self.page,
            "rows": [(row, fixes.get(row.account)) for row in self.page],
            "corrections": self.corrections if correcting else None,
            "reviews": reviews_of(self.actor, KIND, review.subject_id),
        }

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        context = super().get_context_data(**kwargs)
        form = context["form"]
        pnode_id = (form.cleaned_data if form.is_bound else form.initial).get("pnode_id")
        if context["corrections"] is not None and unknown_pnodes([pnode_id]):
            context |= {"unknown_pnode_id": pnode_id, "pnode_warning": pnode_warning(pnode_id)}
        return context

    def act(self, data: dict[str, Any]) -> str | None:
        said = data.get("in_alm"), data.get("under_other_contract")
        findings = None if None in said else answers.Findings(*map(bool, said))
        corrections = self._corrections(data) if answers.is_edc_review(self.record) else None
        pnode_id = corrections.pnode_id if corrections else None
        unknown = unknown_pnodes([pnode_id])
        answer: dict[str, Any] = {"findings": findings, "corrections": corrections, "now": self.now}
        if data["answer"] == "deny":
            answers.deny(self.actor, self.record, reason=data["reason"], **answer)
            self.done = f"Denied: {self.record.title}."
        elif data["answer"] == "accept":
            # A script that does not send the field has no page to be warned on.
            if unknown and self.request.POST.get("warned_pnode_id", str(pnode_id)) != str(pnode_id):
                raise Refusal(f"Not accepted yet. {pnode_warning(*unknown)} If it is right, press Accept again.")
            remarks = answers.accept(self.actor, self.record, note=data["reason"], **answer)
            self.done = " ".join([f"Accepted: {self.record.title}.", *remarks])
        elif corrections is None:
            raise Refusal("Accept or deny.")
        else:
            answers.correct(self.actor, self.record, corrections, now=self.now)
            self.done = "Your figures are saved. The review is still open."
            if data["reason"] or said != (None, None):
                self.done += " Your note and your yes-or-no answers are saved only when you accept or deny."
        if unknown:
            messages.warning(self.request, pnode_warning(*unknown))
        return self.request.get_full_path() if data["answer"] == "save" else None

    def _corrections(self, data: dict[str, Any]) -> answers.Corrections:
        sent = "location-TOTAL_FORMS" in self.request.POST
        if sent and not self.corrections.is_valid():
            raise Refusal("Put right the account numbers and PLCs that are marked above.")
        rows = filter(None, self.corrections.cleaned_data) if sent else ()
        locations = {
            row["listed_as"]: answers.LocationCorrection(row["account"], row["plc_kw"], row["denial_reason"])
            for row in rows
        }
        # The form starts with the provider's suggestion in it, and denying does not take that.
        is_left = data["answer"] == "deny" and not self.version.pnode_id and data["pnode_id"] == self.suggested_pnode_id
        return answers.Corrections(None if is_left else data["pnode_id"], data["loss_factor"], locations)
