"""Hourly energy under the 2003 rules, in the whole units of `credits`, and the year's subsidy."""

from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from prdportal.market.money import to_units
from settlements.arithmetic.credits import MILLION


class Item(NamedTuple):
    """One hour in one market, in cents. The credit is what it earns while the year's subsidy is within its cap."""

    credit: int
    direct: int


def emergency_credit(wh: int, lmp: int, floor_price: Decimal) -> int:
    return to_units(Fraction(wh, MILLION) * max(Fraction(lmp, MILLION), Fraction(floor_price)), 2)


def economic_item(wh: int, lmp: int, retail_rate: Decimal, threshold_price: Decimal) -> Item:
    """The quantity may have either sign. The retail rate is in $/MWh."""
    mwh, price = Fraction(wh, MILLION), Fraction(lmp, MILLION)
    direct = to_units(mwh * max(Fraction(0), price - Fraction(retail_rate)), 2)
    return Item(to_units(mwh * price, 2) if price >= threshold_price else direct, direct)


def subsidy(credit: Decimal, direct: Decimal, spent_before: Decimal, cap: Decimal) -> Decimal:
    """An item is tested against the total before it, so the one that crosses the cap is paid in full."""
    return credit - direct if spent_before <= cap else Decimal("0.00")
