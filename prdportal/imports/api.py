from typing import Any

from django import forms
from django.http import Http404
from rest_framework import serializers

from prdportal.api.endpoints import Download, Read, Rows, Step, Write, history
from prdportal.api.inputs import Input
from prdportal.api.outputs import figures, record
from prdportal.api.resources import Resource
from prdportal.imports import selectors, services, views
from prdportal.imports.models import Upload, UploadProblem
from prdportal.imports.options import LONGEST_OPTION, OPTION_NAMES
from prdportal.web import exports


class Options(Input):
    def get_fields(self) -> dict[str, Any]:
        options = {name: serializers.CharField(required=False, max_length=LONGEST_OPTION) for name in OPTION_NAMES}
        return super().get_fields() | options


class NewUpload(Options):
    kind = serializers.SlugField(help_text="A name from /upload-kinds/.")
    file = serializers.FileField()


class Recheck(Options):
    revision = serializers.IntegerField(required=False)
    columns = serializers.DictField(
        child=serializers.CharField(allow_blank=True),
        required=False,
        help_text="The file's heading for each column. Blank means that the file does not have it.",
    )


class Uploads(Resource, path="uploads"):
    serializer = record(
        Upload,
        "id kind file_name organization status revision progress_percent received_at committed_at size_bytes sha256 "
        "options reading notes new changed unchanged",
    )
    list = Rows(
        views.Uploads,
        record(Upload, "id kind file_name organization status received_at new changed unchanged", "UploadSummary"),
    )
    retrieve = Read(also=[views.Detail, views.Progress], summary="The preview, or how far it has got")
    problems = Rows(views.Problems, record(UploadProblem, "id file row column message"))
    file = Download(page=views.Original, summary="The file as it was sent")
    commit = Step(views.Commit)
    discard = Step(views.Discard)
    history = history()

    def select(self) -> Any:
        return selectors.uploads(self.actor)

    @Write(NewUpload, also=[views.NewUpload])
    def create(self, kind: str, file: Any, **options: str) -> Upload:
        """Send a file to be previewed. Nothing in it is kept until it is committed."""
        return services.receive_upload(
            self.actor, kind, file_name=file.name, content=file, options=options, now=self.now
        )

    @Write(Recheck, also=[views.Recheck])
    def recheck(self, revision: int | None = None, **options: Any) -> None:
        """Preview it again, read another way"""
        chosen = self.record.options | options
        services.recheck_upload(self.actor, self.record, options=chosen, revision=revision, now=self.now)


class TemplateForm(forms.Form):
    format = forms.ChoiceField(choices=[("csv", "CSV"), ("xlsx", "Excel")], initial="csv")


class UploadKinds(Resource, path="upload-kinds"):
    lookup_value_regex = r"[a-z_-]{1,40}"

    @Rows(
        serializer=figures("UploadKind", name=str, label=str, description=str, options=list[str]),
        also=[views.ChooseKind],
    )
    def list(self) -> Any:
        """The kinds of file that your organization may send"""
        return selectors.kinds_for(self.actor)

    @Download(form=TemplateForm, also=[views.Template])
    def template(self, format: str) -> Any:
        """Its headings, with example rows"""
        for kind in selectors.kinds_for(self.actor):
            if kind.name == self.kwargs["pk"]:
                return exports.download(kind.name, format, kind.template())
        raise Http404
