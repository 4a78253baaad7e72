"""A registration's timeline in totals: a stretch for each run of days that are alike, and one for each gap."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from django.db.models import Count, Sum

from prdportal.accounts.actors import Actor
from prdportal.market.clock import DAY
from registrations import selectors
from registrations.models import Registration
from registrations.spans import NO_END, Span
from registrations.timeline.arithmetic import Timeline


class Stretch(NamedTuple):
    """One with no locations is a gap. PRD has no reduction kW."""

    first_date: date
    last_date: date | None
    locations: int
    reduction_kw: Decimal | None
    version_id: int | None


def stretches_of(actor: Actor, registration: Registration) -> list[Stretch]:
    """What is confirmed. A mere LSE's are of its own locations."""
    rows = selectors.enrolments_of(actor, registration).filter(confirmed=True)
    totals = rows.values_list("dates", "version").annotate(count=Count("*"), kw=Sum("reduction_kw"))
    return added_up(
        Stretch(dates.lower, dates.upper and dates.upper - DAY, count, kw, version_id)
        for dates, version_id, count, kw in totals
    )


def stretches_from(day: date, timeline: Timeline, lse_id: int | None = None) -> list[Stretch]:
    """Those of a timeline in memory, of one LSE's locations or of all."""
    return added_up(
        Stretch(max(span.first, day), None if span.last == NO_END else span.last, 1, details.reduction_kw, None)
        for stays in timeline.stays.values()
        for span, details in stays
        if span.last >= day and lse_id in (None, details.lse_id)
    )


def stretch_on(day: date, stretches: Sequence[Stretch]) -> Stretch | None:
    return next((one for one in stretches if Span.of(one.first_date, one.last_date).covers(day)), None)


def nearest_in_force(day: date, stretches: Sequence[Stretch]) -> Stretch | None:
    """The stretch that is in force on that day, or else the next, or else the last."""
    in_force = [one for one in stretches if one.locations]
    return next((one for one in in_force if day <= (one.last_date or NO_END)), in_force[-1] if in_force else None)


def added_up(parts: Iterable[Stretch]) -> list[Stretch]:
    """Add up parts that may overlap, into stretches that do not."""
    # Each step up or down is keyed by the last day before it.
    counts, kws, versions, has_kw = defaultdict[date, int](int), defaultdict[date, Decimal](Decimal), {}, False
    for first, last, count, kw, version_id in parts:
        for eve, sign in ((first - DAY, 1), (last or NO_END, -1)):
            counts[eve] += sign * count
            kws[eve] += sign * (kw or 0)
        versions[first - DAY], has_kw = version_id, has_kw or kw is not None
    found: list[Stretch] = []
    count, total_kw, version_id = 0, Decimal(0), None
    for eve, last in pairwise(sorted(counts)):
        count, total_kw, version_id = count + counts[eve], total_kw + kws[eve], versions.get(eve, version_id)
        figures = (count, total_kw if has_kw else None, version_id) if count else (0, None, None)
        stretch = Stretch(eve + DAY, None if last == NO_END else last, *figures)
        if found and (found[-1].locations, found[-1].reduction_kw, found[-1].version_id) == figures:
            stretch = stretch._replace(first_date=found.pop().first_date)
        found.append(stretch)
    return found
