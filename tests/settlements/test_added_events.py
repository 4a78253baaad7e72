"""An event that is added to a confirmed day is reviewed before it is paid."""

from decimal import Decimal

import pytest

from prdportal.market.clock import HOUR, at_ept
from registrations.reviews.selectors import queue
from settlements.engine.replay import replay
from settlements.models import Calculation, Event, Settlement
from settlements.services.emergencies import call_emergency, extend_emergency
from settlements.services.events import cancel_event
from settlements.services.refresh import bring_up_to_date
from settlements.services.submission import submit
from tests.settlements import energy
from tests.settlements.builders import NEXT_MORNING as NOW
from tests.settlements.builders import TUESDAY, answer, call_test, put_prices
from tests.settlements.energy import HE15, HE16, HE17
from tests.settlements.test_review import state

HE11, HE19 = at_ept(TUESDAY, 10), at_ept(TUESDAY, 18)


@pytest.fixture
def site(csp, edc, lse):
    """It sheds 1 MWh in HE15, HE16, HE17 and HE19, at $100."""
    put_prices(100, HE11, HE19 + HOUR)
    return energy.site(csp, edc, lse, dict.fromkeys((HE15, HE16, HE17, HE19), 1))


@pytest.fixture
def get_confirmed(csp, edc, lse):
    def confirm():
        submit(csp, [settlement := Settlement.objects.get()], now=NOW)
        answer(edc, lse)
        return settlement

    return confirm


def paid(intervals, lmp=100):
    """1 MW for so many five-minute intervals, each rounded to the cent."""
    return intervals * round(Decimal(lmp) / 12, 2)


@pytest.fixture
def twice_tested(site, pjm, get_confirmed):
    call_test(pjm, site)
    settlement = get_confirmed()
    call_test(pjm, site, start_at=HE19, end_at=HE19 + HOUR)
    return settlement


def test_a_second_test_is_paid_only_once_it_is_accepted(twice_tested, edc, lse):
    assert state(twice_tested) == ("PENDING", paid(24), paid(36))
    answer(edc, lse)
    assert state(twice_tested) == ("CONFIRMED", paid(36), paid(36))


def test_a_new_price_does_not_carry_a_denied_test_in_with_it(twice_tested, edc):
    answer(edc, deny="There was no second test")
    put_prices(240, HE15, HE19 + HOUR)
    assert state(twice_tested) == ("DENIED", 480, 720)
    assert not list(replay(Calculation.objects.values_list("pk", flat=True)))


def test_cancelling_the_second_test_drops_the_correction(twice_tested, pjm, edc):
    cancel_event(pjm, Event.objects.get(start_at=HE19), reason="In error", now=NOW)
    assert state(twice_tested) == ("CONFIRMED", paid(24), paid(24))
    assert not queue(edc)


def test_cancelling_the_first_test_leaves_nothing_confirmed(twice_tested, pjm, edc, lse):
    cancel_event(pjm, Event.objects.get(start_at=HE15), reason="In error", now=NOW)
    # HE15-17 become the adjustment hours, which takes the whole 1 MWh off the baseline.
    assert state(twice_tested) == ("PENDING", None, 0)
    assert queue(edc).get().topic == "Settlement"


def test_an_earlier_test_does_not_move_the_confirmed_baseline(pjm, csp, edc, lse, get_confirmed):
    put_prices(100, HE11, HE17)
    low_morning = {at_ept(TUESDAY, hour): "0.4" for hour in (6, 7, 8)}
    site = energy.site(csp, edc, lse, {HE15: 1, HE16: 1} | low_morning)
    call_test(pjm, site)
    settlement = get_confirmed()
    call_test(pjm, site, start_at=HE11, end_at=HE11 + HOUR)
    # HE7-9 become the adjustment hours, so HE15 and HE16 give 0.6 MW, and HE11 nothing.
    assert state(settlement) == ("PENDING", paid(24), 120)
    assert not list(replay(Calculation.objects.values_list("pk", flat=True)))


def test_a_test_added_during_review_follows_as_a_correction(site, pjm, csp, edc, lse):
    call_test(pjm, site)
    submit(csp, [settlement := Settlement.objects.get()], now=NOW)
    call_test(pjm, site, start_at=HE19, end_at=HE19 + HOUR)
    answer(edc, lse)
    assert state(settlement) == ("PENDING", paid(24), paid(36))


def test_each_extension_of_an_emergency_is_reviewed_even_within_an_hour(site, pjm, edc, get_confirmed):
    event = call_emergency(pjm, start_at=HE15, end_at=HE17 + HOUR / 4, zones=["PECO"], now=NOW)
    settlement = get_confirmed()
    first = paid(24) + paid(3, 400)
    extend_emergency(pjm, event, end_at=HE17 + HOUR / 2, now=NOW)
    assert state(settlement) == ("PENDING", first, paid(24) + paid(6, 200))
    answer(edc, deny="It had ended")
    extend_emergency(pjm, event, end_at=HE17 + HOUR, now=NOW)
    assert state(settlement) == ("PENDING", first, paid(36))


def test_an_emergency_still_takes_a_confirmed_tests_hour_at_once(site, pjm, get_confirmed):
    call_test(pjm, site)
    settlement = get_confirmed()
    call_emergency(pjm, start_at=HE16, end_at=HE17 + HOUR, zones=["PECO"], now=NOW)
    assert state(settlement) == ("CONFIRMED", paid(12), paid(12))


def test_an_award_added_to_a_confirmed_hour_is_reviewed(pjm, csp, edc, lse, get_confirmed):
    energy.parameters(nbt_price=30)
    energy.prices(rt=120, da=200)
    site = energy.site(csp, edc, lse, {HE15: 1}, program="ECONOMIC")
    energy.event(site, "ECONOMIC")
    bring_up_to_date(now=NOW)
    settlement = get_confirmed()
    energy.award(site, 1, actor=pjm)
    assert state(settlement) == ("PENDING", 120, 200)
