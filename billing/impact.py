"""What a change to reference data moves of the bills that are issued."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef

from billing.arithmetic import ZERO
from billing.groups.base import GROUPS
from billing.models import BillingRun, Entry, Pool
from prdportal.market.clock import month_of, operating_day
from prdportal.market.hooks import Reach
from prdportal.market.models import Zone
from prdportal.market.parameters import MissingParameter, ParameterBook
from prdportal.market.selectors import parameter_book
from prdportal.wording import counted, dollars, listed
from settlements.engine import compute
from settlements.models import Settlement
from settlements.prices.models import AreaLoad

ISSUED = BillingRun.Status.ISSUED
CREDIT_PARAMETERS = set(compute.PARAMETERS) - {"settlement_days"}


class BilledSettlement(NamedTuple):
    date: date
    zone: str
    credit: Decimal | None
    findings: list[Any]
    out_of_date: bool


def watch_bills(reach: Reach) -> Callable[[], Iterable[str]]:
    """Note how the billed settlements stand before a change. The result says afterwards what has moved."""
    if not BillingRun.objects.filter(status=ISSUED, month__gte=month_of(reach.first_date)).exists():
        return tuple
    return _Watch(reach).report


class _Watch:
    def __init__(self, reach: Reach) -> None:
        self.reach, self.parameters, self.settlements = reach, parameter_book(), _billed_settlements(reach)

    def report(self) -> list[str]:
        book = parameter_book()
        sentences = [*self._of_settlements(book), *self._of_pools(book)]
        return [*sentences, "Issued bills stay as they are: a later one carries any difference."] if sentences else []

    def _of_settlements(self, book: ParameterBook) -> Iterator[str]:
        moved, waiting, lacking, change = [], [], [], ZERO
        for pk, after in _billed_settlements(self.reach).items():
            before = self.settlements.get(pk, after)
            if after.credit != before.credit:
                moved.append(after.date)
                change += (after.credit or ZERO) - (before.credit or ZERO)
            elif after.out_of_date and self._changes_on(after.date, self.reach.zone or after.zone, book):
                waiting.append(after.date)
            elif after.findings and not before.findings:
                lacking.append(after.date)
        if moved:
            yield (
                f"This moves {_by_month(moved, 'billed settlement')}. "
                f"Credits {'fall' if change < 0 else 'rise'} by {dollars(abs(change))} in all."
            )
        if waiting:
            yield f"This may move {_by_month(waiting, 'billed settlement')}, once recomputed in the background."
        if lacking:
            yield (
                f"This leaves {_by_month(lacking, 'billed settlement')} without a price or another input. "
                "The confirmed figures stand until it is supplied."
            )

    def _of_pools(self, book: ParameterBook) -> Iterator[str]:
        reach = self.reach
        pools = Pool.objects.filter(
            run__status=ISSUED, state=Pool.State.BILLED, source_month__gte=month_of(reach.first_date)
        )
        if reach.load_area:
            hours = AreaLoad.objects.current().filter(load_area=reach.load_area).values("hour_beginning_at")
            groups = [name for name, group in GROUPS.items() if group.hourly]
            pools = pools.filter(beginning_at__in=hours)
        elif reach.parameter:
            groups = [name for name, group in GROUPS.items() if reach.parameter in group.parameters]
        else:
            groups = [name for name, group in GROUPS.items() if group.reads_zone_prices]
        found = pools.filter(group_name__in=groups).values_list("group_name", "beginning_at").order_by().distinct()
        reached = [(name, operating_day(at)) for name, at in found]
        if reached := [(name, day) for name, day in reached if self._changes_on(day, reach.zone, book)]:
            items = sorted({item for name in {name for name, _ in reached} for item in GROUPS[name].line_items})
            days = {day for _, day in reached}
            yield f"This may change lines {listed(items)} for {_by_month(days, 'billed day')}."

    def _changes_on(self, day: date, zone: str | None, book: ParameterBook) -> bool:
        """A parameter's row changes nothing where another row overrides it, or where it repeats the value."""
        name = self.reach.parameter
        return not name or _value(self.parameters, name, zone, day) != _value(book, name, zone, day)


def _billed_settlements(reach: Reach) -> dict[int, BilledSettlement]:
    if reach.load_area or (reach.parameter and reach.parameter not in CREDIT_PARAMETERS):
        return {}
    entries = Entry.objects.filter(pool__run__status=ISSUED, hour__calculation__settlement=OuterRef("pk"))
    billed = Settlement.objects.filter(Exists(entries), date__gte=reach.first_date)
    if reach.zone:
        zone = Zone.objects.get(pk=reach.zone)
        billed = billed.filter(registration__zone=zone.parent_id or zone.pk)
    rows = billed.values_list("pk", "date", "registration__zone", "confirmed__credit", "findings", "out_of_date")
    return {row[0]: BilledSettlement(*row[1:]) for row in rows}


def _value(book: ParameterBook, name: str, zone: str | None, day: date) -> Any:
    try:
        return book.value(name, zone, day)
    except MissingParameter:
        return None


def _by_month(days: Iterable[date], noun: str) -> str:
    counts = Counter(map(month_of, days))
    months = [f"{count:,} of {month:%B %Y}" for month, count in sorted(counts.items())]
    total = counted(counts.total(), noun)
    return f"{total} of {min(counts):%B %Y}" if len(counts) == 1 else f"{total} ({listed(months, 24)})"
