"""The step before every admin action: show what it will act on, then act only if that has not changed."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.db.models import Model, QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.template.response import TemplateResponse

from prdportal.web.digests import digest

if TYPE_CHECKING:
    from prdportal.web.admin import ReadOnlyAdmin

MAX_ROWS_SHOWN = 200
SHOWN_FIELD = "_shown"
SHOWN_ROW_FIELD = "_shown_row"


class PreviewRow(NamedTuple):
    record: Model
    figures: dict[str, Any]

    @property
    def digest(self) -> str:
        return digest(self.record.pk, self.figures)


class Preview(NamedTuple):
    """`digest` stands for all that the action will touch, including the records past those shown."""

    rows: list[PreviewRow]
    warnings: list[str]
    digest: str

    @classmethod
    def of(cls, screen: "ReadOnlyAdmin", request: HttpRequest, action: str, records: QuerySet[Any]) -> "Preview":
        # This fills the queryset's cache, so the action is given the very rows that were compared.
        revisions = sorted((str(record.pk), getattr(record, "revision", None)) for record in records)
        rows = [PreviewRow(record, screen.figures(request, record)) for record in records[:MAX_ROWS_SHOWN]]
        warnings = list(screen.action_warnings(request, action, records))
        return cls(rows, warnings, digest(action, revisions, sorted(row.digest for row in rows), warnings))


def with_preview(action: Callable[..., Any], name: str, description: str) -> Callable[..., Any]:
    """Wrap an admin action, so that it first answers with a page to confirm."""

    def preview_or_act(screen: "ReadOnlyAdmin", request: HttpRequest, records: QuerySet[Any]) -> Any:
        # The list's Go button sends `index`. A script that sends neither field has no page to be shown.
        if "index" not in request.POST and SHOWN_FIELD not in request.POST:
            return action(screen, request, records)
        preview = Preview.of(screen, request, name, records)
        if request.POST.get(SHOWN_FIELD) == preview.digest:
            return action(screen, request, records)
        return _confirmation_page(screen, request, preview, name, description, len(records))

    return preview_or_act


def _confirmation_page(
    screen: "ReadOnlyAdmin", request: HttpRequest, preview: Preview, name: str, description: str, count: int
) -> HttpResponseBase:
    is_stale = SHOWN_FIELD in request.POST
    seen = set(request.POST.getlist(SHOWN_ROW_FIELD))
    context = {
        **screen.admin_site.each_context(request),
        "opts": screen.opts,
        "title": description,
        "warnings": preview.warnings,
        "headings": list(preview.rows[0].figures) if preview.rows else [],
        "rows": [(row, is_stale and row.digest not in seen) for row in preview.rows],
        "count": count,
        "not_shown": count - len(preview.rows),
        "is_stale": is_stale,
        "hidden_fields": list(_hidden_fields(request, preview, name)),
    }
    return TemplateResponse(request, "admin/confirm_action.html", context)


def _hidden_fields(request: HttpRequest, preview: Preview, name: str) -> Iterable[tuple[str, str]]:
    yield "action", name
    yield "select_across", request.POST.get("select_across", "0")
    yield from ((ACTION_CHECKBOX_NAME, key) for key in request.POST.getlist(ACTION_CHECKBOX_NAME))
    yield SHOWN_FIELD, preview.digest
    yield from ((SHOWN_ROW_FIELD, row.digest) for row in preview.rows)
