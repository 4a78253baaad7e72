"""The page on which an EDC, an LSE or PJM answers one review of a registration."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.core.paginator import Paginator
from django.db.models import QuerySet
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
from registrations import forms
from registrations.models import Version
from registrations.reviews.models import Review
from registrations.reviews.selectors import answerable, asked_of, reviews_of
from registrations.services import answers
from registrations.services.locking import KIND
from registrations.services.submission import DISPUTE_TOPIC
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

    @cached_property
    def changes(self) -> dict[str, Any]:
        return summaries.changes(self.actor, self.version, self.now)

    @cached_property
    def page(self) -> Any:
        """Of an amendment's locations, just those that are new or changed."""
        rows = summaries.locations(self.actor, self.version, as_listed=True)
        if "changed_accounts" in self.changes:
            rows = rows.filter(account__in=self.changes["changed_accounts"])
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
        suggested = None if version.amends_id else version.suggested_pnode_id
        return {"pnode_id": version.pnode_id or suggested, "loss_factor": plain(version.loss_factor)}

    def content(self) -> dict[str, Any]:
        review, correcting = self.record, self.may_answer and answers.is_edc_review(self.record)
        left = review.last_date and business_calendar().days_left(operating_day(self.now), review.last_date)
        fixes = {str(form["listed_as"].value()): form for form in self.corrections} if correcting else {}
        return {
            **summaries.of_version(self.actor, self.version),
            **self.changes,
            "may_answer": self.may_answer,
            "is_dispute": review.topic == DISPUTE_TOPIC,
            "days_left": left,
            "page": self.page,
            "rows": [(row, fixes.get(row.account)) for row in self.page],
            "corrections": self.corrections if correcting else None,
            "reviews": reviews_of(self.actor, KIND, review.subject_id),
        }

    def act(self, data: dict[str, Any]) -> str | None:
        said = data.get("in_alm"), data.get("under_other_contract")
        findings = None if None in said else answers.Findings(*map(bool, said))
        if data["answer"] == "deny":
            answers.deny(self.actor, self.record, reason=data["reason"], findings=findings, now=self.now)
            self.done = f"Denied: {self.record.title}."
            return None
        corrections = self._corrections(data) if answers.is_edc_review(self.record) else None
        if data["answer"] == "accept":
            answers.accept(
                self.actor, self.record, findings=findings, corrections=corrections, note=data["reason"], now=self.now
            )
            self.done = f"Accepted: {self.record.title}."
            return None
        if corrections is None:
            raise Refusal("Accept or deny.")
        answers.correct(self.actor, self.record, corrections, now=self.now)
        self.done = "Your figures are saved. The review is still open."
        return self.request.get_full_path()

    def _corrections(self, data: dict[str, Any]) -> answers.Corrections:
        sent = "location-TOTAL_FORMS" in self.request.POST
        if sent and not self.corrections.is_valid():
            raise Refusal("Put right the account numbers and PLCs that are marked above.")
        rows = filter(None, self.corrections.cleaned_data) if sent else ()
        locations = {
            row["listed_as"]: answers.LocationCorrection(row["account"], row["plc_kw"], row["denial_reason"])
            for row in rows
        }
        return answers.Corrections(data["pnode_id"], data["loss_factor"], locations)
