"""A price-demand curve, and the rules that it must meet."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from prdportal.market.clock import EPT

MOST_SEGMENTS = 10
HOURS_ENDING = range(1, 25)
LARGEST_MW, LOWEST_PRICE = Decimal(10**6), Decimal(-(10**6))


class Segment(NamedTuple):
    """At this price or above, load is at most this quantity."""

    price: Decimal
    mw: Decimal


class Fault(NamedTuple):
    message: str
    field: str
    segment: int | None = None
    """Counted from 1, in the order in which they were given."""


class Curve(NamedTuple):
    segments: tuple[Segment, ...]
    min_mw: Decimal
    max_mw: Decimal
    """The load below the first segment's price."""
    response_rate: Decimal
    """MW a minute."""
    available: bool = True
    real_time: bool = True
    """Only a price-sensitive demand bid may say no."""

    def in_price_order(self) -> "Curve":
        return self._replace(segments=tuple(sorted(self.segments)))

    def mw_at(self, price: Decimal) -> Decimal:
        return min((segment.mw for segment in self.segments if segment.price <= price), default=self.max_mw)

    def shed_mw(self, price: Decimal) -> Decimal:
        """What the curve says was shed at this price. One that was unavailable offered nothing."""
        return self.max_mw - self.mw_at(price) if self.available else Decimal(0)

    def trigger_price(self, mesl_mw: Decimal) -> Decimal:
        """The price at which it commits to be down to its MESL or, if it never does, as low as it goes."""
        floor = max(mesl_mw, min(segment.mw for segment in self.segments))
        return min(segment.price for segment in self.segments if segment.mw <= floor)

    def capped(self, offer_cap: Decimal) -> "Curve":
        """Where the cap has been lowered since the curve was filed, whatever lies above it happens at it."""
        if self.segments[-1].price <= offer_cap:
            return self
        below = (segment for segment in self.segments if segment.price < offer_cap)
        return self._replace(segments=(*below, Segment(offer_cap, self.segments[-1].mw)))


DayCurves = Mapping[int, Curve]
"""By hour ending."""


def clock_hour_ending(hour_beginning: datetime) -> int:
    """Curves go by the wall clock, so the long day's repeated hour has the curve of HE2."""
    return hour_beginning.astimezone(EPT).hour + 1


def faults(curve: Curve, offer_cap: Decimal) -> Iterator[Fault]:
    if not curve.segments:
        yield Fault("Give at least one segment: a price and a quantity.", "price")
    if len(curve.segments) > MOST_SEGMENTS:
        extra = MOST_SEGMENTS + 1
        yield Fault(f"Segment {extra} is one too many: a curve has at most {MOST_SEGMENTS}.", "price", extra)
    yield from _limits(curve)
    numbered = list(enumerate(curve.segments, 1))
    for number, segment in numbered:
        yield from _out_of_bounds(number, segment, curve, offer_cap)
    for (earlier, cheaper), (number, dearer) in pairwise(sorted(numbered, key=lambda pair: pair[1].price)):
        if dearer.price == cheaper.price:
            yield Fault(f"Segment {number} has the same price as segment {earlier}. Keep one.", "price", number)
        elif dearer.mw > cheaper.mw:
            yield Fault(
                f"Segment {number}: its {plain(dearer.mw)} MW is more than the {plain(cheaper.mw)} MW of segment "
                f"{earlier}, whose price is lower. Quantity may not rise as price rises.",
                "mw",
                number,
            )


def _limits(curve: Curve) -> Iterator[Fault]:
    if curve.response_rate <= 0:
        yield Fault("The response rate must be above 0 MW a minute.", "response_rate")
    if curve.min_mw < 0:
        yield Fault("The minimum quantity cannot be negative.", "min_mw")
    if curve.max_mw > LARGEST_MW:
        yield Fault("The maximum quantity is too large. Give it in MW.", "max_mw")
    if curve.min_mw > curve.max_mw:
        yield Fault(f"The minimum, {plain(curve.min_mw)} MW, is above the maximum, {plain(curve.max_mw)} MW.", "min_mw")


def _out_of_bounds(number: int, segment: Segment, curve: Curve, offer_cap: Decimal) -> Iterator[Fault]:
    price, mw = f"Segment {number}: ${plain(segment.price)}/MWh", f"Segment {number}: {plain(segment.mw)} MW"
    if segment.price > offer_cap:
        yield Fault(f"{price} is above the offer cap of ${plain(offer_cap)}/MWh.", "price", number)
    if segment.price < LOWEST_PRICE:
        yield Fault(f"{price} is far below any price. Check its unit.", "price", number)
    if segment.mw > curve.max_mw:
        yield Fault(f"{mw} is above the curve's maximum of {plain(curve.max_mw)} MW.", "mw", number)
    elif segment.mw < curve.min_mw:
        yield Fault(f"{mw} is below the curve's minimum of {plain(curve.min_mw)} MW.", "mw", number)


def plain(value: Decimal) -> str:
    return f"{value.normalize():,f}"


def describe_hours(hours: Iterable[int]) -> str:
    """Such as HE1-6, 23-24."""
    runs = [[hour for _, hour in run] for _, run in groupby(enumerate(sorted(hours)), lambda pair: pair[1] - pair[0])]
    return "HE" + ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def grouped(curves: DayCurves) -> dict[Curve, list[int]]:
    """Each distinct curve, and its hours."""
    hours: dict[Curve, list[int]] = {}
    for hour, curve in sorted(curves.items()):
        hours.setdefault(curve, []).append(hour)
    return hours


def to_json(curves: DayCurves) -> list[dict[str, Any]]:
    return [
        {
            "hours": hours,
            "segments": [[f"{price:f}", f"{mw:f}"] for price, mw in curve.segments],
            **{name: f"{getattr(curve, name):f}" for name in ("min_mw", "max_mw", "response_rate")},
            "available": curve.available,
            "real_time": curve.real_time,
        }
        for curve, hours in grouped(curves).items()
    ]


def from_json(stored: Iterable[Mapping[str, Any]]) -> dict[int, Curve]:
    curves: dict[int, Curve] = {}
    for one in stored:
        segments = tuple(Segment(Decimal(price), Decimal(mw)) for price, mw in one["segments"])
        limits = Decimal(one["min_mw"]), Decimal(one["max_mw"]), Decimal(one["response_rate"])
        curves |= dict.fromkeys(one["hours"], Curve(segments, *limits, one["available"], one["real_time"]))
    return dict(sorted(curves.items()))
