from collections.abc import Iterable
from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import render
from django.urls import reverse
from django_htmx.http import HttpResponseClientRefresh

from prdportal.accounts.actors import Actor
from prdportal.imports import forms, listings, processing, selectors, services
from prdportal.imports.headings import heading_key
from prdportal.imports.kinds import KINDS, Kind
from prdportal.imports.models import Upload, UploadProblem
from prdportal.web import exports
from prdportal.web.pages import ActionPage, Link, ListPage, Page

PROBLEMS_SHOWN = 50


def _to_list() -> Link:
    return Link("Uploads", reverse("imports:list"))


class Uploads(ListPage):
    title = "Uploads"
    table_class = listings.UploadTable
    filterset_class = listings.UploadFilter
    empty_text = "No files yet. Choose “Upload a file” to send the first."

    def select(self) -> QuerySet[Upload]:
        sent = selectors.uploads(self.actor).filter(is_fetched=False)
        return sent.defer("reading", "notes").order_by("-received_at", "-pk")

    def buttons(self) -> Iterable[Link]:
        if self.actor.can_act and selectors.kinds_for(self.actor):
            yield Link("Upload a file", reverse("imports:choose"), primary=True)


class ChooseKind(Page):
    title = "Upload a file"
    intro = "Send the file as you have it. You will see what it would change before anything is kept."
    template_name = "imports/choose.html"

    def breadcrumbs(self) -> Iterable[Link]:
        return [_to_list()]

    def content(self) -> dict[str, Any]:
        return {"kinds": selectors.kinds_for(self.actor)}


class KindPage(Page):
    def is_open_to(self, actor: Actor) -> bool:
        return KINDS.get(self.kwargs["kind"]) in selectors.kinds_for(actor)

    @cached_property
    def kind(self) -> Kind:
        return KINDS[self.kwargs["kind"]]


class Template(KindPage):
    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        return exports.download(self.kind.name, request.GET.get("format", "csv"), self.kind.template())


class NewUpload(KindPage, ActionPage):
    # So going Back to send a mended file needs no question.
    only_previews = True
    template_name = "imports/new.html"
    form_class = forms.UploadForm
    done = ""

    @property
    def button(self) -> str:  # type: ignore[override]
        return "Upload and preview" if self.kind.needs_preview else "Upload"

    def get_title(self) -> str:
        return f"Upload: {self.kind.label}"

    def back_url(self) -> str:
        return reverse("imports:choose")

    def breadcrumbs(self) -> Iterable[Link]:
        return [_to_list(), Link("Upload a file", self.back_url())]

    def content(self) -> dict[str, Any]:
        return {"intro": self.kind.description}

    def get_initial(self) -> dict[str, Any]:
        linked = {name: self.request.GET[name] for name in self.kind.options if name in self.request.GET}
        return self.kind.suggested_options(self.actor) | linked

    def get_form_kwargs(self) -> dict[str, Any]:
        return super().get_form_kwargs() | {"kind": self.kind}

    def act(self, data: dict[str, Any]) -> Any:
        file, options = data["file"], forms.chosen_options(data)
        upload = services.receive_upload(
            self.actor, self.kind.name, file_name=file.name, content=file, options=options, now=self.now
        )
        return self.kind.result_of(upload) or upload


class UploadPage(Page):
    def select(self) -> QuerySet[Upload]:
        return selectors.uploads(self.actor)

    def breadcrumbs(self) -> Iterable[Link]:
        return [_to_list(), Link(str(self.record), self.record.get_absolute_url())]


class Detail(UploadPage):
    template_name = "imports/detail.html"

    def breadcrumbs(self) -> Iterable[Link]:
        return [_to_list()]

    def buttons(self) -> Iterable[Link]:
        upload = self.record
        if self.actor.acts_for(upload.organization_id):
            if upload.status in Upload.OPEN:
                yield Link("Change how it is read", reverse("imports:recheck", args=[upload.pk]))
                yield Link("Discard", reverse("imports:discard", args=[upload.pk]))
            if upload.status not in (Upload.Status.PREVIEWED, *Upload.PENDING) and upload.kind in KINDS:
                yield Link("Upload another", reverse("imports:new", args=[upload.kind]))
                if upload.status == Upload.Status.COMMITTED and (next_page := KINDS[upload.kind].next_page):
                    yield Link(next_page[0], reverse(next_page[1]), primary=True)

    def content(self) -> dict[str, Any]:
        upload = self.record
        count = upload.problems.count()
        return {
            "kind": KINDS.get(upload.kind),
            "result": KINDS[upload.kind].result_of(upload) if upload.kind in KINDS else None,
            "may_act": self.actor.acts_for(upload.organization_id),
            "has_file": upload.chunks.exists(),
            "problem_count": count,
            "problems": upload.problems.order_by("pk")[:PROBLEMS_SHOWN],
            "more_problems": max(count - PROBLEMS_SHOWN, 0),
            "options": forms.described_options(upload),
            "matches": [
                (name, found)
                for name, found in upload.reading.get("mapping", {}).items()
                if heading_key(found) not in ("", heading_key(name))
            ],
            **_progress_of(upload),
        }


class Progress(UploadPage):
    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if not self.record.is_pending:
            return HttpResponseClientRefresh()
        return render(request, "imports/progress.html", {"record": self.record, **_progress_of(self.record)})


def _progress_of(upload: Upload) -> dict[str, Any]:
    return {"stage": _stage_of(upload), "percent": processing.percent_done(upload)}


def _stage_of(upload: Upload) -> str:
    if upload.progress_percent < processing.READING_FROM:
        return "Waiting for its turn"
    if upload.progress_percent < processing.APPLYING_FROM:
        return "Reading the file"
    return "Writing the records" if upload.status == Upload.Status.COMMITTING else "Checking against the records"


class Original(UploadPage):
    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if not self.record.chunks.exists():
            raise Http404
        return exports.streamed(
            self.record.file_name, "application/octet-stream", selectors.original_bytes(self.record)
        )


class Problems(UploadPage, ListPage):
    title = "Problems"
    table_class = listings.ProblemTable
    filterset_class = listings.ProblemFilter
    empty_text = "This upload has no problems."

    def rows(self) -> QuerySet[UploadProblem]:
        return self.record.problems.order_by("pk")


class UploadAction(UploadPage, ActionPage):
    done = ""

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        self.actor.require_acting_for(self.record.organization_id, services.SENDER)
        return super().dispatch(request, *args, **kwargs)


class Commit(UploadAction):
    title = "Commit this upload"
    intro = "The file is checked once more, and then all of it is kept, or none."
    button = "Commit"

    def act(self, data: dict[str, Any]) -> Upload:
        return services.commit_upload(self.actor, self.record, revision=data["revision"], now=self.now)


class Discard(UploadAction):
    title = "Discard this upload"
    intro = "Nothing in it has been loaded. The file is deleted from the portal."
    button = "Discard"
    dangerous = True

    def act(self, data: dict[str, Any]) -> Upload:
        return services.discard_upload(self.actor, self.record, now=self.now)


class Recheck(UploadAction):
    title = "Change how it is read"
    intro = "The same file is read and previewed again. There is no need to send it twice."
    template_name = "imports/recheck.html"
    form_class = forms.ReadingForm
    button = "Check again"

    def get_form_kwargs(self) -> dict[str, Any]:
        if self.record.kind not in KINDS:
            raise Http404
        return super().get_form_kwargs() | {"kind": KINDS[self.record.kind], "upload": self.record}

    def act(self, data: dict[str, Any]) -> Upload:
        options = self.record.options | forms.chosen_options(data)
        return services.recheck_upload(
            self.actor, self.record, options=options, revision=data["revision"], now=self.now
        )
