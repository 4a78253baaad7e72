"""Opening the settlements of events and awards."""

from collections.abc import Iterable
from datetime import date, datetime
from functools import cache

from django.db import connection

from prdportal.market.clock import day_end
from settlements.arithmetic.timetable import SETTLES_AS, Span, days_touched
from settlements.models import Settlement

YEARS = range(2000, 2100)


def open_settlements(spans: Iterable[tuple[int, Span]]) -> None:
    """Make the rows that the sweep will find once each registration's event has ended."""

    @cache
    def ends(start_at: datetime, end_at: datetime) -> list[tuple[date, datetime]]:
        return [(day, min(end_at, day_end(day))) for day in days_touched(start_at, end_at)]

    opens: dict[tuple[int, date, str], datetime] = {}
    for registration_id, span in spans:
        if span.settled and span.type in SETTLES_AS:
            for day, end_at in ends(span.start_at, span.end_at):
                key = (registration_id, day, SETTLES_AS[span.type])
                opens[key] = min(end_at, opens.get(key, end_at))
    if not opens:
        return
    with connection.cursor() as cursor:
        cursor.execute(
            """
            INSERT INTO settlements_settlement AS old
                (registration_id, date, type, opens_at, status, revision, findings, round, out_of_date, admitted_late)
            SELECT *, %s, 1, '[]', 0, true, false FROM unnest(%s::bigint[], %s::date[], %s::text[], %s::timestamptz[])
            ON CONFLICT (registration_id, date, type) DO UPDATE SET
                opens_at = least(old.opens_at, excluded.opens_at),
                status = CASE old.status WHEN %s THEN excluded.status ELSE old.status END,
                out_of_date = true
            """,
            [
                Settlement.Status.UPCOMING,
                *map(_array, (*zip(*opens, strict=True), opens.values())),
                Settlement.Status.VOID,
            ],
        )


def _array(values: Iterable[object]) -> str:
    # The driver would spell out each value as a literal of its own. None of these is a user's text.
    quoted = cache(lambda value: f'"{value}"')
    return f"{{{','.join(map(quoted, values))}}}"
