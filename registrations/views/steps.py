"""The registration form. Each step saves the draft, whichever button leaves it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import urlencode

from django.contrib import messages
from django.core.paginator import Paginator
from django.db import transaction
from django.db.models import Count, Sum
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.errors import Problem, Refusal
from prdportal.imports import limits
from prdportal.imports.sources import Source
from prdportal.market.clock import DAY, operating_day
from prdportal.web.forms import plain
from prdportal.web.pages import ActionPage, Link
from prdportal.web.paging import ROWS_PER_PAGE
from prdportal.wording import counted
from registrations import filters, forms, selectors, terms
from registrations.filings import LISTED_COLUMNS, Filing, Listing, LocationProblem
from registrations.models import ListedLocation, Registration, Version
from registrations.services import checks, drafts, submission
from registrations.unknown_pnodes import pnode_warnings
from registrations.uploads.reading import read_locations
from registrations.views import summaries
from registrations.views.actions import ProviderAction

MOST_PROBLEMS_SHOWN = 100


class Step(NamedTuple):
    name: str
    label: str
    fields: Any = ()


STEPS = (
    Step("basics", "Program and dates", forms.BasicsForm.base_fields),
    Step("locations", "Locations", (*LISTED_COLUMNS, "lse")),
    Step("operation", "Reducing load", forms.OperationForm.base_fields),
    Step("metering", "Metering and prices", forms.MeteringForm.base_fields),
    Step("permits", "Permits", forms.PermitsForm.base_fields),
    Step("check", "Check and submit"),
)


def step_url(name: str, registration: Registration) -> str:
    return reverse(f"registrations:edit-{name}", args=[registration.pk])


class NewRegistration(ActionPage):
    template_name = "registrations/step.html"
    title = "New registration"
    form_class = forms.BasicsForm
    done = ""

    def is_open_to(self, actor: Actor) -> bool:
        return actor.can_provide

    def back_url(self) -> str:
        return reverse("registrations:list")

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("Registrations", self.back_url())

    def get_form_kwargs(self) -> dict[str, Any]:
        initial = {"effective_date": operating_day(self.now) + DAY, **self.request.GET.dict()}
        return super().get_form_kwargs() | {"draft": None, "initial": initial}

    def content(self) -> dict[str, Any]:
        return {"steps": [step for step in STEPS if step.name != "permits"], "step": "basics"}

    def act(self, data: dict[str, Any]) -> Any:
        del data["revision"]
        identity = {name: data.pop(name) for name in drafts.IDENTITY}
        filing = Filing(Registration(provider=self.actor.organization, **identity), Version(**data), [])
        registration, go = drafts.start_draft(self.actor, filing, now=self.now), self.request.POST.get("go")
        if go == "exit":
            return registration
        return step_url(go if go in [step.name for step in STEPS] else "locations", registration)


class StepPage(ProviderAction):
    template_name = "registrations/step.html"
    step = ""
    done = ""

    @cached_property
    def draft(self) -> Any:
        return selectors.versions(self.actor).filter(registration=self.record, status=Version.Status.DRAFT).first()

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        self.actor.require_acting_for(self.record.provider_id)
        if self.draft is None:
            messages.info(request, "There is no draft to edit: it has been submitted or discarded.")
            return redirect(self.record)
        return super().dispatch(request, *args, **kwargs)

    def get_title(self) -> str:
        return f"{'Amend' if self.draft.amends_id else 'Draft of'} registration {self.record.pk}"

    def steps(self) -> list[Step]:
        permits_apply = self.step == "permits" or self.draft.has_generator or self.draft.permits.exists()
        return [step for step in STEPS if step.name != "permits" or permits_apply]

    def content(self) -> dict[str, Any]:
        return {"steps": self.steps(), "step": self.step, "draft": self.draft}

    def onward(self) -> str:
        """Where the pressed button leads."""
        self.draft.refresh_from_db()
        names, go = [step.name for step in self.steps()], self.request.POST.get("go")
        if go == "exit":
            messages.success(self.request, "The draft is saved. Only your organization can see it.")
            return self.back_url()
        return step_url(go if go in names else names[names.index(self.step) + 1], self.record)


class TermsStep(StepPage):
    def get_form_kwargs(self) -> dict[str, Any]:
        return super().get_form_kwargs() | {"draft": self.draft}

    def form_valid(self, form: Any) -> Any:
        self.values = form.values()
        return super().form_valid(form)

    def act(self, data: dict[str, Any]) -> str:
        drafts.save_terms(self.actor, self.record, self.values, revision=data["revision"], now=self.now)
        return self.onward()


class PermitsStep(TermsStep):
    template_name = "registrations/step_permits.html"
    form_class = forms.PermitsForm
    step = "permits"

    def content(self) -> dict[str, Any]:
        return super().content() | {"permits": selectors.permits(self.actor).filter(versions=self.draft)}

    @transaction.atomic
    def act(self, data: dict[str, Any]) -> str:
        file = self.values.pop("file")
        destination = super().act(data)
        if file:
            content = file.read(drafts.LARGEST_PERMIT_MB * 2**20 + 1)
            drafts.attach_permit(self.actor, self.record, file_name=file.name, content=content, now=self.now)
        for permit in self.content()["permits"]:
            if str(permit.pk) == self.request.POST.get("remove"):
                drafts.remove_permit(self.actor, permit, now=self.now)
                return self.request.path
        return destination


class LocationsStep(StepPage):
    template_name = "registrations/step_locations.html"
    form_class = forms.LocationForm
    step = "locations"

    @cached_property
    def edited(self) -> ListedLocation | None:
        account = self.request.GET.get("edit", "").replace("\0", "")
        return self.draft.listed.filter(account=account).first() if account else None

    def get_form_kwargs(self) -> dict[str, Any]:
        return super().get_form_kwargs() | {"draft": self.draft}

    def get_initial(self) -> dict[str, Any]:
        if not self.edited:
            return {}
        return {name: plain(self.edited.serializable_value(name)) for name in self.form_class.base_fields}

    def content(self) -> dict[str, Any]:
        listed = self.draft.listed.select_related("lse").order_by("-pk")
        search = filters.ListedFilter(self.request.GET, listed, actor=self.actor)
        return super().content() | {
            "edited": self.edited,
            "preview": summaries.prd_preview(
                self.actor, self.draft, self.now, vars(self.edited) if self.edited else {}
            ),
            "total": listed.aggregate(count=Count("pk"), kw=Sum("reduction_kw")),
            "page": Paginator(search.qs, ROWS_PER_PAGE).get_page(self.request.GET.get("page")),
        }

    def act(self, data: dict[str, Any]) -> str:
        if account := self.request.POST.get("remove", "").replace("\0", ""):
            drafts.save_locations(self.actor, self.record, [], remove=[account], now=self.now)
            return self.request.path
        if any(value not in (None, "") for value in data.values()):
            self._save(data)
        return self.onward()

    def _save(self, data: dict[str, Any]) -> None:
        was, lse = self.edited, data.pop("lse")
        if self.draft.listed.filter(account=data["account"]).exclude(pk=was.pk if was else None).exists():
            raise Refusal("This account is listed already. Choose Edit on its row to change it.", "account")
        kept = {name: getattr(was, name) for name in LISTED_COLUMNS} if was else {}
        values: dict[str, Any] = kept | data | {"lse_id": lse.pk if lse else None}
        # An edit shows every figure, so one that comes back blank was cleared on purpose.
        edit: dict[str, Any] = {"remove": [was.account], "clear_blanks": True} if was else {}
        drafts.save_locations(self.actor, self.record, [Listing(**values)], **edit, now=self.now)


class LocationFileStep(StepPage):
    template_name = "web/action.html"
    form_class = forms.LocationFileForm
    intro = "All its locations are added to the draft, or none. You can check them there before you submit."
    button = "Add these locations"

    def back_url(self) -> str:
        return step_url("locations", self.record)

    def act(self, data: dict[str, Any]) -> None:
        if data["file"].size > limits.MOST_BYTES:
            raise Refusal(limits.too_large(), "file")
        try:
            listings = read_locations(Source(data["file"].name, data["file"].read()))
            if not listings:
                raise Refusal("There are no rows below the headings.", "file")
            drafts.save_locations(self.actor, self.record, listings, now=self.now)
        except Refusal as refusal:
            shown, left_out = refusal.problems[:MOST_PROBLEMS_SHOWN], len(refusal.problems[MOST_PROBLEMS_SHOWN:])
            raise Refusal([*shown, Problem(f"And {left_out:,} more.")] if left_out else shown) from None
        self.done = f"Added {counted(len(listings), 'location')} to the draft."


class CheckStep(StepPage):
    template_name = "registrations/step_check.html"
    step = "check"

    def content(self) -> dict[str, Any]:
        filing = terms.filing_of(self.draft)
        problems = checks.problems(self.actor, [filing], self.now)
        locations = summaries.locations(self.actor, self.draft)
        return {
            **super().content(),
            **summaries.of_version(self.actor, self.draft),
            **summaries.changes(self.actor, self.draft, self.now),
            "problems": [self._linked(problem) for problem in problems[:MOST_PROBLEMS_SHOWN]],
            "warnings": pnode_warnings([self.draft.suggested_pnode_id]),
            "problem_count": len(problems),
            "preview": summaries.prd_preview(self.actor, self.draft, self.now),
            "reviewed": submission.needs_review(filing, operating_day(self.now)),
            "locations": locations[:10],
            "location_count": len(filing.listings),
        }

    def _linked(self, problem: Problem) -> dict[str, str]:
        step = next((step for step in STEPS if problem.field in step.fields), STEPS[0])
        link = {"message": problem.message, "step": step.label, "url": step_url(step.name, self.record)}
        account = problem.account if isinstance(problem, LocationProblem) else ""
        link["url"] += f"?{urlencode({'edit': account})}" if account else f"#div_id_{problem.field}"
        if isinstance(problem, LocationProblem) and problem.releasable:
            wanted = max(self.draft.effective_date, operating_day(self.now) + DAY)
            query = urlencode({"edc": self.record.edc_id, "account": account, "wanted_date": wanted})
            link["release_url"] = f"{reverse('registrations:release-new')}?{query}"
        return link

    def act(self, data: dict[str, Any]) -> None:
        submission.submit(self.actor, self.record, **data, now=self.now)
        self.draft.refresh_from_db()
        confirmed = self.draft.status == Version.Status.CONFIRMED
        starts = "now starts on" if self.draft.moves_start else "is in force from"
        self.done = (
            f"Confirmed, and it {starts} {self.draft.in_force_date}: it needed no review."
            if confirmed
            else "Submitted. You will get a notice as each reviewer answers."
        )
