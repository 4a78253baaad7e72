"""What a provider does to a registration, short of filling in its form."""

from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from prdportal.market.clock import operating_day
from prdportal.web.forms import ReasonForm
from prdportal.web.pages import ActionPage
from registrations import forms, selectors
from registrations.models import Registration, Version
from registrations.services import changes, drafts, submission
from registrations.services.locking import latest_version
from registrations.views import timelines


class ProviderAction(ActionPage):
    def select(self) -> QuerySet[Registration]:
        return selectors.registrations(self.actor)

    def get_form(self, form_class: Any = None) -> Any:
        self.actor.require_acting_for(self.record.provider_id)
        return super().get_form(form_class)


class TimelineAction(ProviderAction):
    """Shows the days that the provider is about to change."""

    template_name = "registrations/action.html"

    def content(self) -> dict[str, Any]:
        return {"timeline": timelines.confirmed_timeline(self.actor, self.record, operating_day(self.now))}


class Withdraw(ProviderAction):
    title = "Withdraw what is pending?"
    intro = "Its reviews are cancelled and the days it holds are freed. A confirmed version stays in force."
    button = "Withdraw"
    done = "Withdrawn."
    dangerous = True

    def get_form(self, form_class: Any = None) -> Any:
        form = super().get_form(form_class)
        if latest_version(self.record).status == Version.Status.DENIED:
            self.title, self.button = "Give up what was denied?", "Give it up"
            self.intro = "It is marked withdrawn and leaves Today. The denial can then no longer be disputed."
        return form

    def act(self, data: dict[str, Any]) -> None:
        submission.withdraw(self.actor, self.record, **data, now=self.now)


class Discard(ProviderAction):
    title = "Discard this draft?"
    intro = "What you typed into the draft is deleted. Anything that was submitted before stays as it is."
    button = "Discard"
    done = "The draft is discarded."
    dangerous = True

    def act(self, data: dict[str, Any]) -> str | None:
        drafts.discard(self.actor, self.record, **data, now=self.now)
        return reverse("registrations:list") if self.record.status == Registration.Status.DRAFT else None


class Revise(TimelineAction):
    title = "Start a new version?"
    intro = (
        "You get a draft with the present answers, and nothing changes until you submit it. A change to locations,"
        " or to a figure that moves money, is reviewed again. What is confirmed stays in force meanwhile."
    )
    form_class = forms.ReviseForm
    button = "Start the draft"
    done = ""

    def get_initial(self) -> dict[str, Any]:
        if self.request.method != "GET":
            return super().get_initial()
        return super().get_initial() | {"afresh": self.request.GET.get("start") != "denied"}

    def get_form(self, form_class: Any = None) -> Any:
        form, latest = super().get_form(form_class), latest_version(self.record)
        if not (latest.amends_id and latest.status == Version.Status.DENIED):
            del form.fields["afresh"]
        return form

    def act(self, data: dict[str, Any]) -> str:
        drafts.revise(self.actor, self.record, **data, now=self.now)
        return reverse("registrations:edit-basics", args=[self.record.pk])


class Dispute(ProviderAction):
    title = "Dispute the denial"
    intro = "PJM staff uphold or overturn it, with no deadline. The locations are held for you meanwhile."
    form_class = ReasonForm
    button = "Send to PJM"
    done = "PJM has been asked to decide."

    def act(self, data: dict[str, Any]) -> None:
        submission.dispute(self.actor, self.record, **data, now=self.now)


class Extend(TimelineAction):
    title = "Extend this registration"
    intro = (
        "The locations that it has on its terminate date go on, with that day's figures. One that leaves sooner still"
        " does. The EDC and the LSEs review the extension, and the present dates stand meanwhile."
    )
    form_class = forms.ExtendForm
    button = "Submit the extension"
    done = "The extension is submitted."

    def act(self, data: dict[str, Any]) -> None:
        changes.extend(self.actor, self.record, **data, now=self.now)


class Terminate(TimelineAction):
    title = "Terminate this registration"
    intro = (
        "Days up to the last one still settle. A change that is in progress, or is confirmed for a later day, is"
        " dropped. This cannot be undone."
    )
    form_class = forms.TerminateForm
    button = "Terminate"
    done = "The registration is terminated."
    dangerous = True

    def get_initial(self) -> dict[str, Any]:
        return super().get_initial() | {"last_date": operating_day(self.now)}

    def act(self, data: dict[str, Any]) -> None:
        changes.terminate(self.actor, self.record, **data, now=self.now)


class Copy(ProviderAction):
    title = "Copy this registration"
    intro = "You get a new draft with the same answers."
    form_class = forms.CopyForm
    button = "Make the copy"
    done = "This is the copy. Check its dates and locations, then submit it."

    def act(self, data: dict[str, Any]) -> str:
        copied = drafts.copy(self.actor, self.record, **data, now=self.now)
        return reverse("registrations:edit-basics", args=[copied.pk])
