"""The example of the rules: a factor of 1.0625, MESL 200 MW and load 230 MW, at $400/MWh of shortfall."""

from decimal import Decimal

from prdportal.accounts.actors import SYSTEM
from prdportal.market.clock import HOUR, at_ept
from settlements.compliance.services.peaks import record_peak
from tests.curves.builders import curve, default_curve
from tests.prd.builders import PARAMETERS, commitment, customer, obligation, prd_registration, set_parameters
from tests.settlements.builders import NEXT_MORNING, TUESDAY, day_wh, flat_days, put_prices, put_readings

HE15 = at_ept(TUESDAY, 14)
CURVE = curve((100, 300), (500, 200), most=400)


def market(lse, other_lse):
    # PLCs of 380 MW × 10,000 ÷ 9,500 are expected to peak at 400 MW.
    set_parameters(**PARAMETERS | {"peak_forecast_mw": 10_000, "normalized_peak_mw": 9_500})
    set_parameters(prd_event_penalty_rate=400)
    obligation(lse, 100)
    obligation(other_lse, 300)


def example_site(lse, edc, **details):
    """It usually draws 350 MW, and 230 and 210 MW in HE15 and HE16, when the price is $500."""
    commitment(lse, 200)
    registration = prd_registration(lse, edc, [customer(1, lse, 380_000, 200_000, (360_000, 150_000))], **details)
    default_curve(lse, CURVE)
    put_readings(registration, flat_days(350_000) | {TUESDAY: day_wh(TUESDAY, 350_000, he15=230_000, he16=210_000)})
    put_prices(500)
    return registration


def summer_peak(peak_mw=10_500, prd_load_mw=300):
    figures = {"peak_mw": Decimal(peak_mw), "prd_load_mw": Decimal(prd_load_mw), "hour_beginning_at": HE15 + HOUR * 2}
    return record_peak(SYSTEM, zone="PECO", delivery_year=2025, season="summer", **figures, now=NEXT_MORNING)
