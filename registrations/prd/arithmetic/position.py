"""One provider's position in one area, day by day. The bill, the pages and the planner all come here."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from prdportal.market.clock import DAY, days_between
from prdportal.market.money import round6
from prdportal.wording import counted
from registrations.prd.arithmetic import values
from registrations.prd.arithmetic.seasons import WINTER
from registrations.prd.arithmetic.values import Basis, Factors
from registrations.spans import Span

ZERO = Decimal(0)
WATTS_PER_MW = 10**6
Amount = int | Fraction
"""Whole, but for the planner's average customer."""


class Step(NamedTuple):
    """By how much a registration's totals for one LSE change on a date."""

    date: date
    registration_id: int
    lse_id: int
    locations: Amount
    without_winter: Amount
    nominal_w: Mapping[str, Amount]
    """By `str(basis)`."""
    plc_kw: Decimal = ZERO
    """For showing an LSE its PRD load. No position depends on it."""

    def times(self, factor: Amount) -> "Step":
        return self._replace(
            locations=self.locations * factor,
            without_winter=self.without_winter * factor,
            nominal_w={basis: watts * factor for basis, watts in self.nominal_w.items()},
        )


class Portfolio(NamedTuple):
    """All that a position is worked out from. What is dated before the span counts from its first day."""

    span: Span
    steps: Sequence[Step]
    commitments: Sequence[tuple[date, Decimal]]
    """Changes to the committed MW."""
    factors: Mapping[date, Factors]
    """By the date from which they apply, starting with the span's first."""


class Share(NamedTuple):
    lse_id: int
    locations: int
    registered_mw: Decimal
    credited_mw: Decimal
    credit: Decimal | None


@dataclass
class Stretch:
    """A run of days that are alike. Amounts are for each day, and None where `gaps` says what is missing."""

    span: Span
    factors: Factors
    committed_mw: Decimal
    locations: int
    registered_mw: Decimal | None = None
    shares: list[Share] = field(default_factory=list)
    penalty: Decimal | None = None
    in_winter: frozenset[int] = frozenset()
    """The registrations that count at their winter values."""
    gaps: list[str] = field(default_factory=list)

    @property
    def days(self) -> int:
        return (self.span.last - self.span.first).days + 1

    @property
    def dates(self) -> list[date]:
        return days_between(*self.span)

    @property
    def short_mw(self) -> Decimal | None:
        return None if self.registered_mw is None else max(ZERO, self.committed_mw - self.registered_mw)

    @property
    def credit(self) -> Decimal | None:
        return None if self.registered_mw is None else total(share.credit for share in self.shares)

    @property
    def credited_mw(self) -> Decimal | None:
        return None if self.registered_mw is None else total(share.credited_mw for share in self.shares)


def total(amounts: Iterable[Decimal | None]) -> Decimal | None:
    """None if any is, since a missing value is never zero."""
    listed = list(amounts)
    return None if None in listed else sum(filter(None, listed), ZERO)


def over_days(amounts: Iterable[tuple[Stretch, Decimal | None]]) -> Decimal | None:
    return total(None if amount is None else amount * stretch.days for stretch, amount in amounts)


def stretches(portfolio: Portfolio) -> list[Stretch]:
    first, last = portfolio.span
    steps: dict[date, list[Step]] = defaultdict(list)
    for step in portfolio.steps:
        steps[max(step.date, first)].append(step)
    committed = dict(levels(portfolio.commitments, first))
    starts = sorted(day for day in {first, *steps, *committed, *portfolio.factors} if day <= last)
    found, enrolled, factors, committed_mw = [], _Enrolled(), portfolio.factors[first], ZERO
    for start, following in zip(starts, [*starts[1:], last + DAY], strict=True):
        factors, committed_mw = portfolio.factors.get(start, factors), committed.get(start, committed_mw)
        enrolled.advance(steps.get(start, ()), factors.bases)
        found.append(_priced(Span(start, following - DAY), factors, committed_mw, enrolled))
    return found


def levels(changes: Iterable[tuple[date, Decimal]], first: date = date.min) -> Iterator[tuple[date, Decimal]]:
    """The running total, from each date on which it changes."""
    by_date: dict[date, Decimal] = defaultdict(Decimal)
    for day, change in changes:
        by_date[max(day, first)] += change
    level = ZERO
    for day in sorted(by_date):
        level += by_date[day]
        yield day, level


def lowest(changes: Iterable[tuple[date, Decimal]], span: Span) -> tuple[Decimal, date]:
    """The least that is committed on any of these days, and the first day on which it is."""
    within = levels([(span.first, ZERO), *changes], span.first)
    return min((level, day) for day, level in within if day <= span.last)


def held(span: Span, mw: Decimal) -> list[tuple[date, Decimal]]:
    """So many MW for these days, as changes."""
    return [(span.first, mw), (span.last + DAY, -mw)]


class _Enrolled:
    """Running totals. Only the registrations that a step touches are valued again."""

    def __init__(self) -> None:
        self.locations: dict[int, Amount] = defaultdict(int)
        self.without_winter: Amount = 0
        self.watts: dict[int, Amount] = defaultdict(int)
        self.in_winter: set[int] = set()
        self._bases: list[Basis] = []
        self._sums: dict[int, dict[str, dict[int, Amount]]] = defaultdict(lambda: defaultdict(lambda: defaultdict(int)))
        self._counted: dict[int, dict[int, Amount]] = {}

    def advance(self, steps: Sequence[Step], bases: list[Basis]) -> None:
        for step in steps:
            self.locations[step.lse_id] += step.locations
            self.without_winter += step.without_winter
            for basis, watts in step.nominal_w.items():
                self._sums[step.registration_id][basis][step.lse_id] += watts
        touched = {step.registration_id for step in steps} if bases == self._bases else set(self._sums)
        self._bases, names = bases, [str(basis) for basis in bases]
        for registration_id in touched if names else ():
            self._value(registration_id, names)

    def _value(self, registration_id: int, names: list[str]) -> None:
        sums = self._sums[registration_id]
        # On a tie `min` keeps the first, which is summer.
        name = min(names, key=lambda name: sum(sums[name].values()))
        (self.in_winter.add if name.startswith(WINTER) else self.in_winter.discard)(registration_id)
        for lse_id, watts in self._counted.get(registration_id, {}).items():
            self.watts[lse_id] -= watts
        self._counted[registration_id] = dict(sums[name])
        for lse_id, watts in sums[name].items():
            self.watts[lse_id] += watts


def _priced(span: Span, factors: Factors, committed_mw: Decimal, enrolled: _Enrolled) -> Stretch:
    stretch = Stretch(span, factors, committed_mw, round(sum(enrolled.locations.values())))

    def has(*names: str) -> bool:
        gaps = [f"Parameter {name} has no row in force" for name in factors.lacking(*names)]
        stretch.gaps += [gap for gap in gaps if gap not in stretch.gaps]
        return not gaps

    if stretch.locations and not has(*factors.value_needs):
        return stretch
    if factors.is_seasonal and enrolled.without_winter:
        lacking = counted(round(enrolled.without_winter), "location has", "locations have")
        stretch.gaps.append(f"{lacking} no winter_peak_kw or winter_mesl_kw, which the seasonal rules need")
        return stretch
    served = {pk: round6(Fraction(enrolled.watts[pk], WATTS_PER_MW)) for pk, n in enrolled.locations.items() if n}
    registered_mw = stretch.registered_mw = sum(served.values(), ZERO)
    shared_mw = committed_mw if factors.prd_credit_basis == "committed" else min(committed_mw, registered_mw)
    for lse_id, mw in sorted(served.items()):
        credited_mw = round6(Fraction(shared_mw) * Fraction(mw) / Fraction(registered_mw)) if mw else ZERO
        credit = ZERO if not credited_mw else values.credit(credited_mw, factors) if has(*values.CREDIT_NEEDS) else None
        stretch.shares.append(Share(lse_id, round(enrolled.locations[lse_id]), mw, credited_mw, credit))
    short_mw = stretch.short_mw
    stretch.penalty = (
        ZERO if not short_mw else values.penalty(short_mw, factors) if has(*values.PENALTY_NEEDS) else None
    )
    stretch.in_winter = frozenset(enrolled.in_winter)
    return stretch
