"""The summed load of a settlement's meters, and a record of which readings were read."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime
from itertools import repeat
from typing import Any, NamedTuple

from prdportal.market.clock import DAY, hours_of
from settlements.baselines.arithmetic.terms import History, Site, place_of
from settlements.engine.batch import LOAD_REACH, Batch, Enrolled
from settlements.metering.models import MeterDay
from settlements.models import Calculation, Settlement

DayLoad = Sequence[int | None]


class Reading(NamedTuple):
    meter_day_id: int | None
    load_wh: DayLoad


Pinned = Mapping[tuple[int, date], Reading]
"""Readings, by meter and day, to use in place of the current ones."""


def no_reading(day: date) -> Reading:
    return Reading(None, [None] * len(hours_of(day)))


def summed(days: Sequence[DayLoad]) -> DayLoad:
    """An hour that one meter lacks is missing."""
    if len(days) == 1:
        return days[0]
    try:
        return list(map(sum, zip(*days, strict=True)))
    except TypeError:
        return [None if None in hour else sum(hour) for hour in zip(*days, strict=True)]


def pinned_readings(calculations: Collection[Calculation], days: Mapping[int, date]) -> dict[int, Pinned]:
    """Each calculation's readings as it saw them, gaps included. `days` gives each settlement's operating day."""
    ids = {pk for calculation in calculations for pk in calculation.meter_day_ids}
    rows = {row[0]: row for row in MeterDay.objects.filter(pk__in=ids).values_list("pk", "meter", "date", "load_wh")}
    pinned: dict[int, Pinned] = {}
    for calculation in calculations:
        read = [days[calculation.settlement_id] - DAY * back for back in calculation.trace["days_read"]]
        seen = [rows[pk] for pk in calculation.meter_day_ids]
        gaps = {(meter, day): no_reading(day) for meter in {row[1] for row in seen} for day in read}
        pinned[calculation.pk] = gaps | {(meter, day): Reading(pk, load_wh) for pk, meter, day, load_wh in seen}
    return pinned


class Reader:
    """Reads meters' days, and notes their versions."""

    def __init__(self, batch: Batch, pinned: Pinned) -> None:
        self._batch, self._pinned = batch, pinned
        self.meter_day_ids: set[int] = set()

    def read(self, meter_id: int | None, day: date) -> DayLoad:
        if meter_id is None:
            return no_reading(day).load_wh
        pk, load_wh = (self._pinned and self._pinned.get((meter_id, day))) or self._batch.reading(meter_id, day)
        if pk:
            self.meter_day_ids.add(pk)
        return load_wh


class _Totals(dict[date, DayLoad]):
    """Some meters' summed load, on each day that has been asked for."""

    def __init__(self, reader: Reader, meter_ids: Sequence[int | None]) -> None:
        self._read, self._meter_ids = reader.read, meter_ids

    def __missing__(self, day: date) -> DayLoad:
        if len(self._meter_ids) == 1:
            self[day] = total = self._read(self._meter_ids[0], day)
        else:
            self[day] = total = summed(list(map(self._read, self._meter_ids, repeat(day))))
        return total


class Readings:
    """Nothing that it holds refers back to it, so it is freed at once and the garbage collector has no work."""

    def __init__(self, batch: Batch, settlement: Settlement, pinned: Pinned) -> None:
        self._batch, self._settlement, self._reader = batch, settlement, Reader(batch, pinned)
        self._histories: dict[date, History] = {}
        self._meters: dict[date, list[tuple[str, int | None]]] = {}
        self._totals: list[_Totals] = []
        self.timetable = batch.timetables[settlement.registration_id]

    @property
    def meter_day_ids(self) -> set[int]:
        return self._reader.meter_day_ids

    @property
    def days_read(self) -> set[date]:
        return set().union(*self._totals)

    def site(self, paid_hours: Collection[datetime]) -> Site:
        weather = self._batch.weather.on(self._settlement.registration_id, self._settlement.date)
        return Site(self.timetable, self.history_on, weather, paid_hours)

    def meters_on(self, day: date) -> list[tuple[str, int | None]]:
        """Each meter's name and ID. One that has never had a reading has no ID."""
        if day not in self._meters:
            self._meters[day] = self._find_meters(day)
        return self._meters[day]

    def _find_meters(self, day: date) -> list[tuple[str, int | None]]:
        registration_id, enrolled = self._settlement.registration_id, self._enrolled(day)
        if self._batch.terms[enrolled[0].version_id].metered_as_whole:
            name = f"registration {registration_id} (metered as a whole)"
            return [(name, self._batch.registration_meters.get(registration_id))]
        return [(f"account {row.account}", self._batch.location_meters.get(row.location_id)) for row in enrolled]

    def history_on(self, day: date) -> History:
        if day not in self._histories:
            self._histories[day] = self._history(day)
        return self._histories[day]

    def by_meter(self, day: date) -> dict[str, DayLoad]:
        if len(meters := self.meters_on(day)) == 1:
            return {meters[0][0]: self.history_on(day).day_load_wh(day)}
        return {name: self._reader.read(meter_id, day) for name, meter_id in meters}

    def gaps(self, day: date, hours: Collection[datetime]) -> dict[str, list[datetime]]:
        """Which of these hours each of that day's meters lacks."""
        places = [(hour, *place_of(hour)) for hour in sorted(set(hours))]
        lacking = {
            name: [hour for hour, on, position in places if self._reader.read(meter_id, on)[position] is None]
            for name, meter_id in self.meters_on(day)
        }
        return {name: missing for name, missing in lacking.items() if missing}

    def events(self) -> list[dict[str, Any]]:
        """Events and enrolments have no versions, so a calculation notes what they told it, for `replay`.

        The operating day comes first, then each day before it for as long as events cover the first hour of the next.
        """
        timetable, day = self.timetable, self._settlement.date
        found: list[dict[str, Any]] = []
        while hours := timetable.event_hours(day):
            backs = ((day - other).days for other in self.history_on(day).event_days)
            facts: dict[str, Any] = {
                "hours": [place_of(hour)[1] for hour in hours],
                "event_days": sorted(back for back in backs if 0 < back <= LOAD_REACH.days),
            }
            if found:
                facts["meters"] = [meter_id for _, meter_id in self.meters_on(day)]
            found.append(facts)
            if facts["hours"][0]:
                break
            if timetable.runs_into(day):
                facts |= {"runs_on": True, "starts": timetable.starts_on(day, self._settlement.type)}
            day -= DAY
        return found

    def _enrolled(self, day: date) -> list[Enrolled]:
        # An event may begin on the eve of the first enrolled day; the same locations then give its adjustment.
        on, registration_id = self._batch.enrolled_on, self._settlement.registration_id
        return on(registration_id, day) or on(registration_id, self._settlement.date)

    def _history(self, day: date) -> History:
        totals = _Totals(self._reader, [meter_id for _, meter_id in self.meters_on(day)])
        self._totals.append(totals)
        event_days = set(self.timetable.event_days)
        for row in self._batch.enrolments_of(self._enrolled(day)):
            if row.registration_id != self._settlement.registration_id:
                theirs = self._batch.timetables[row.registration_id].event_days
                event_days.update(other for other in theirs if other in row.dates)
        return History(totals.__getitem__, event_days)
