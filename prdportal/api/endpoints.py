"""The kinds of endpoint that a `Resource` is made of. Each describes itself to the schema."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from django import forms
from django.db.models import Model
from django.http import HttpResponse, HttpResponseBase
from rest_framework.decorators import action
from rest_framework.response import Response

from prdportal.accounts import audit
from prdportal.accounts.models import AuditEntry
from prdportal.api import idempotency, inputs
from prdportal.api.outputs import field_for, figures, record
from prdportal.api.paging import paged
from prdportal.api.resources import Resource
from prdportal.errors import Refusal

LISTING_FIELDS = {
    "cursor": forms.CharField(required=False, max_length=200, help_text="From the `next` address."),
    "limit": forms.IntegerField(required=False, help_text="Rows on a page: 100 unless given, and 1,000 at most."),
    "order": forms.ChoiceField(choices=[("oldest", ""), ("newest", "")], required=False, help_text="By ID."),
}
EXPORT_FIELD = forms.ChoiceField(
    choices=[("csv", ""), ("xlsx", "")], required=False, help_text="Every row, as the page's own export."
)
HistoryEntry = record(AuditEntry, "id at action organization reason changes", user=field_for(str | None))


class Endpoint:
    """Becomes a method of the class that it is assigned in. `list`, `retrieve` and `create` keep their usual paths."""

    method = "get"
    output: Any = None
    body: Any = None

    def __init__(self, summary: str = "", *, page: Any = None, detail: bool = True, also: Iterable[Any] = ()) -> None:
        """`also` names other pages whose work this does."""
        self.summary, self.page, self.detail, self.also = summary, page, detail, tuple(also)

    def __set_name__(self, owner: Any, name: str) -> None:
        self.owner, self.name = owner, name
        self.title = f"{owner.__name__}{name.title().replace('_', '')}"
        self.query = inputs.from_form(f"{self.title}Query", self.query_fields)
        self.prepare()

        def handle(resource: Resource, request: Any, **kwargs: Any) -> HttpResponseBase:
            return self.answer(resource, inputs.checked(self.query, request.query_params))

        handle.__name__ = name
        vars(handle)["endpoint"] = self
        if name not in ("list", "retrieve", "create"):
            path = name.rstrip("_").replace("_", "-")
            action([self.method], self.detail, url_path=path, url_name=path)(handle)  # type: ignore[list-item]
        setattr(owner, name, handle)

    def prepare(self) -> None:
        """Fill in what the owner supplies."""

    def query_fields(self) -> inputs.FormFields:
        return {}

    def answer(self, resource: Resource, query: dict[str, Any]) -> HttpResponseBase:
        raise NotImplementedError

    def __call__(self, function: Callable[..., Any]) -> Any:
        """As a decorator: the function does the work, and its docstring is the summary."""
        self.function, self.summary = function, self.summary or function.__doc__ or ""
        return self

    function: Callable[..., Any] | None = None


class Rows(Endpoint):
    """A list: a page's rows through the page's filters, or else those that the function returns."""

    def __init__(self, page: Any = None, serializer: Any = None, *, filters: Any = None, **options: Any) -> None:
        super().__init__(page=page, **options)
        self.output, self.filters = serializer, filters

    def prepare(self) -> None:
        if self.name == "list":
            self.page, self.output = self.page or self.owner.page, self.output or self.owner.serializer
        self.filters = self.filters or getattr(self.page, "filterset_class", None)
        self.exports = hasattr(self.page, "table_class") and not self.function

    def query_fields(self) -> inputs.FormFields:
        filters = {name: each.field for name, each in self.filters.base_filters.items()} if self.filters else {}
        return filters | LISTING_FIELDS | ({"export": EXPORT_FIELD} if self.exports else {})

    def answer(self, resource: Resource, query: dict[str, Any]) -> HttpResponseBase:
        posted = inputs.as_posted(query)
        page = resource.open(self.page, query=posted) if self.page else None
        rows = self.function(resource) if self.function else page.rows() if page else resource.select()
        if self.filters:
            filterset = self.filters(posted, rows, actor=resource.actor)
            inputs.name_members_by_code(filterset.form)
            inputs.refuse_errors(filterset.form)
            rows = filterset.qs
            if page:
                page.filterset = filterset
        if page and query.get("export"):
            return page.get(page.request, **page.kwargs)
        newest_first = query.get("order") == "newest"
        return paged(
            rows,
            resource.request,
            lambda found: resource.shown(self.output, found, many=True),
            newest_first=newest_first,
        )


def history() -> Any:
    trail = Rows(serializer=HistoryEntry, summary="The audit trail")
    return trail(lambda resource: audit.trail(resource.actor, resource.record))


class Read(Endpoint):
    """One record, or what the function works out from the cleaned `form`."""

    def __init__(self, serializer: Any = None, *, form: Any = None, **options: Any) -> None:
        super().__init__(**options)
        self.output, self.form = serializer, form

    def prepare(self) -> None:
        self.output = self.output or self.owner.serializer

    def query_fields(self) -> inputs.FormFields:
        return self.form.base_fields if self.form else {}

    def find(self, resource: Resource, query: dict[str, Any]) -> Any:
        """A function with a `page` is given the page, which reads the query itself."""
        if not self.function:
            return resource.record
        if self.page:
            return self.function(resource, resource.open(self.page, query=inputs.as_posted(query)))
        if not self.form:
            return self.function(resource)
        return self.function(resource, **inputs.cleaned(self.form, query))

    def answer(self, resource: Resource, query: dict[str, Any]) -> HttpResponseBase:
        return Response(resource.shown(self.output, self.find(resource, query)))


class Download(Read):
    """A file: the one that the page sends, or the response that the function makes."""

    def prepare(self) -> None:
        self.function = self.function or (lambda resource, page: page.get(page.request, **page.kwargs))

    def answer(self, resource: Resource, query: dict[str, Any]) -> HttpResponseBase:
        return self.find(resource, query)


@cache
def outcome_of(serializer: Any) -> Any:
    if serializer is None:
        return figures("Outcome", message=str)
    return figures(f"{serializer.__name__}Outcome", message=str, record=serializer(allow_null=True))


class Write(Endpoint):
    """A named step. The function gets the checked `body`, and may return the record to show."""

    method = "post"

    def __init__(self, body: Any = None, *, returns: Any = None, **options: Any) -> None:
        """`returns` is the resource whose record comes back, if not the owner."""
        super().__init__(**options)
        self.body, self.returns = body, returns

    def prepare(self) -> None:
        self.returns = self.returns or self.owner
        self.output = outcome_of(self.returns.serializer)
        self.status = 201 if self.name == "create" else 200

    def act(self, resource: Resource, values: dict[str, Any]) -> Any:
        assert self.function
        resource.actor.require_acting()
        return self.function(resource, **values)

    def answer(self, resource: Resource, query: dict[str, Any]) -> HttpResponseBase:
        def write() -> Response:
            if "pk" in resource.kwargs:
                _ = resource.record
            result = self.act(resource, inputs.checked(self.body or inputs.Input, resource.request.data))
            outcome = {"message": " ".join(resource.messages) or "Done.", "record": self._found(resource, result)}
            return Response(resource.shown(self.output, outcome), self.status)

        return idempotency.once(resource.request, write, now=resource.now)

    def _found(self, resource: Resource, result: Any) -> Any:
        """Read again, as the caller may now see it."""
        if self.returns.serializer is None:
            return None
        rows = self.returns(request=resource.request, kwargs={}).select()
        if isinstance(result, Model) and isinstance(result, rows.model):
            return rows.filter(pk=result.pk).first()
        return rows.filter(pk=resource.kwargs.get("pk")).first() if self.returns is self.owner else None


class ForPrograms:
    """Makes an `ActionPage` raise what it would have shown, and keep where it would have gone."""

    result: Any = None

    def get_form(self, form_class: Any = None) -> Any:
        form = super().get_form(form_class)  # type: ignore[misc]
        inputs.name_members_by_code(form)
        inputs.fill_from_initial(form)
        return form

    def form_invalid(self, form: Any) -> None:
        inputs.refuse_errors(form)

    def refused(self, form: Any, refusal: Refusal) -> None:
        raise refusal

    def go_on(self, destination: Any) -> HttpResponse:
        self.result = destination
        return HttpResponse()


class Step(Write):
    """What an `ActionPage` does: the same form, the same checks and the same service call."""

    def __init__(
        self,
        page: Any,
        *,
        form: Any = None,
        extra: inputs.FormFields | None = None,
        edits: bool = False,
        **options: Any,
    ) -> None:
        """`extra` are fields that the form adds itself. With `edits`, every field may be left as it is."""
        super().__init__(page=page, **options)
        self.fields, self.edits = {**(form or page.form_class).base_fields, **(extra or {})}, edits
        self.summary = self.summary or page.title.rstrip("?")

    def prepare(self) -> None:
        super().prepare()
        self.for_programs = type(self.page.__name__, (ForPrograms, self.page), {})
        if self.fields:
            self.body = inputs.from_form(self.title, lambda: self.fields, optional=self.edits)

    def act(self, resource: Resource, values: dict[str, Any]) -> Any:
        """A function, if there is one, says which page arguments the call stands for."""
        page = resource.open(self.for_programs, self.function(resource, values) if self.function else None)
        files = {name: values.pop(name) for name in list(values) if hasattr(values[name], "chunks")}
        page.request.POST, page.request._files = inputs.as_posted(values), files
        if page.dispatch(page.request, **page.kwargs).status_code != 200:
            raise Refusal(" ".join(resource.messages) or "That cannot be done now.")
        return page.result
