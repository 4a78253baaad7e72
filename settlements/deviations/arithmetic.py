"""The part of an LSE's deviation from its day-ahead demand that is put down to PRD, and so is exempt."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple


class PnodePrices(NamedTuple):
    pnode_id: int
    nominal_kw: Decimal
    rt_lmp: Decimal | None
    da_lmp: Decimal | None


def weighted_lmps(pnodes: Sequence[PnodePrices]) -> tuple[Fraction, Fraction] | None:
    """Real-time and day-ahead, by nominal value, and not rounded. None if any price is missing."""
    rt = da = Decimal(0)
    for pnode in pnodes:
        if pnode.rt_lmp is None or pnode.da_lmp is None:
            return None
        rt, da = rt + pnode.nominal_kw * pnode.rt_lmp, da + pnode.nominal_kw * pnode.da_lmp
    total_kw = Fraction(sum(pnode.nominal_kw for pnode in pnodes))
    return (Fraction(rt) / total_kw, Fraction(da) / total_kw) if total_kw else None


def exempt_mwh(rt_load_mwh: Decimal, fixed_mwh: Decimal, price_sensitive_mwh: Decimal) -> Decimal:
    """In an hour whose real-time price is above the day-ahead one."""
    return max(price_sensitive_mwh - (rt_load_mwh - fixed_mwh), Decimal(0))
