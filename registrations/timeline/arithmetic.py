"""Applying an amendment to a registration's timeline, and comparing two timelines."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from prdportal.market.clock import DAY
from registrations.spans import NO_END, Span, joined


class Details(NamedTuple):
    """What a registration says of one location."""

    customer_name: str
    lse_id: int | None
    reduction_kw: Decimal | None = None
    plc_kw: Decimal | None = None
    mesl_kw: Decimal | None = None
    winter_peak_kw: Decimal | None = None
    winter_mesl_kw: Decimal | None = None


class Stay(NamedTuple):
    """A run of days on which a location is in the registration with the same details."""

    span: Span
    details: Details


class Period(NamedTuple):
    """A run of days on which the registration has one version's terms, by field name."""

    span: Span
    version_id: int
    terms: Mapping[str, Any]


@dataclass(frozen=True)
class Timeline:
    span: Span
    """From its first day in force to its terminate date."""
    periods: Sequence[Period]
    """In order. The first reaches back and the last reaches on for ever, so every day has terms."""
    stays: Mapping[str, Sequence[Stay]]
    """By account, in order."""

    def nearest_day(self, day: date) -> date:
        """The day itself, or the first or last day if it lies outside the registration."""
        return min(max(day, self.span.first), self.span.last)

    def period_on(self, day: date) -> Period:
        return next(period for period in self.periods if day <= period.span.last)

    def enrolled_days(self) -> list[Span]:
        return joined({stay.span for stays in self.stays.values() for stay in stays})


@dataclass(frozen=True)
class Amendment:
    """A list of changes from `first_date`. Whatever it does not list stays as it is."""

    first_date: date
    last_date: date
    """The terminate date, changed or not."""
    moves_start: bool = False
    terms: Mapping[str, Any] = field(default_factory=dict)
    added: Mapping[str, Details] = field(default_factory=dict)
    changed: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    removed: Collection[str] = frozenset()
    last_dates: Mapping[str, date] = field(default_factory=dict)
    """Of locations that are given an end of their own."""

    @property
    def lists_only_dates(self) -> bool:
        return not (self.terms or self.added or self.changed or self.removed or self.last_dates)

    def lists(self, account: str) -> bool:
        return any(account in listed for listed in (self.added, self.changed, self.removed, self.last_dates))


@dataclass(frozen=True)
class Limits:
    """What stands in an amendment's way."""

    earliest_date: date
    """Earlier days never change."""
    released: Mapping[str, date] = field(default_factory=dict)
    """By account, the first day that was given up to another provider."""
    held: Mapping[str, Sequence[Span]] | None = None
    """By account, the only days that it may add. A draft holds none yet, and has no such limit."""
    denied_accounts: Collection[str] = frozenset()
    denying_lses: Collection[int] = frozenset()
    money_terms: Collection[str] = ()
    """An LSE that denies a change to one of these cannot be kept on the old ones, so its customers leave."""


class TermDifference(NamedTuple):
    span: Span
    name: str
    old: Any
    new: Any


class LocationDifference(NamedTuple):
    """`old` is None on days that are added, and `new` on days that are taken away."""

    span: Span
    account: str
    old: Details | None
    new: Details | None


def first_open_date(amendment: Amendment, limits: Limits) -> date:
    """The first day that the amendment may change. A later start takes away days before its own date."""
    return limits.earliest_date if amendment.moves_start else max(amendment.first_date, limits.earliest_date)


class SupplierChange(NamedTuple):
    """From `first_date` a location has a new supplier: in place of `old_lse_id`, or of any if that is None."""

    first_date: date
    new_lse_id: int
    old_lse_id: int | None = None


def with_switches(timeline: Timeline, switches: Mapping[str, Sequence[SupplierChange]]) -> Timeline:
    """Return the timeline as these switches, in order of date, leave it."""
    stays = dict(timeline.stays)
    for account in switches.keys() & stays.keys():
        for day, new_lse_id, old_lse_id in switches[account]:
            later = [
                Stay(span, details._replace(lse_id=new_lse_id) if old_lse_id in (None, details.lse_id) else details)
                for span, details in _within(stays[account], Span(day))
            ]
            stays[account] = joined_stays([*_within(stays[account], Span(date.min, day - DAY)), *later])
    return replace(timeline, stays=stays)


def amended(timeline: Timeline, amendment: Amendment, limits: Limits) -> Timeline:
    """Return the timeline as the amendment leaves it."""
    periods = _amended_periods(timeline, amendment)
    repriced = [
        old.span.shared_with(Span(amendment.first_date))
        for old, new in zip(timeline.periods, periods, strict=True)
        if any(old.terms[name] != new.terms[name] for name in limits.money_terms)
    ]
    first = amendment.first_date if amendment.moves_start else timeline.span.first
    span = Span(first, amendment.last_date)
    touches_all = span != timeline.span or bool(limits.denying_lses)
    stays, limits = dict(timeline.stays), replace(limits, earliest_date=first_open_date(amendment, limits))
    for account in (*timeline.stays, *amendment.added):
        if touches_all or amendment.lists(account):
            old = timeline.stays.get(account, ())
            wanted = _wanted_stays(account, old, timeline.span, amendment)
            stays[account] = _within_limits(account, old, wanted, span, limits, repriced)
    return Timeline(span, periods, stays)


def _amended_periods(timeline: Timeline, amendment: Amendment) -> list[Period]:
    """Each new term lasts until a later confirmed change to that same term."""
    base = timeline.period_on(amendment.first_date)
    periods, lasting = [], dict(amendment.terms)
    for period in timeline.periods:
        if period.span.last >= amendment.first_date:
            lasting = {name: value for name, value in lasting.items() if period.terms[name] == base.terms[name]}
            period = period._replace(terms={**period.terms, **lasting})
        periods.append(period)
    return periods


def _wanted_stays(account: str, stays: Sequence[Stay], old_span: Span, amendment: Amendment) -> list[Stay]:
    first, added = amendment.first_date, amendment.added.get(account)
    own_end = amendment.last_dates.get(account)
    wanted = list(stays)
    if stays and amendment.moves_start and first < old_span.first == stays[0].span.first:
        wanted.insert(0, Stay(Span(first, old_span.first - DAY), stays[0].details))
    # One that stays to the end follows the end wherever it moves, and so does one that is given an end of its own.
    if stays and stays[-1].span.last < NO_END and (stays[-1].span.last >= old_span.last or (own_end and not added)):
        wanted.append(Stay(Span(max(first, stays[-1].span.last + DAY)), stays[-1].details))
    if added and not details_on(first, wanted):
        # A later confirmed change that adds it keeps its date and its figures.
        last = min([own_end or NO_END, *(stay.span.first - DAY for stay in wanted if stay.span.first > first)])
        return sorted([*wanted, *_some_days([Stay(Span(first, last), added)])])
    earlier, run, later = _around(first, _within(wanted, Span(date.min, own_end or NO_END)))
    changes = added._asdict() if added else amendment.changed.get(account, {})
    return [*earlier, *([] if account in amendment.removed else _with_changes(run, changes)), *later]


def _around(day: date, stays: Sequence[Stay]) -> tuple[list[Stay], list[Stay], list[Stay]]:
    """Split them into the days before `day`, the unbroken run from it, and what comes after a gap."""
    coming, length, expected = _within(stays, Span(day)), 0, day
    while length < len(coming) and coming[length].span.first == expected:
        expected = min(coming[length].span.last, NO_END - DAY) + DAY
        length += 1
    return _within(stays, Span(date.min, day - DAY)), coming[:length], coming[length:]


def _with_changes(run: Sequence[Stay], changes: Mapping[str, Any]) -> Iterator[Stay]:
    """Each new figure lasts until a later confirmed change to that same figure, such as a switch of supplier."""
    for stay in run:
        changes = {
            name: value
            for name, value in changes.items()
            if getattr(stay.details, name) == getattr(run[0].details, name)
        }
        yield Stay(stay.span, stay.details._replace(**changes))


def _within_limits(
    account: str, old: Sequence[Stay], wanted: Sequence[Stay], span: Span, limits: Limits, repriced: Sequence[Span]
) -> list[Stay]:
    future = Span(limits.earliest_date)
    free = [Span(date.min, limits.released[account] - DAY) if account in limits.released else future]
    if limits.held is not None:
        free = [days.shared_with(free[0]) for days in limits.held.get(account, ())]
    stays = _within(old, Span(date.min, future.first - DAY))
    for days, was, new in _side_by_side(*(_within(side, future.shared_with(span)) for side in (old, wanted))):
        if new and (account in limits.denied_accounts or new.lse_id in limits.denying_lses):
            leaves = repriced if was and was.lse_id in limits.denying_lses else ()
            stays += [Stay(piece, was) for piece in days.without(leaves) if was]
        elif new:
            stays += [Stay(days, new)] if was else _some_days(Stay(days.shared_with(piece), new) for piece in free)
    return joined_stays(stays)


def term_differences(before: Timeline, after: Timeline, first_date: date) -> list[TermDifference]:
    """List the terms that differ from `first_date` on, on days when some location is enrolled."""
    enrolled = [days.shared_with(Span(first_date)) for days in after.enrolled_days()]
    spans: dict[tuple[str, Any, Any], list[Span]] = {}
    for old, new in zip(before.periods, after.periods, strict=True):
        for name in (name for name in old.terms if old.terms[name] != new.terms[name]):
            spans.setdefault((name, old.terms[name], new.terms[name]), []).extend(map(old.span.shared_with, enrolled))
    return [TermDifference(span, *change) for change, days in spans.items() for span in joined(days)]


def location_differences(before: Timeline, after: Timeline) -> list[LocationDifference]:
    """List each run of days on which a location differs, by account."""
    return [
        LocationDifference(span, account, old, new)
        for account, stays in sorted(after.stays.items())
        if stays is not before.stays.get(account)
        for span, old, new in _side_by_side(before.stays.get(account, ()), stays)
        if old != new
    ]


def joined_stays(stays: Iterable[Stay]) -> list[Stay]:
    """Join those that follow on from each other with the same details. They must be in order."""
    found: list[Stay] = []
    for stay in stays:
        if found and found[-1].details == stay.details and found[-1].span.last == stay.span.first - DAY:
            found[-1] = Stay(Span(found[-1].span.first, stay.span.last), stay.details)
        else:
            found.append(stay)
    return found


def details_on(day: date, stays: Iterable[Stay]) -> Details | None:
    return next((stay.details for stay in stays if stay.span.covers(day)), None)


def _side_by_side(old: Sequence[Stay], new: Sequence[Stay]) -> Iterator[tuple[Span, Details | None, Details | None]]:
    """Cut the days wherever either side changes."""
    spans = [stay.span for stay in (*old, *new)]
    eves = sorted({span.first - DAY for span in spans} | {span.last for span in spans})
    for eve, last in pairwise(eves):
        yield Span(eve + DAY, last), details_on(last, old), details_on(last, new)


def _within(stays: Iterable[Stay], span: Span) -> list[Stay]:
    return _some_days(Stay(stay.span.shared_with(span), stay.details) for stay in stays)


def _some_days(stays: Iterable[Stay]) -> list[Stay]:
    return [stay for stay in stays if not stay.span.is_empty]
