from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from billing.arithmetic import Bearer, allocate, explain_share


def bearer(customer_id, zone, weight):
    # Primary keys run against customer IDs, so that a tie broken by the wrong one shows.
    return Bearer(1000 - customer_id, customer_id, zone, Decimal(weight))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_example_in_the_rules(sign):
    bearers = [bearer(1, "PECO", 100), bearer(2, "PECO", 400), bearer(3, "PECO", 100)]
    shares = allocate(Decimal("40.00") * sign, reversed(bearers))
    assert [shares[one] * sign for one in bearers] == [Decimal("6.67"), Decimal("26.67"), Decimal("6.66")]


@pytest.mark.parametrize("cents", [1, 2, 3])
def test_ties_go_by_customer_then_zone_with_exports_last(cents):
    in_order = [bearer(9, "AECO", 1), bearer(9, "PSEG", 1), bearer(9, "", 1), bearer(10, "AECO", 1)]
    shares = allocate(Decimal(cents) / 100, reversed(in_order))
    assert [one for one in in_order if shares[one]] == in_order[:cents]


@given(st.integers(-(10**9), 10**9), st.lists(st.integers(1, 10**9), min_size=1, max_size=8))
def test_each_share_is_explained_as_rounded_down_plus_at_most_a_cent(cents, weights):
    amount = Decimal(cents) / 100
    shares = allocate(amount, [bearer(index, "PECO", weight) for index, weight in enumerate(weights)])
    assert sum(shares.values()) == amount
    for one, allocated in shares.items():
        share = explain_share(amount, one.weight, Decimal(sum(weights)), allocated)
        assert 0 <= abs(share.exact) - abs(Fraction(share.rounded_down)) < Fraction(1, 100)
        assert share.leftover in (0, Decimal("0.01").copy_sign(amount))
