"""What plans, transfers and offers all have to meet."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal

from django.db import connection

from prdportal.accounts.models import Organization
from prdportal.errors import Problem
from prdportal.market.clock import delivery_year_label
from registrations.prd.arithmetic.position import lowest
from registrations.prd.positions import commitments
from registrations.services.checks import DATE_RANGE
from registrations.spans import Span

LOCK_SPACE = 4003
MOST_MW = 1_000_000


def lock_commitments(areas: Iterable[str]) -> None:
    """Until the transaction ends, nobody else changes what is committed in these areas."""
    with connection.cursor() as cursor:
        for area in sorted(set(areas)):
            cursor.execute("SELECT pg_advisory_xact_lock(%s, hashtext(%s))", [LOCK_SPACE, area])


def least_committed(member_id: int, area: str, span: Span) -> tuple[Decimal, date]:
    return lowest(commitments(span, providers=[member_id], area=area).get((member_id, area), []), span)


def megawatts(mw: Decimal) -> str:
    return f"{mw.normalize():,f} MW"


def bad_mw(mw: Decimal, field: str = "mw", *, may_be_zero: bool = False) -> Iterator[Problem]:
    if not 0 <= mw < MOST_MW or not (mw or may_be_zero) or mw != round(mw, 6):
        least = "from 0" if may_be_zero else "above 0"
        yield Problem(f"Give MW {least} and below {MOST_MW:,}, to 6 decimal places at most.", field)


def bad_dates(first: date, last: date, field: str) -> Iterator[Problem]:
    if last < first:
        yield Problem(f"It cannot end before it starts on {first}.", field)
    elif first < DATE_RANGE[0] or last > DATE_RANGE[1]:
        yield Problem("Give dates from {} to {}.".format(*DATE_RANGE), field)


def bad_year(year: int, earliest: int = DATE_RANGE[0].year) -> Iterator[Problem]:
    if not earliest <= year < DATE_RANGE[1].year:
        years = f"{delivery_year_label(earliest)} to {delivery_year_label(DATE_RANGE[1].year - 1)}"
        yield Problem(f"Give a delivery year from {years}.", "delivery_year")


def special_member(member: Organization, field: str) -> Iterator[Problem]:
    if member.standing != Organization.Standing.FULL:
        yield Problem(f"{member.code} is a special member, so it may take part in Emergency only.", field)
