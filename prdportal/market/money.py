"""Exact rounding and splitting. Divide in `Fraction`, and round once, where a rule says to."""

from collections.abc import Hashable, Sequence
from decimal import Decimal
from fractions import Fraction
from math import lcm
from typing import TypeVar

Exact = Decimal | Fraction | int
Party = TypeVar("Party", bound=Hashable)


class NobodyToBear(ValueError):
    """A non-zero amount was to be split, and no weight is above zero."""


def divide_rounded(numerator: int, denominator: int) -> int:
    """The nearest whole quotient, half away from zero. The denominator is positive."""
    magnitude = (2 * abs(numerator) + denominator) // (2 * denominator)
    return magnitude if numerator >= 0 else -magnitude


def to_units(value: Exact, places: int) -> int:
    """`value` as a rounded count of 10^-places: cents at 2, watt-hours from kWh at 3."""
    if isinstance(value, float):
        raise TypeError("Money and energy are never floats.")
    numerator, denominator = value.as_integer_ratio()
    return divide_rounded(numerator * 10**places, denominator)


def from_units(units: int, places: int) -> Decimal:
    # Built from text because Decimal arithmetic would round to the context's precision.
    return Decimal(f"{units}e-{places}")


def round_to(value: Exact, places: int) -> Decimal:
    return from_units(to_units(value, places), places)


def round2(value: Exact) -> Decimal:
    return round_to(value, 2)


def round3(value: Exact) -> Decimal:
    return round_to(value, 3)


def round6(value: Exact) -> Decimal:
    return round_to(value, 6)


def split(amount: Decimal, weights: Sequence[tuple[Party, Exact]]) -> dict[Party, Decimal]:
    """Share `amount` among the parties with a weight above zero, so that the shares add up to the cent.

    Each gets its exact share rounded down. Leftover cents go to the largest remainders, and on a
    tie to whoever comes first in `weights`.
    """
    cents = to_units(amount, 2)
    ratios = [(party, *weight.as_integer_ratio()) for party, weight in weights if weight > 0]
    if cents and not ratios:
        raise NobodyToBear(f"Nobody has a weight above zero to bear {amount}.")
    scale = lcm(*(denominator for _, _, denominator in ratios))
    whole_weights = [numerator * scale // denominator for _, numerator, denominator in ratios]
    total = sum(whole_weights)
    shares = [divmod(abs(cents) * weight, total) for weight in whole_weights]
    leftover = abs(cents) - sum(share for share, _ in shares)
    lucky = set(sorted(range(len(shares)), key=lambda index: -shares[index][1])[:leftover])
    sign = -1 if cents < 0 else 1
    return {
        party: from_units(sign * (shares[index][0] + (index in lucky)), 2) for index, (party, _, _) in enumerate(ratios)
    }
