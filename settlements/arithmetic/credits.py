"""From load to megawatts, and from megawatts to dollars."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from prdportal.market.clock import INTERVALS_PER_HOUR
from prdportal.market.money import divide_rounded, from_units, round6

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
    relief = Fraction(cbl_wh - load_wh, 1000) * k
    if alm_kw:
        relief -= Fraction(alm_kw) / 1000
    relief = max(relief, Fraction(0))
    return Reduction(relief, round6(min(relief * Fraction(INTERVALS_PER_HOUR, intervals), Fraction(cbl_wh, 1000) * k)))


def interval_credits(lmps: list[Decimal], distributed_mw: Decimal) -> list[Decimal]:
    """round2(LMP × MW ÷ 12) for each interval. A negative price gives a negative credit."""
    mw, mw_scale = distributed_mw.as_integer_ratio()
    return [
        from_units(divide_rounded(100 * price * mw, price_scale * mw_scale * INTERVALS_PER_HOUR), 2)
        for price, price_scale in map(Decimal.as_integer_ratio, lmps)
    ]
