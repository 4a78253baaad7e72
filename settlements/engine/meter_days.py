"""A batch's readings. A baseline looks at few of the days in its window, so the others are read only if asked for."""

from collections.abc import Collection, Mapping
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from prdportal.market.clock import days_between, hours_of
from settlements.metering.storage import MISSING, read_chosen_days, read_days

METERS_IN_A_READ = 400
MOST_SECOND_READS = 100
"""Beyond this many meters, the rest are read together."""
Hours = list[int | None]


class MeterDays:
    def __init__(self, likely_days: Mapping[int, Collection[date]], first_date: date, last_date: date) -> None:
        self._likely_days, self._window = likely_days, (first_date, last_date)
        self._lengths = {day: len(hours_of(day)) for day in days_between(first_date, last_date)}
        self._found: dict[tuple[int, date], tuple[int, bool, NDArray[np.int64]]] = {}
        self._read_in_full: set[int] = set()
        meters = sorted(likely_days)
        for start in range(0, len(meters), METERS_IN_A_READ):
            self._keep(*read_chosen_days({pk: likely_days[pk] for pk in meters[start : start + METERS_IN_A_READ]}))

    def reading(self, meter_id: int, day: date) -> tuple[int, Hours]:
        """The stored version of a meter's day, 0 if there is none, and its hours."""
        length = self._lengths[day]
        if (found := self._found.get((meter_id, day)) or self._look_further(meter_id, day)) is None:
            return 0, [None] * length
        pk, has_gap, wh = found
        hours = wh.tolist()
        del hours[length:]
        return pk, [None if value == MISSING else value for value in hours] if has_gap else hours

    def _look_further(self, meter_id: int, day: date) -> tuple[int, bool, NDArray[np.int64]] | None:
        if meter_id not in self._read_in_full and day not in self._likely_days[meter_id]:
            few = len(self._read_in_full) < MOST_SECOND_READS
            meters = [meter_id] if few else sorted(self._likely_days.keys() - self._read_in_full)
            self._read_in_full.update(meters)
            for start in range(0, len(meters), METERS_IN_A_READ):
                self._keep(*read_days(meters[start : start + METERS_IN_A_READ], *self._window))
        return self._found.get((meter_id, day))

    def _keep(self, keys: pl.DataFrame, wh: NDArray[np.int64]) -> None:
        """A day stays as it was first read, so that one settlement never sees two versions of it."""
        days = keys["date"].to_list()
        in_day = np.arange(wh.shape[1]) < np.array([*map(self._lengths.get, days)]).reshape(-1, 1)
        has_gap = ((wh == MISSING) & in_day).any(axis=1).tolist()
        places = zip(keys["meter"].to_list(), days, strict=True)
        for place, found in zip(places, zip(keys["id"].to_list(), has_gap, wh, strict=True), strict=True):
            self._found.setdefault(place, found)
