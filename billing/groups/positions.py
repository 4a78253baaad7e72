"""Members' positions, which every group reads for its stamps, its pools and its warnings."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime

from settlements.prices import selectors
from settlements.prices.selectors import HourPositions

_read: ContextVar[dict[datetime, HourPositions]] = ContextVar("positions_read")


@contextmanager
def read_once() -> Iterator[None]:
    """Inside, an hour's positions stay as they were first read, so a stamp describes just what was billed."""
    token = _read.set(_read.get({}))
    try:
        yield
    finally:
        _read.reset(token)


def hourly_positions(hours: Iterable[datetime]) -> dict[datetime, HourPositions]:
    hours, read = list(hours), _read.get({})
    if unread := set(hours) - read.keys():
        read |= selectors.hourly_positions(unread)
    return {hour: read[hour] for hour in hours}
