"""From a line to its hours, from a share to its pool, and from a credit to its intervals."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Count, Q, QuerySet, Sum
from django.urls import reverse

from billing import filters, selectors, tables
from billing.arithmetic import ZERO
from billing.groups.economic import DayAhead
from billing.models import Entry, Pool, StatementLine
from billing.views.bills import RunPage
from billing.views.statements import links_above
from prdportal.web.pages import Link, ListPage, Page
from prdportal.web.paging import HugePaginator
from registrations.lookups import by_index
from settlements import selectors as settlement_selectors
from settlements.credit_steps import hour_steps
from settlements.models import Settlement
from settlements.prices.models import Market

DIFFERENCE_COLUMNS = ("total", "billed_before")


class EntryList(ListPage):
    template_name = "billing/entries.html"
    table_class = tables.EntryTable
    filterset_class: Any = filters.LineEntryFilter

    def entries(self, **conditions: Any) -> QuerySet[Entry]:
        chosen = selectors.entries(self.actor).filter(**conditions).select_related("pool__run")
        return chosen.order_by("pool__beginning_at", "pk")

    def content(self) -> dict[str, Any]:
        sides = {"charges": Q(is_charge=True), "credits": Q(is_charge=False)}
        return self.filterset.qs.aggregate(**{name: Sum("amount", filter=side) for name, side in sides.items()})


class BillEntries(RunPage, EntryList):
    filterset_class = filters.EntryFilter
    empty_text = "This bill has no entries."

    def get_title(self) -> str:
        return f"Entries of the {self.record}"

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link(str(self.record), self.record.get_absolute_url())

    def rows(self) -> QuerySet[Entry]:
        # The bill's own month comes first: most rows of a rebilled pool add nothing to this bill.
        return self.entries(pool__run=self.record).order_by("-pool__source_month", "pool__beginning_at", "pk")

    def paginator(self, rows: Any, number: str | None) -> HugePaginator:
        return HugePaginator(rows, number, always_sorted=True)

    def table_options(self) -> dict[str, Any]:
        return {"exclude": ("month",)}


class LineEntries(EntryList):
    def select(self) -> QuerySet[StatementLine]:
        return selectors.lines(self.actor)

    def get_title(self) -> str:
        return f"{self.record}, {self.record.source_month:%B %Y}{' (adjustment)' * self.record.is_adjustment}"

    def breadcrumbs(self) -> Iterator[Link]:
        yield from links_above(self.actor, self.record.statement)
        yield Link(str(self.record.statement), self.record.statement.get_absolute_url())

    def rows(self) -> QuerySet[Entry]:
        return self.entries(line=self.record)

    def table_options(self) -> dict[str, Any]:
        same_on_every_row = ("month", "member", "line_item", "adjustment")
        return {"exclude": same_on_every_row + (() if self.record.is_adjustment else DIFFERENCE_COLUMNS)}


class SettlementEntries(EntryList):
    empty_text = "You have not been billed for this settlement. Once confirmed, it goes on its provider's next bill."

    def select(self) -> QuerySet[Settlement]:
        return settlement_selectors.settlements(self.actor)

    def get_title(self) -> str:
        return "Where this settlement was billed"

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link(str(self.record), self.record.get_absolute_url())

    def rows(self) -> QuerySet[Entry]:
        paid = Entry.objects.filter(hour__calculation__settlement=self.record).values("pk")
        billed = self.entries(pool__source_month=self.record.date.replace(day=1), line__isnull=False)
        return billed.filter(by_index("pk", paid) | by_index("previous", paid))


class Pools(RunPage, ListPage):
    intro = "Each pool is an hour or a day whose charges equal its credits."
    table_class = tables.PoolTable
    filterset_class = filters.PoolFilter

    def get_title(self) -> str:
        return f"Pools of the {self.record}"

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link(str(self.record), self.record.get_absolute_url())

    def rows(self) -> QuerySet[Pool]:
        return selectors.pools(self.actor).filter(run=self.record)


class Allocation(ListPage):
    template_name = "billing/pool.html"
    table_class = tables.AllocationTable
    filterset_class = filters.AllocationFilter
    empty_text = "No shares to show."

    def select(self) -> QuerySet[Pool]:
        return selectors.pools(self.actor)

    def rows(self) -> QuerySet[Entry]:
        return selectors.entries(self.actor).filter(pool=self.record).exclude(weight=None).order_by("pk")

    def table_options(self) -> dict[str, Any]:
        hidden = () if self.record.times_billed_before else ("billed_before", "amount")
        return {"pool": self.record, "exclude": hidden}

    def breadcrumbs(self) -> Iterator[Link]:
        run = self.record.run
        if self.actor.is_pjm:
            yield Link(str(run), run.get_absolute_url())
            yield Link("Pools", reverse("billing:pools", args=[run.pk]))
        elif statement := selectors.statements(self.actor).filter(run=run).first():
            yield Link(str(statement), statement.get_absolute_url())

    def content(self) -> dict[str, Any]:
        pool = self.record
        credits = selectors.entries(self.actor).filter(pool=pool).exclude(hour=None)
        earlier = self.select().filter(
            group_name=pool.group_name, beginning_at=pool.beginning_at, scope=pool.scope, run__month__lt=pool.run.month
        )
        return {
            "credits": credits.values("line_item", "is_charge")
            .annotate(count=Count("hour", distinct=True), sum=Sum("total", default=ZERO))
            .order_by("-line_item"),
            "earlier": earlier.order_by("run__month"),
        }


class EntryPage(Page):
    template_name = "billing/entry.html"

    def select(self) -> QuerySet[Entry]:
        return selectors.entries(self.actor)

    def get_title(self) -> str:
        return f"Line {self.record.line_item} for {self.record.pool.period}"

    def breadcrumbs(self) -> Iterator[Link]:
        if line := self.record.line:
            yield from links_above(self.actor, line.statement)
            yield Link(str(line.statement), line.statement.get_absolute_url())
            yield Link(str(line), line.get_absolute_url())
        elif self.actor.is_pjm:
            yield Link(str(run := self.record.pool.run), run.get_absolute_url())

    def content(self) -> dict[str, Any]:
        if not (hour := self.record.hour):
            return {}
        entry, steps = self.record, hour_steps(hour, hour.calculation, hour.calculation.trace.get("hourly_prices", ()))
        is_day_ahead = entry.pool.group_name == DayAhead.name
        part = next((part for part in steps.parts if (part.market == Market.DA) == is_day_ahead), None)
        content = {"hour": hour, "steps": steps, "is_day_ahead": is_day_ahead, "part": part}
        if not part:
            return content
        lse_kw = hour.calculation.lse_kw
        shares = selectors.entries(self.actor).filter(pool=entry.pool, hour=hour, is_charge=True).order_by("pk")
        return content | {
            "subsidy": entry.total - part.direct,
            # An LSE that shares the registration may not learn its whole reduction.
            "shows_quantity": self.actor.is_pjm or not entry.is_charge or len(lse_kw) == 1,
            "direct_shares": [(share.member, lse_kw[str(share.member_id)], share.total) for share in shares],
        }
