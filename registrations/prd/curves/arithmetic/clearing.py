"""Crossing demand curves with a supply stack, at one bus and with no constraints."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

from registrations.prd.curves.arithmetic.curve import Curve


class Block(NamedTuple):
    """So much supply is offered at this price."""

    price: Decimal
    mw: Decimal


class Crossing(NamedTuple):
    price: Decimal | None
    """None where supply falls short at every price."""
    load_mw: Decimal
    set_by_demand: bool = False
    """Without the segments at this price, supply would have fallen short at it."""


def demand_steps(fixed_mw: Decimal, curves: Iterable[Curve]) -> tuple[Decimal, dict[Decimal, Decimal]]:
    """The load at the lowest prices, and what it drops by at each price."""
    drops: dict[Decimal, Decimal] = defaultdict(Decimal)
    for curve in curves:
        fixed_mw += (load := curve.max_mw)
        for price, mw in curve.segments:
            drops[price] += load - mw
            load = mw
    return fixed_mw, dict(sorted(drops.items()))


def cross(stack: Iterable[Block], fixed_mw: Decimal, curves: Iterable[Curve]) -> Crossing:
    """The lowest price at which supply covers the load."""
    load, drops = demand_steps(fixed_mw, curves)
    offered: dict[Decimal, Decimal] = defaultdict(Decimal)
    for price, mw in stack:
        offered[price] += mw
    supply = Decimal(0)
    for price in sorted({*offered, *drops}):
        supply += offered[price]
        was, load = load, load - drops.get(price, 0)
        if supply >= load:
            return Crossing(price, load, set_by_demand=supply < was)
    return Crossing(None, load)


def supply_corners(stack: Sequence[Block]) -> list[tuple[Decimal, Decimal]]:
    """(MW, price), for drawing."""
    ordered = sorted(stack)
    ends = accumulate(block.mw for block in ordered)
    return [(mw, block.price) for block, end in zip(ordered, ends, strict=True) for mw in (end - block.mw, end)]


def demand_corners(
    fixed_mw: Decimal, curves: Iterable[Curve], lowest: Decimal, highest: Decimal
) -> list[tuple[Decimal, Decimal]]:
    """(MW, price), for drawing between two prices."""
    load, drops = demand_steps(fixed_mw, curves)
    corners = [(load, min([lowest, *drops]))]
    for price, drop in drops.items():
        corners += [(load, price), (load := load - drop, price)]
    return [*corners, (load, max([highest, *drops]))]
