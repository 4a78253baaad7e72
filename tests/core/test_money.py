from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prdportal.market.money import NobodyToBear, round2, round3, round6, split


@pytest.mark.parametrize(
    ("rounding", "value", "expected"),
    [
        (round2, Decimal("0.005"), "0.01"),
        (round2, Decimal("-0.005"), "-0.01"),
        (round2, Decimal("0.025"), "0.03"),
        (round2, Decimal("-0.0049"), "0.00"),
        (round3, Fraction(2, 3), "0.667"),
        (round6, Fraction(10**30 + 1, 2 * 10**6), "500000000000000000000000.000001"),
    ],
)
def test_rounding_is_half_away_from_zero(rounding, value, expected):
    assert str(rounding(value)) == expected


def test_a_float_is_refused():
    with pytest.raises(TypeError):
        round2(0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_rules_example_of_a_split(sign):
    shares = split(sign * Decimal("40.00"), [("a", 100), ("b", 400), ("c", 100), ("none", 0), ("negative", -5)])
    assert shares == {"a": sign * Decimal("6.67"), "b": sign * Decimal("26.67"), "c": sign * Decimal("6.66")}


def test_only_a_zero_amount_needs_nobody_to_bear_it():
    assert split(Decimal(0), [("a", 0)]) == {}
    with pytest.raises(NobodyToBear):
        split(Decimal("0.01"), [("a", 0)])


@settings(derandomize=True, deadline=None)
@given(st.decimals(-(10**9), 10**9, places=2), st.lists(st.decimals(Decimal("0.001"), 10**6, places=3), min_size=1))
def test_a_split_loses_no_cent_and_strays_by_less_than_one(amount, weights):
    shares = split(amount, list(enumerate(weights)))
    assert sum(shares.values()) == amount
    for party, share in shares.items():
        exact = Fraction(amount) * Fraction(weights[party]) / Fraction(sum(weights))
        assert abs(Fraction(share) - exact) < Fraction(1, 100)
