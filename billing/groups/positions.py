"""Members' positions, which every group reads for its stamps, its pools and its warnings."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime
from typing import Any, TypeVar

from settlements.prices import selectors
from settlements.prices.selectors import HourPositions

Read = TypeVar("Read")
_read: ContextVar[dict[Any, Any]] = ContextVar("positions_read")


@contextmanager
def read_once() -> Iterator[None]:
    """Inside, an hour's positions stay as they were first read, so a stamp describes just what was billed."""
    token = _read.set(_read.get({}))
    try:
        yield
    finally:
        _read.reset(token)


def once(read: Callable[[], Read]) -> Read:
    """Whatever else several groups read, kept for as long as the positions are."""
    kept = _read.get({})
    if read not in kept:
        kept[read] = read()
    return kept[read]


def hourly_positions(hours: Iterable[datetime]) -> dict[datetime, HourPositions]:
    hours, read = list(hours), _read.get({})
    if unread := set(hours) - read.keys():
        read |= selectors.hourly_positions(unread)
    return {hour: read[hour] for hour in hours}
