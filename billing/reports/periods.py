"""A member's report for some operating days, from whichever issued bills hold them, adjustments included."""

from collections.abc import Callable, Iterator
from datetime import date, datetime

import polars as pl

from billing import selectors
from billing.models import BillingRun
from billing.reports import REPORTS, msrs
from billing.reports.layouts import LAYOUTS, Column, Layout
from billing.reports.rows import report_frames
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization
from prdportal.errors import Refusal
from prdportal.market.clock import month_of


def report_for_dates(
    actor: Actor, member: Organization, name: str, extension: str, dates: tuple[date, date], *, now: datetime
) -> Iterator[str] | Iterator[bytes]:
    first_date, last_date = dates
    if extension not in REPORTS[name].writers:
        raise Refusal(f"This report comes as {' or '.join(REPORTS[name].writers)}.", "format")
    if last_date < first_date:
        raise Refusal("The last date is before the first.", "last_date")
    issued = selectors.statements(actor).filter(member=member, run__status=BillingRun.Status.ISSUED)
    months = (month_of(first_date), last_date)
    if name not in LAYOUTS:
        if len(found := issued.filter(run__month__range=months)) != 1:
            raise Refusal(f"A statement is for one month, and these dates have {len(found)} issued.", "first_date")
        return REPORTS[name].writers[extension](found[0], now)
    holding = issued.filter(pk__in=selectors.lines(actor).filter(source_month__range=months).values("statement"))
    day = pl.col("EPT_HOUR_ENDING").str.head(10).str.to_date("%m/%d/%Y")

    def frames(layout: Layout, write_text: Callable[[Column, str], str]) -> Iterator[pl.DataFrame]:
        for statement in holding.order_by("run__month"):
            for frame in report_frames(statement, layout, write_text):
                yield frame.filter(day.is_between(first_date, last_date))

    if extension == "xml":
        return msrs.xml_of(LAYOUTS[name], frames)
    return msrs.csv_of(LAYOUTS[name], member.name, dates, frames, now)
