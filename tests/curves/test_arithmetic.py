from decimal import Decimal

import pytest

from registrations.prd.curves.arithmetic.clearing import Block, cross
from registrations.prd.curves.arithmetic.curve import describe_hours, faults, from_json, to_json
from tests.curves.builders import curve

STEPPED = curve((100, 6), (500, 2))


@pytest.mark.parametrize(
    ("allowed", "refused", "message"),
    [
        (curve(*[(n, 5) for n in range(10)]), curve(*[(n, 5) for n in range(11)]), "Segment 11 is one too many"),
        (curve((1, 5)), curve(), "at least one segment"),
        (curve((1, 5), (2, 5)), curve((1, 5), (2, "5.000001")), "Segment 2: its 5.000001 MW is more than the 5 MW"),
        (curve((9, 4), (2, 5)), curve((9, 6), (2, 5)), "Segment 1: its 6 MW is more than the 5 MW of segment 2"),
        (curve((1, 5), ("1.01", 4)), curve((1, 5), (1, 4)), "Segment 2 has the same price as segment 1"),
        (curve((1, 5), (1000, 4)), curve((1, 5), ("1000.01", 4)), "Segment 2: $1,000.01/MWh is above the offer cap"),
        (curve((1, 10)), curve((1, "10.001")), "Segment 1: 10.001 MW is above the curve's maximum"),
        (curve((1, 5), (2, 3), least=3), curve((1, 5), (2, "2.999"), least=3), "Segment 2: 2.999 MW is below"),
        (curve((1, 10), least=10), curve((1, 10), least=11), "The minimum, 11 MW, is above the maximum"),
        (curve((1, 0)), curve((1, 0), least=-1), "cannot be negative"),
        (curve((1, 5), rate="0.000001"), curve((1, 5), rate=0), "response rate"),
    ],
)
def test_each_rule_on_both_sides(allowed, refused, message):
    assert list(faults(allowed, Decimal(1000))) == []
    assert message in next(faults(refused, Decimal(1000))).message


@pytest.mark.parametrize(("price", "mw"), [("99.99", 10), ("100", 6), ("499.99", 6), ("500", 2)])
def test_a_segment_holds_at_its_price_and_above(price, mw):
    assert STEPPED.mw_at(Decimal(price)) == mw
    assert STEPPED.shed_mw(Decimal(price)) == 10 - mw
    assert STEPPED._replace(available=False).shed_mw(Decimal(price)) == 0


@pytest.mark.parametrize(("mesl_mw", "price"), [("6", 100), ("5.999", 500), ("2", 500), ("1", 500)])
def test_the_trigger_is_the_first_price_that_reaches_the_mesl(mesl_mw, price):
    assert curve((100, 6), (500, 2), (900, 2)).trigger_price(Decimal(mesl_mw)) == price


def test_a_lowered_cap_pulls_segments_down_to_it():
    assert STEPPED.capped(Decimal(500)) == STEPPED
    assert STEPPED.capped(Decimal(499)) == curve((100, 6), (499, 2))
    assert STEPPED.capped(Decimal(100)) == curve((100, 2))


def test_curves_are_stored_exactly():
    curves = {1: STEPPED, 2: curve(("0.10", "0.000001"), available=False), 3: STEPPED}
    assert from_json(to_json(curves)) == curves
    assert describe_hours([24, 1, 2, 3, 7, 23]) == "HE1-3, 7, 23-24"


@pytest.mark.parametrize(
    ("other_mw", "price", "load", "set_by_demand"),
    [
        ("90", 30, 100, False),
        ("90.001", 100, "96.001", True),
        ("94", 100, 100, True),
        ("94.001", 300, "100.001", False),
        ("148", 500, 150, True),
        ("148.001", None, "150.001", False),
    ],
)
def test_the_price_is_the_lowest_at_which_supply_covers_load(other_mw, price, load, set_by_demand):
    stack = [Block(Decimal(300), Decimal(50)), Block(Decimal(30), Decimal(100))]
    assert cross(stack, Decimal(other_mw), [STEPPED]) == (price, Decimal(load), set_by_demand)
