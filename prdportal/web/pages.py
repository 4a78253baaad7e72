"""The three shapes of page: a record, a list, and an action."""

from collections.abc import Iterable
from copy import copy
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

from django import forms
from django.contrib import messages
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone
from django.utils.text import slugify
from django.views.generic import FormView, TemplateView
from django_tables2 import RequestConfig
from django_tables2.rows import BoundRows

from prdportal.accounts.actors import Actor
from prdportal.accounts.middleware import actor_of
from prdportal.errors import NotAllowed, Refusal, Stale, refuse_any
from prdportal.search.selectors import saved_filters
from prdportal.web import exports
from prdportal.web.forms import ActionForm, far_dates
from prdportal.web.paging import LongPaginator
from prdportal.web.submissions.middleware import note_result


class Link(NamedTuple):
    label: str
    url: str
    primary: bool = False


class Page(TemplateView):
    """`select` names the rows that the actor may see; `record` is the one in the URL, or a 404."""

    title = ""
    intro = ""

    @cached_property
    def actor(self) -> Actor:
        return actor_of(self.request)

    @cached_property
    def now(self) -> datetime:
        return timezone.now()

    @cached_property
    def record(self) -> Any:
        return get_object_or_404(self.select(), pk=self.kwargs["pk"])

    def select(self) -> QuerySet[Any]:
        raise NotImplementedError

    def is_open_to(self, actor: Actor) -> bool:
        """Whether this page exists at all for the actor."""
        return True

    def get_title(self) -> str:
        return self.title or str(self.record)

    def breadcrumbs(self) -> Iterable[Link]:
        return ()

    def buttons(self) -> Iterable[Link]:
        return ()

    def content(self) -> dict[str, Any]:
        """The template's own variables."""
        return {}

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        if not self.is_open_to(self.actor):
            raise Http404
        if "pk" in kwargs:
            _ = self.record
        return super().dispatch(request, *args, **kwargs)

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        frame = {
            "title": self.get_title(),
            "intro": self.intro,
            "breadcrumbs": list(self.breadcrumbs()),
            "buttons": list(self.buttons()),
            "record": vars(self).get("record"),
            "now": self.now,
        }
        # Django passes the URL's arguments in too, and a raw ID must not displace the record of the same name.
        given = {name: value for name, value in kwargs.items() if name not in self.kwargs}
        return super().get_context_data(**(kwargs | frame | self.content() | given))


class ListPage(Page):
    """Filters, sorts and pages by the URL, and exports what it shows. With `pk` in the URL, override `rows`."""

    template_name = "web/list.html"
    table_class: Any
    filterset_class: Any = None
    empty_text = "Nothing here yet."

    def rows(self) -> Any:
        """A queryset, or a list where there is no filterset."""
        return self.select()

    def table_options(self) -> dict[str, Any]:
        return {}

    def paginator(self, rows: Any, number: str | None) -> LongPaginator:
        return LongPaginator(rows, number)

    @cached_property
    def filterset(self) -> Any:
        if self.filterset_class:
            return self.filterset_class(self.request.GET, self.rows(), actor=self.actor)
        return None

    @cached_property
    def table(self) -> Any:
        return self.table_class(self.filterset.qs if self.filterset else self.rows(), **self.table_options())

    def export_rows(self, rows: Any) -> exports.Rows:
        """Give the export's headings and cells. `rows` are the list's, filtered and in the order of its pages."""
        return exports.table_rows(self.table, rows)

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if file_format := request.GET.get("export"):
            RequestConfig(request, paginate=False).configure(self.table)
            rows = self.paginator(self.table.data.data, None).in_order()
            return exports.download(slugify(self.get_title()), file_format, self.export_rows(rows))
        return super().get(request, *args, **kwargs)

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        RequestConfig(self.request, paginate=False).configure(self.table)
        # Paged here, so that the URL cannot ask for a million rows at once.
        self.table.paginator = self.paginator(self.table.data.data, self.request.GET.get("page"))
        self.table.page = page = self.table.paginator.asked_for()
        page.object_list = BoundRows(list(page.object_list), self.table)
        filtered = bool(self.filterset and self.filterset.form.has_changed())
        listing = {"table": self.table, "filterset": self.filterset, "filtered": filtered}
        if self.filterset:
            listing["saved_filters"] = saved_filters(self.actor).filter(path=self.request.path)
        return super().get_context_data(**listing, empty_text=self.empty_text, **kwargs)


class ActionPage(Page, FormView):
    """A form whose `act` makes one service call. A `Refusal` comes back on the form, with what was typed."""

    template_name = "web/action.html"
    form_class: Any = ActionForm
    button = "Confirm"
    done = "Done."
    dangerous = False
    open_to_viewers = False
    repeat_advice = ""
    """What to tell whoever sends this form twice, in place of the usual advice."""

    def act(self, data: dict[str, Any]) -> Any:
        """Returns the record or URL to go to next; None goes back."""
        raise NotImplementedError

    def back_url(self) -> str:
        return self.record.get_absolute_url()

    def breadcrumbs(self) -> Iterable[Link]:
        return [Link(str(self.record), self.back_url())] if "pk" in self.kwargs else []

    def get_initial(self) -> dict[str, Any]:
        return {"revision": getattr(self.record, "revision", None)} if "pk" in self.kwargs else {}

    def get_form(self, form_class: Any = None) -> Any:
        if not self.open_to_viewers:
            self.actor.require_acting()
        return super().get_form(form_class)

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        return super().get_context_data(back_url=self.back_url(), **kwargs)

    def form_valid(self, form: forms.Form) -> HttpResponse:
        try:
            refuse_any(far_dates(form.cleaned_data))
            destination = self.act(form.cleaned_data)
        except NotAllowed:
            raise
        except Refusal as refusal:
            return self.refused(form, refusal)
        if self.done:
            messages.success(self.request, self.done)
        return self.go_on(destination)

    def refused(self, form: forms.Form, refusal: Refusal) -> HttpResponse:
        show_on_form(form, refusal)
        if isinstance(refusal, Stale):
            _renew_hidden_fields(form)
        return self.form_invalid(form)

    def go_on(self, destination: Any) -> HttpResponse:
        response = redirect(destination or self.back_url())
        note_result(self.request, response.url)
        return response


def _renew_hidden_fields(form: forms.Form) -> None:
    """The page now shows the latest revision, so the form must carry that one, or it could never be sent."""
    form.data = data = copy(form.data)
    for field in form.hidden_fields():
        if field.initial is not None:
            data[field.html_name] = str(field.initial)  # type: ignore[index]


def show_on_form(form: forms.BaseForm, refusal: Refusal) -> None:
    for problem in refusal.problems:
        if problem.field in form.fields and problem.row is None and not form[problem.field].is_hidden:
            form.add_error(problem.field, problem.message)
        else:
            form.add_error(None, str(problem) if problem.row else problem.message)
