"""From load to megawatts, and from megawatts to dollars."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from prdportal.market.clock import INTERVALS_PER_HOUR
from prdportal.market.money import divide_rounded, from_units

FIRST_PAID_TEST_DATE = date(2023, 6, 1)


class Reduction(NamedTuple):
    relief_mwh: Fraction
    distributed_mw: Decimal


@lru_cache(maxsize=4096)
def mwh_per_kwh(loss_factor: Decimal, loss_deration_factor: Decimal) -> Fraction:
    """The rules' `k`: what a kWh at the meter is worth to the grid."""
    return Fraction(loss_factor) * (1 - Fraction(loss_deration_factor)) / 1000


def reduction(cbl_wh: int, load_wh: int, k: Fraction, intervals: int, alm_kw: Decimal | None = None) -> Reduction:
    """One event hour with this many intervals in the event. Give `alm_kw` only if an ALM window touches it."""
    # Whole numbers over one denominator: a month has many hours, and Fraction's sums are slow.
    scale = 1000 * k.denominator
    relief, cap = (cbl_wh - load_wh) * k.numerator, cbl_wh * k.numerator
    if alm_kw:
        alm, alm_scale = alm_kw.as_integer_ratio()
        relief, cap, scale = relief * alm_scale - alm * k.denominator, cap * alm_scale, scale * alm_scale
    relief = max(relief, 0)
    micro_mw = divide_rounded(min(relief * INTERVALS_PER_HOUR, cap * intervals) * 10**6, scale * intervals)
    return Reduction(Fraction(relief, scale), from_units(micro_mw, 6))


def interval_credits(lmps: list[Decimal], distributed_mw: Decimal) -> list[Decimal]:
    """round2(LMP × MW ÷ 12) for each interval. A negative price gives a negative credit."""
    mw, mw_scale = distributed_mw.as_integer_ratio()
    return [
        from_units(divide_rounded(100 * price * mw, price_scale * mw_scale * INTERVALS_PER_HOUR), 2)
        for price, price_scale in map(Decimal.as_integer_ratio, lmps)
    ]
