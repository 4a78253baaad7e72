"""A member's statements, and their downloads."""

from collections.abc import Iterator
from typing import Any

from django.db.models import QuerySet, prefetch_related_objects
from django.http import Http404, HttpRequest
from django.urls import reverse

from billing import filters, selectors, tables
from billing.models import Statement
from billing.reports import CONTENT_TYPES, REPORTS
from billing.reports.makeup import makeup_of
from billing.reports.statement import blocks
from prdportal.accounts.actors import Actor
from prdportal.web.exports import streamed
from prdportal.web.pages import Link, ListPage, Page


def links_above(actor: Actor, statement: Statement) -> list[Link]:
    if actor.is_pjm:
        return [Link("Bills", reverse("billing:bills")), Link(str(statement.run), statement.run.get_absolute_url())]
    return [Link("Statements", reverse("billing:statements"))]


class OwnStatements(Page):
    def select(self) -> QuerySet[Statement]:
        return selectors.statements(self.actor)


class Statements(OwnStatements, ListPage):
    title = "Statements"
    intro = "Net charge is charges less credits. When it is negative, PJM pays the member."
    table_class = tables.StatementTable
    filterset_class = filters.StatementFilter
    empty_text = "No statements yet. One appears for each month in which PJM bills a charge or a credit."

    def table_options(self) -> dict[str, Any]:
        return {"exclude": () if self.actor.is_pjm else ("code", "status")}


class StatementPage(OwnStatements):
    template_name = "billing/statement.html"

    def breadcrumbs(self) -> Iterator[Link]:
        yield from links_above(self.actor, self.record)

    def content(self) -> dict[str, Any]:
        prefetch_related_objects([self.record], "lines")
        both = blocks(self.record)
        return {
            "blocks": both,
            "has_adjustments": any(line.is_adjustment for block in both for line in block.lines),
            "net": selectors.describe_net(self.record.net),
            "reports": REPORTS,
            "makeup": makeup_of(self.record),
        }


class Download(OwnStatements):
    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        name, extension, statement = kwargs["report"], kwargs["extension"], self.record
        if name not in REPORTS or extension not in REPORTS[name].writers:
            raise Http404
        chunks = REPORTS[name].writers[extension](statement, self.now)
        file_name = f"{statement.code}_{statement.run.version}_{name}.{extension}"
        return streamed(file_name, CONTENT_TYPES[extension], chunks)
