"""What a location is worth, and what a MW earns or costs for a day."""

from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from prdportal.market.money import round2, round3
from registrations.prd.arithmetic.seasons import SUMMER, WINTER

ANNUAL, SEASONAL = "annual", "seasonal"
PENALTY_SHARE, LEAST_PENALTY_ADDER = Decimal("0.2"), Decimal(20)
SUMMER_NEEDS = ("peak_forecast_mw", "normalized_peak_mw")
WINTER_NEEDS = ("winter_forecast_auction_mw", "winter_forecast_third_ia_mw", "winter_normalized_peak_mw")
CREDIT_NEEDS = ("rpm_scaling_factor", "fpr", "capacity_price")
PENALTY_NEEDS = ("fpr", "capacity_price")


class Basis(NamedTuple):
    """What nominal values are worked out on: a season, and its forecast over its normalized peak."""

    season: str
    ratio: Fraction

    def __str__(self) -> str:
        return f"{self.season} {self.ratio}"


class Factors(NamedTuple):
    """The parameters in force for an area on a day. One with no row is None."""

    prd_rules: str = ANNUAL
    prd_credit_basis: str = "registered"
    peak_forecast_mw: Decimal | None = None
    normalized_peak_mw: Decimal | None = None
    winter_forecast_auction_mw: Decimal | None = None
    winter_forecast_third_ia_mw: Decimal | None = None
    winter_normalized_peak_mw: Decimal | None = None
    rpm_scaling_factor: Decimal | None = None
    fpr: Decimal | None = None
    capacity_price: Decimal | None = None

    def lacking(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is None]

    def exact(self, name: str) -> Fraction:
        return Fraction(getattr(self, name))

    @property
    def is_seasonal(self) -> bool:
        return self.prd_rules == SEASONAL

    @property
    def value_needs(self) -> tuple[str, ...]:
        return (*SUMMER_NEEDS, *WINTER_NEEDS) if self.is_seasonal else SUMMER_NEEDS

    @property
    def summer(self) -> Basis | None:
        if self.lacking(*SUMMER_NEEDS):
            return None
        return Basis(SUMMER, self.exact("peak_forecast_mw") / self.exact("normalized_peak_mw"))

    @property
    def winter(self) -> Basis | None:
        if self.lacking(*WINTER_NEEDS):
            return None
        forecast = max(self.exact("winter_forecast_auction_mw"), self.exact("winter_forecast_third_ia_mw"))
        return Basis(WINTER, forecast / self.exact("winter_normalized_peak_mw"))

    @property
    def bases(self) -> list[Basis]:
        """Those that the rules in force use, summer first."""
        return [basis for basis in (self.summer, self.winter if self.is_seasonal else None) if basis]

    @property
    def penalty_rate(self) -> Decimal | None:
        """$/MW-day, before the forecast pool requirement."""
        price = self.capacity_price
        return None if price is None else price + max(price * PENALTY_SHARE, LEAST_PENALTY_ADDER)


def nominal_kw(peak_kw: Decimal, mesl_kw: Decimal, basis: Basis, loss_factor: Decimal) -> Decimal:
    return round3(max(Fraction(0), Fraction(peak_kw) * basis.ratio - Fraction(mesl_kw) * Fraction(loss_factor)))


def credit(credited_mw: Decimal, factors: Factors) -> Decimal:
    """Line 2625, for one LSE and day."""
    exact = factors.exact
    peak_mw = Fraction(credited_mw) * exact("normalized_peak_mw") / exact("peak_forecast_mw")
    return round2(peak_mw * exact("rpm_scaling_factor") * exact("fpr") * exact("capacity_price"))


def penalty(short_mw: Decimal, factors: Factors) -> Decimal:
    """Line 1669, for one day."""
    return round2(Fraction(short_mw) * factors.exact("fpr") * factors.exact("penalty_rate"))


def ucap_obligation_mw(peak_load_mw: Decimal, factors: Factors) -> Fraction:
    return Fraction(peak_load_mw) * factors.exact("rpm_scaling_factor") * factors.exact("fpr")
