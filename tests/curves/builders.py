"""Curves for any app's tests."""

from decimal import Decimal

from prdportal.accounts.actors import SYSTEM
from registrations.prd.curves.arithmetic.curve import HOURS_ENDING, Curve, Segment
from registrations.prd.curves.services.bids import file_default
from tests.registrations.builders import MONDAY

PECO = 51297


def curve(*segments, least=0, most=10, rate=1, **flags):
    """`curve((100, 6), (500, 2))`: at most 6 MW from $100, and 2 MW from $500."""
    steps = tuple(Segment(Decimal(price), Decimal(mw)) for price, mw in segments)
    return Curve(steps, Decimal(least), Decimal(most), Decimal(rate), **flags)


def all_day(one):
    return dict.fromkeys(HOURS_ENDING, one)


def default_curve(provider, one, pnode_id=PECO):
    return file_default(SYSTEM, provider.organization, pnode_id, all_day(one), now=MONDAY)
