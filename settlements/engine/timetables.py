"""Reading registrations' events and awards into timetables."""

from collections import defaultdict
from collections.abc import Collection
from datetime import UTC, date

from prdportal.market.clock import day_end, day_start
from settlements.arithmetic.timetable import Span, Timetable
from settlements.models import Award, Event, Participation


def read_timetables(registration_ids: Collection[int], first: date, last: date) -> dict[int, Timetable]:
    start_at, end_at = day_start(first), day_end(last)
    events = Event.objects.filter(cancelled_at=None, end_at__gt=start_at, start_at__lt=end_at)
    parts = Participation.objects.filter(registration__in=registration_ids, event__in=events)
    rows = list(parts.values_list("registration", "event", "settled"))
    # Many registrations share an event, so its times are read once.
    shared = Event.objects.filter(pk__in={event_id for _, event_id, _ in rows})
    times = {
        pk: (event_type, start.astimezone(UTC), end.astimezone(UTC))
        for pk, event_type, start, end in shared.values_list("pk", "type", "start_at", "end_at")
    }
    spans = defaultdict(list)
    for pk, event_id, settled in rows:
        spans[pk].append(Span(*times[event_id], settled))
    awards = Award.objects.current().filter(
        registration__in=registration_ids, hour_beginning_at__gte=start_at, hour_beginning_at__lt=end_at
    )
    award_hours = defaultdict(list)
    for pk, hour in awards.values_list("registration", "hour_beginning_at"):
        award_hours[pk].append(hour.astimezone(UTC))
    return {pk: Timetable(spans[pk], award_hours[pk]) for pk in registration_ids}
