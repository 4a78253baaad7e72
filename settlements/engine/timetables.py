"""Reading registrations' events and awards into timetables."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from prdportal.instants import epoch_seconds, instant
from prdportal.market.clock import day_end, day_start
from registrations.lookups import among
from settlements.arithmetic.timetable import Span, Timetable
from settlements.models import Award, Participation


def read_timetables(registration_ids: Collection[int], first: date, last: date) -> dict[int, Timetable]:
    start_at, end_at = day_start(first), day_end(last)
    parts = Participation.objects.filter(
        among("registration", registration_ids),
        event__cancelled_at=None,
        event__end_at__gt=start_at,
        event__start_at__lt=end_at,
    )
    spans = defaultdict(list)
    for pk, event_type, start, end, settled in parts.values_list(
        "registration", "event__type", epoch_seconds("event__start_at"), epoch_seconds("event__end_at"), "settled"
    ):
        spans[pk].append(Span(event_type, instant(start), instant(end), settled))
    awards = Award.objects.current().filter(
        among("registration", registration_ids), hour_beginning_at__gte=start_at, hour_beginning_at__lt=end_at
    )
    award_hours = defaultdict(list)
    for pk, hour in awards.values_list("registration", epoch_seconds("hour_beginning_at")):
        award_hours[pk].append(instant(hour))
    return {pk: Timetable(spans[pk], award_hours[pk]) for pk in registration_ids}
