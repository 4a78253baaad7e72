"""Runs of days, with both ends included."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from prdportal.market.clock import DAY

NO_END = date.max


class Span(NamedTuple):
    first: date
    last: date = NO_END

    @classmethod
    def of(cls, first: date, last: date | None) -> "Span":
        return cls(first, last or NO_END)

    @classmethod
    def before(cls, first: date, end: date | None) -> "Span":
        """From a database range, whose end is excluded."""
        return cls(first, end - DAY if end else NO_END)

    def __str__(self) -> str:
        return f"from {self.first} on" if self.last == NO_END else f"from {self.first} to {self.last}"

    @property
    def is_empty(self) -> bool:
        return self.last < self.first

    @property
    def bounds(self) -> tuple[date, date | None]:
        """As a range field takes it."""
        return self.first, None if self.last == NO_END else self.last + DAY

    @property
    def literal(self) -> str:
        """As PostgreSQL reads a range."""
        return f"[{self.first},)" if self.last == NO_END else f"[{self.first},{self.last}]"

    def covers(self, day: date) -> bool:
        return self.first <= day <= self.last

    def shared_with(self, other: "Span") -> "Span":
        return Span(max(self.first, other.first), min(self.last, other.last))

    def without(self, others: Iterable["Span"]) -> list["Span"]:
        pieces, first = [], self.first
        for taken in sorted(shared for other in others if not (shared := self.shared_with(other)).is_empty):
            if first < taken.first:
                pieces.append(Span(first, taken.first - DAY))
            if taken.last == self.last:
                return pieces
            first = max(first, taken.last + DAY)
        return pieces if self.last < first else [*pieces, Span(first, self.last)]


def joined(spans: Iterable[Span]) -> list[Span]:
    """Return the same days as the fewest spans, in order."""
    found: list[Span] = []
    for span in sorted(span for span in spans if not span.is_empty):
        if found and (span.first - found[-1].last).days <= 1:
            found[-1] = Span(found[-1].first, max(found[-1].last, span.last))
        else:
            found.append(span)
    return found
