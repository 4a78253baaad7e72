"""Sharing a pool by load and exports, and what a bill owes once earlier bills are counted."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, TypeVar

from prdportal.market.money import from_units, split

ZERO = Decimal("0.00")
Key = TypeVar("Key")


class Bearer(NamedTuple):
    """One row of an allocation: a member's load in a zone or, with no zone, its exports."""

    member_id: int
    customer_id: int
    zone: str
    weight: Decimal


class Share(NamedTuple):
    """How a bearer's amount came about."""

    exact: Fraction
    rounded_down: Decimal
    leftover: Decimal


def allocate(amount: Decimal, bearers: Iterable[Bearer]) -> dict[Bearer, Decimal]:
    """Ties go to the lower customer ID, then to the zone earlier in the alphabet, exports last."""
    in_tie_order = sorted(bearers, key=lambda bearer: (bearer.customer_id, not bearer.zone, bearer.zone))
    return split(amount, [(bearer, bearer.weight) for bearer in in_tie_order])


def explain_share(amount: Decimal, weight: Decimal, total_weight: Decimal, allocated: Decimal) -> Share:
    exact = Fraction(amount) * Fraction(weight) / Fraction(total_weight)
    rounded_down = from_units(int(exact * 100), 2)
    return Share(exact, rounded_down, allocated - rounded_down)


def differs(owed: Mapping[Key, Decimal], billed: Mapping[Key, Decimal]) -> bool:
    return any(owed.get(key, ZERO) != billed.get(key, ZERO) for key in owed.keys() | billed.keys())
