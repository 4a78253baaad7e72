"""What PRD's pages share."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import cached_property
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.errors import NotAllowed, Problem, Refusal
from prdportal.imports import limits
from prdportal.imports.sources import Source
from prdportal.market.clock import delivery_year, operating_day
from prdportal.web.pages import ActionPage, Link, ListPage, Page
from registrations.prd.forms import YearField

MOST_PROBLEMS_SHOWN = 100
YEARS_AROUND = 4


def takes_part(actor: Actor) -> bool:
    return actor.is_pjm or actor.can_provide


def link(label: str, name: str, *args: Any, primary: bool = False) -> Link:
    return Link(label, reverse(name if ":" in name else f"prd:{name}", args=args), primary)


def source_of(file: UploadedFile) -> Source:
    if (file.size or 0) > limits.MOST_BYTES:
        raise Refusal(limits.too_large(), "file")
    return Source(file.name or "upload", file.read())


class PrdPage(Page):
    parent: tuple[str, str] | None = None
    """The label and URL name of the list that it belongs under."""

    @cached_property
    def today(self) -> date:
        return operating_day(self.now)

    def breadcrumbs(self) -> Iterator[Link]:
        if self.parent:
            yield link(*self.parent)


class ComputedList(PrdPage, ListPage):
    """Rows that are worked out, narrowed by a form of its own. A blank or bad answer takes its default."""

    template_name = "prd/computed.html"
    query_class: Any = forms.Form

    def defaults(self) -> dict[str, Any]:
        return {"on": self.today, "year": delivery_year(self.today)}

    @cached_property
    def query_form(self) -> forms.Form:
        given = {name: value for name, value in self.request.GET.items() if value}
        return self.query_class(self.defaults() | given)

    @cached_property
    def query(self) -> dict[str, Any]:
        self.query_form.is_valid()
        return dict.fromkeys(self.query_form.fields) | self.defaults() | self.query_form.cleaned_data

    def content(self) -> dict[str, Any]:
        if isinstance(field := self.query_form.fields.get("year"), YearField):
            field.offer(self.query["year"] - YEARS_AROUND, self.query["year"] + YEARS_AROUND)
        return {"query_form": self.query_form, "query": self.query}


class GuardedAction(ActionPage):
    """Someone who may never do this is refused the form, and not only its answer."""

    def require(self) -> None:
        raise NotImplementedError

    def get_form(self, form_class: Any = None) -> Any:
        self.require()
        return super().get_form(form_class)


class NewPage(PrdPage, ActionPage):
    """Adds a record. The fields in `pjm_only` are left out for a member, which acts for itself."""

    pjm_only: tuple[str, ...] = ()

    def back_url(self) -> str:
        assert self.parent
        return link(*self.parent).url

    def get_initial(self) -> dict[str, Any]:
        return {"delivery_year": delivery_year(self.today) + 1} | self.request.GET.dict()

    def get_form(self, form_class: Any = None) -> Any:
        form = super().get_form(form_class)
        for name in () if self.actor.is_pjm else self.pjm_only:
            field = form.fields.pop(name)
            if isinstance(field, forms.ModelChoiceField) and not self._is_own(self.request.POST.get(name)):
                raise NotAllowed("Only PJM staff can act for another member.")
        if field := form.fields.get("delivery_year"):
            year = delivery_year(self.today)
            field.offer(year - YEARS_AROUND * self.actor.is_pjm, year + YEARS_AROUND)
        return form

    def _is_own(self, member: str | None) -> bool:
        """A page names a member by its ID, and a program by its code."""
        own = self.actor.organization
        return not member or (own is not None and member.upper() in (str(own.pk), own.code.upper()))


@contextmanager
def first_problems() -> Iterator[None]:
    """A file may have more faults than a form can show."""
    try:
        yield
    except Refusal as refusal:
        if left_out := len(refusal.problems[MOST_PROBLEMS_SHOWN:]):
            refusal.problems[MOST_PROBLEMS_SHOWN:] = [Problem(f"And {left_out:,} more.")]
        raise
