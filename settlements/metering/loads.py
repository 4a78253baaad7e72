"""Stored load, read for many meters at once. These reads take no actor: the caller has decided who may see what."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from prdportal.market import clock
from registrations.lookups import among
from settlements.metering.models import Meter
from settlements.metering.storage import MISSING, read_days

ROWS_AT_ONCE = 100_000
ROWS_IN_A_READ = 8000
"""Few enough to stay in the processor's cache while they are unpacked."""


def location_meters(location_ids: Iterable[int]) -> dict[int, int]:
    """A location has a meter once readings have been stored for it."""
    return dict(Meter.objects.filter(among("location", list(location_ids))).values_list("location", "pk"))


def registration_meters(registration_ids: Iterable[int]) -> dict[int, int]:
    return dict(Meter.objects.filter(among("registration", list(registration_ids))).values_list("registration", "pk"))


@dataclass(frozen=True)
class Loads:
    """Watt-hours by meter and elapsed hour, and the stored version of each meter's day (0 for none).

    The last row of each array belongs to no meter, and stands for any that has no readings.
    """

    first_date: date
    last_date: date
    rows: dict[int, int]
    wh: NDArray[np.int64]
    ids: NDArray[np.int64]

    @property
    def start_at(self) -> datetime:
        return clock.day_start(self.first_date)

    def row(self, meter_id: int | None) -> int:
        return self.rows.get(meter_id or 0, -1)

    def column(self, hour: datetime) -> int:
        index = (hour - self.start_at) // clock.HOUR
        if not 0 <= index < self.wh.shape[1]:
            raise IndexError(f"{clock.describe_hour(hour)} was not read.")
        return index

    def total_array(self, meter_ids: Iterable[int | None]) -> NDArray[np.int64]:
        """The sum in each hour, or `MISSING` where any of the meters lacks it."""
        wh = self.wh[[self.row(meter_id) for meter_id in meter_ids] or [-1]]
        return np.where((wh == MISSING).any(axis=0), MISSING, wh.sum(axis=0))

    def total(self, meter_ids: Iterable[int | None]) -> list[int | None]:
        total = self.total_array(meter_ids)
        hours: list[int | None] = total.tolist()
        for index in np.flatnonzero(total == MISSING).tolist():
            hours[index] = None
        return hours

    def by_day(self, meter_ids: Iterable[int | None]) -> dict[date, list[int | None]]:
        hours, days, start = self.total(meter_ids), {}, 0
        for day in clock.days_between(self.first_date, self.last_date):
            end = start + len(clock.hours_of(day))
            days[day], start = hours[start:end], end
        return days

    def version_ids(self, meter_ids: Iterable[int | None], days: Iterable[date] | None = None) -> list[int]:
        ids = self.ids[[self.row(meter_id) for meter_id in meter_ids]]
        if days is not None:
            ids = ids[:, [(day - self.first_date).days for day in days if self.first_date <= day <= self.last_date]]
        return ids[ids > 0].tolist()

    def lacking(self, meter_ids: Iterable[int | None], hour: datetime) -> list[int | None]:
        column = self.column(hour)
        return [meter_id for meter_id in meter_ids if self.wh[self.row(meter_id), column] == MISSING]


def read_loads(meter_ids: Iterable[int | None], first_date: date, last_date: date) -> Loads:
    meters = sorted({meter_id for meter_id in meter_ids if meter_id})
    lengths = np.array([len(clock.hours_of(day)) for day in clock.days_between(first_date, last_date)])
    starts = np.cumsum(lengths) - lengths
    wh = np.full((len(meters) + 1, lengths.sum()), MISSING, np.int64)
    ids = np.zeros((len(meters) + 1, len(lengths)), np.int64)
    step = max(1, ROWS_IN_A_READ // len(lengths))
    for start in range(0, len(meters), step):
        found, hours = read_days(meters[start : start + step], first_date, last_date)
        rows = np.searchsorted(meters, found["meter"].to_numpy())
        days = (found["date"] - first_date).dt.total_days().to_numpy()
        ids[rows, days] = found["id"].to_numpy()
        for length in set(lengths.tolist()):
            alike = lengths[days] == length
            from_each_hour = sliding_window_view(wh, length, axis=1, writeable=True)
            from_each_hour[rows[alike], starts[days[alike]]] = hours[alike, :length]
    return Loads(first_date, last_date, {meter_id: row for row, meter_id in enumerate(meters)}, wh, ids)
