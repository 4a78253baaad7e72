"""From load to megawatts, and from megawatts to dollars, in each five-minute interval.

Figures are whole numbers, because a month has a million intervals: watt-hours, watts (MW to six places),
prices in millionths of a dollar per MWh, and cents.
"""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from prdportal.market.clock import INTERVALS_PER_HOUR
from prdportal.market.money import divide_rounded, to_units

NET_BENEFITS, RULES_2003 = "net-benefits", "2003"
FIRST_PAID_TEST_DATE = date(2023, 6, 1)
SUMMER_MONTHS = range(4, 10)
MILLION = 10**6
# Watts times millionths of a dollar per MWh, for an hour or an interval, that make a cent.
CENT_AN_HOUR = 10**10
CENT_AN_INTERVAL = CENT_AN_HOUR * INTERVALS_PER_HOUR


class Reduction(NamedTuple):
    """Each is rounded once, from the exact relief."""

    relief_kwh: int
    relief_wh: int
    distributed_w: int


@lru_cache(maxsize=4096)
def mwh_per_kwh(loss_factor: Decimal, loss_deration_factor: Decimal) -> tuple[int, int]:
    """The rules' `k`, as a ratio: what a kWh at the meter is worth to the grid."""
    loss, loss_scale = loss_factor.as_integer_ratio()
    lost, lost_scale = loss_deration_factor.as_integer_ratio()
    return loss * (lost_scale - lost), loss_scale * lost_scale * 1000


def reduction(
    cbl_wh: int, load_wh: int, k: tuple[int, int], intervals: int, alm_kw: Decimal | None = None
) -> Reduction:
    """One event hour with this many intervals in the event. Give `alm_kw` only if an ALM window touches it."""
    # In kWh at the grid, over one denominator.
    factor, scale = k
    relief, cap = (cbl_wh - load_wh) * factor, cbl_wh * factor
    if alm_kw:
        alm, alm_scale = alm_kw.as_integer_ratio()
        relief, cap, scale = relief * alm_scale - alm * scale, cap * alm_scale, scale * alm_scale
    relief = max(relief, 0)
    return Reduction(
        divide_rounded(relief, scale),
        divide_rounded(relief * 1000, scale),
        divide_rounded(min(relief * INTERVALS_PER_HOUR, cap * intervals) * 1000, scale * intervals),
    )


def interval_credits(lmps: Sequence[int], watts: int) -> list[int]:
    """round2(LMP × MW ÷ 12) for each interval. A negative price gives a negative credit."""
    half, whole = CENT_AN_INTERVAL // 2, CENT_AN_INTERVAL
    return [(exact + half) // whole if (exact := lmp * watts) >= 0 else -((half - exact) // whole) for lmp in lmps]


def economic_interval_credits(lmps: Sequence[int], beyond_award_w: int, nbt_price: Decimal) -> list[int]:
    """Line 2241. More than the award earns nothing below the Net Benefits price; less is bought back at any price."""
    if beyond_award_w > 0:
        least = least_passing(nbt_price)
        lmps = [lmp if lmp >= least else 0 for lmp in lmps]
    return interval_credits(lmps, beyond_award_w)


@lru_cache(maxsize=256)
def least_passing(nbt_price: Decimal) -> int:
    """The lowest LMP that passes the Net Benefits Test."""
    return -(-Fraction(nbt_price) * MILLION // 1)


def counted_award_w(award_w: int, da_lmp: int, nbt_price: Decimal) -> int:
    return award_w if da_lmp >= least_passing(nbt_price) else 0


def day_ahead_credit(award_w: int, da_lmp: int) -> int:
    """Line 2240."""
    return divide_rounded(award_w * da_lmp, CENT_AN_HOUR)


def offer_value(offer_price: Decimal, summed_w: int, shutdown_cost: Decimal) -> int:
    """round2(offer price × Σ distributed MW ÷ 12 + shutdown cost): what an emergency must pay at least."""
    # An offer and a shutdown cost are whole cents.
    scale = MILLION * INTERVALS_PER_HOUR
    return divide_rounded(to_units(offer_price, 2) * summed_w + to_units(shutdown_cost, 2) * scale, scale)


def make_whole_shares(offered_cents: int, earned_cents: int, intervals: int) -> list[int]:
    """The shortfall, split evenly over the intervals, with leftover cents to the earliest."""
    each, leftover = divmod(max(0, offered_cents - earned_cents), intervals)
    return [each + 1] * leftover + [each] * (intervals - leftover)
