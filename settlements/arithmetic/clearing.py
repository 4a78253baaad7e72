"""Clearing a day-ahead bid as a price-taker: it moves no price, and runs where the prices pay for it."""

from collections.abc import Sequence
from decimal import Decimal
from math import ceil
from typing import NamedTuple

from prdportal.market.money import round2


class Offer(NamedTuple):
    mw: Decimal
    price: Decimal
    shutdown_cost: Decimal
    minimum_down_hours: Decimal

    @property
    def fewest_hours(self) -> int:
        return max(1, ceil(self.minimum_down_hours))


class Block(NamedTuple):
    """Consecutive hours, by their positions in the bid."""

    hours: range
    revenue: Decimal
    cost: Decimal

    @property
    def surplus(self) -> Decimal:
        return self.revenue - self.cost


def blocks(offer: Offer, lmps: Sequence[Decimal]) -> list[Block]:
    """Every block that lasts the minimum down time, by its end. Each hour is rounded, as its credit will be."""
    revenues = [round2(offer.mw * lmp) for lmp in lmps]
    return [
        Block(
            range(start, end),
            sum(revenues[start:end], Decimal(0)),
            round2(offer.mw * offer.price) * (end - start) + offer.shutdown_cost,
        )
        for end in range(1, len(lmps) + 1)
        for start in range(end - offer.fewest_hours + 1)
    ]


def clear(offer: Offer, lmps: Sequence[Decimal]) -> list[Block]:
    """Of the blocks whose revenue covers their cost, those that together leave most; on a tie, the most hours."""
    covered = [block for block in blocks(offer, lmps) if block.surplus >= 0]
    best_before: list[list[Block]] = [[]]
    for end in range(1, len(lmps) + 1):
        choices = [[*best_before[block.hours.start], block] for block in covered if block.hours.stop == end]
        best_before.append(max([best_before[-1], *choices], key=_merit))
    return best_before[-1]


def _merit(chosen: list[Block]) -> tuple[Decimal, int, int]:
    return sum((block.surplus for block in chosen), Decimal(0)), sum(len(block.hours) for block in chosen), -len(chosen)
