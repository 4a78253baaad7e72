"""Lines 2625, 1669 and 2669: each day's PRD credits and commitment penalties, and who receives the penalties."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from django.db.models import DecimalField, F, Func, QuerySet, Sum
from django.db.models.functions import TruncMonth
from django.urls import reverse

from billing.arithmetic import ZERO
from billing.groups.base import Finding, Group, Owed, OwedPool, digest
from billing.groups.by_ucap import pay_out_by_ucap
from prdportal.accounts.models import Organization
from prdportal.market.clock import DAY, day_start, days_between, delivery_year_dates, month_end, operating_day
from prdportal.market.models import Parameter
from prdportal.wording import counted, listed
from registrations.prd.arithmetic.position import Stretch
from registrations.prd.arithmetic.values import Factors
from registrations.prd.models import Decision, Obligation, Plan, Tally, Transfer
from registrations.prd.positions import positions
from registrations.prd.ucap import UcapBook
from registrations.spans import Span

CREDIT, PENALTY, PAYOUT = 2625, 1669, 2669
CLEARING = "capacity clearing"
PENALTY_NAME = "PRD Commitment Compliance Penalty"


class PrdCapacity(Group):
    """A day is one pool, so that whatever a correction adds to a day that was billed is flagged as an adjustment."""

    name = "prd"
    label = "PRD credits and commitment penalties"
    line_items = {CREDIT: "LSE PRD", PENALTY: PENALTY_NAME, PAYOUT: PENALTY_NAME}
    hourly = False
    parameters = Factors._fields
    weight_unit = "MW"
    rule = (
        "The day's commitment penalties of all providers are pooled, and paid out by each LSE's UCAP obligation: its "
        "obligation peak load × the RPM scaling factor × the forecast pool requirement, summed over zones."
    )
    entry_template = "billing/prd_day.html"
    inputs_template = "billing/ucap_inputs.html"

    def stamps(self) -> dict[date, str]:
        return input_stamps()

    def owed(self, month: date) -> Iterator[OwedPool]:
        span, members = Span(month, month_end(month)), Organization.objects.in_bulk()
        pools = {day: OwedPool(day_start(day), inputs={"positions": {}}) for day in days_between(*span)}
        for (provider_id, area), position in positions(span).items():
            for stretch in position:
                for day in stretch.dates if stretch.committed_mw else ():
                    _add_position(pools[day], members[provider_id], area, stretch)
        book = UcapBook(span)
        for pool in pools.values():
            pay_out_by_ucap(pool, PAYOUT, book, members)
            if credits := sum((entry.total for entry in pool.entries if entry.line_item == CREDIT), ZERO):
                pool.entries.append(Owed(CREDIT, None, CLEARING, credits))
            if pool.entries or pool.blocks:
                yield pool

    def warnings(self, month: date, pools: list[OwedPool]) -> Iterator[Finding]:
        undecided = Decision.objects.filter(
            stays=None,
            area__isnull=False,
            superseded=False,
            effective_date__lte=month_end(month),
        )
        if count := undecided.count():
            yield Finding(
                f"Billed as staying, though their providers have not decided: {counted(count, 'switching customer')}.",
                "If they are ended after issue, it becomes an adjustment.",
                f"{reverse('prd:switches')}?outcome=open",
            )
        yield from _missing_obligations(pools)


def _add_position(pool: OwedPool, provider: Organization, area: str, stretch: Stretch) -> None:
    subject = f"PRD of {provider.code} in {area}"
    for gap in stretch.gaps:
        url = reverse("prd:position", args=[provider.pk, area])
        pool.blocks.append(Finding(f"{subject}: {gap}.", "Put that right, then draft again.", url))
    pool.entries += [
        Owed(CREDIT, share.lse_id, subject, share.credit, area) for share in stretch.shares if share.credit
    ]
    if stretch.penalty:
        pool.entries.append(Owed(PENALTY, provider.pk, subject, stretch.penalty, area))
        pool.amount += stretch.penalty
    figures = {name: getattr(stretch, name) for name in ("committed_mw", "registered_mw", "short_mw")}
    pool.inputs["positions"][subject] = {
        **_as_text(figures | stretch.factors._asdict() | {"penalty_rate": stretch.factors.penalty_rate}),
        "provider_id": provider.pk,
        "shares": [_as_text(share._asdict()) for share in stretch.shares],
    }


def _as_text(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: value if isinstance(value, int) else str(value) for name, value in values.items() if value is not None
    }


def _missing_obligations(pools: list[OwedPool]) -> Iterator[Finding]:
    """One LSE's missing obligation would move its share onto the others unseen."""
    if not (days := sorted(operating_day(pool.beginning_at) for pool in pools if pool.amount)):
        return
    book, codes = UcapBook(Span(days[0] - DAY, days[-1])), dict(Organization.objects.values_list("pk", "code"))
    for day in days:
        before, after = ({(row.lse_id, row.zone) for row in book.zonal(each)} for each in (day - DAY, day))
        if gone := sorted(f"{codes[lse_id]} in {zone}" for lse_id, zone in before - after):
            yield Finding(
                f"An obligation peak load on {day - DAY}, but none on {day}: {listed(gone)}.",
                "If it is missing, the others receive its share: upload it, then draft again.",
                reverse("prd:obligations"),
            )


def input_stamps() -> dict[date, str]:
    """For each month with a commitment, a digest of the PRD inputs that are dated in it or before."""
    plans = Plan.objects.filter(status=Plan.Status.APPROVED).order_by("pk")
    changes: dict[date, list[Any]] = defaultdict(list)
    months = set()
    for pk, year in plans.values_list("pk", "delivery_year"):
        first, last = delivery_year_dates(year)
        changes[first].append(pk)
        months |= set() if first in months else {day for day in days_between(first, last) if day.day == 1}
    if not months:
        return {}
    for name, rows, dated, columns in (
        (
            "tallies",
            Tally.objects.all(),
            "date",
            ("provider", "area", "registration", "lse", "date", "locations", "without_winter", "nominal_w"),
        ),
        ("transfers", Transfer.objects.filter(status=Transfer.Status.ACCEPTED), "first_date", ("pk",)),
        ("obligations", Obligation.objects.current(), "first_date", ("pk",)),
        ("parameters", Parameter.objects.current().filter(name__in=Factors._fields), "effective_from", ("pk",)),
    ):
        for month, checksum in _checksums(rows, dated, columns):
            changes[month].append((name, checksum))
    stamps, running = {}, ""
    for month in sorted({*months, *changes}):
        running = digest([running, *changes[month]]) if month in changes else running
        stamps[month] = running
    return {month: stamps[month] for month in months}


def _checksums(rows: QuerySet[Any], dated: str, columns: tuple[str, ...]) -> QuerySet[Any, Any]:
    template = "hashtextextended(concat_ws('|', %(expressions)s), 0)::numeric"
    checksum = Func(*map(F, columns), template=template, output_field=DecimalField())
    return rows.order_by().values_list(TruncMonth(dated)).annotate(checksum=Sum(checksum))
