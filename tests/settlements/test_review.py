from datetime import date
from decimal import Decimal

import pytest

from prdportal.errors import NotAllowed, Refusal, Stale
from prdportal.market.clock import DAY, at_ept, day_end
from prdportal.market.services import retire_parameter
from registrations.reviews.models import Review
from registrations.reviews.selectors import queue
from registrations.reviews.timer import accept_all_overdue
from settlements import selectors
from settlements.models import Calculation, Event
from settlements.services import changes
from settlements.services.events import cancel_event
from settlements.services.refresh import bring_up_to_date
from settlements.services.submission import admit_late, dispute, submit, withdraw
from tests.people import member, staff
from tests.settlements.builders import (
    NEXT_MORNING,
    TUESDAY,
    answer,
    call_test,
    day_wh,
    put_parameter,
    put_prices,
    put_readings,
    reread,
    worked_example,
)

AUGUST = date(2025, 8, 1)
DEADLINE = day_end(date(2025, 8, 27))
NOW = NEXT_MORNING


def correct(settlement, he15="12.5", **options):
    """With 12.5 kWh in HE15, relief is 0.1 MWh more: $96 at $120."""
    return put_readings(settlement.registration, {TUESDAY: day_wh(TUESDAY, 470, he15=he15, he16="232.5")}, **options)


def state(settlement):
    one = reread(settlement)
    return one.status, one.confirmed and one.confirmed.credit, one.latest and one.latest.credit


def test_the_last_acceptance_confirms(pending, edc, lse):
    answer(edc)
    assert state(pending) == ("PENDING", None, 84)
    answer(lse)
    assert state(pending) == ("CONFIRMED", 84, 84)


def test_silence_confirms_even_before_the_timer_runs(pending, csp):
    assert accept_all_overdue(now=DEADLINE - DAY) == 0
    with pytest.raises(Refusal, match="Confirmed"):
        withdraw(csp, pending, now=DEADLINE)
    assert state(pending) == ("CONFIRMED", 84, 84)


def test_billing_sees_what_is_unconfirmed_until_it_times_out(pending, pjm):
    assert list(selectors.unconfirmed(pjm, AUGUST)) == [pending]
    assert not selectors.unconfirmed(pjm, date(2025, 7, 1))
    bring_up_to_date(now=DEADLINE)
    assert not selectors.unconfirmed(pjm, AUGUST)


def test_a_provider_does_not_review_itself(pjm):
    utility = staff(member("ALL", "CSP", "EDC", "LSE", zones=["PECO"]))
    settlement = worked_example(pjm, utility, utility, utility)
    submit(utility, [settlement], now=NOW)
    correct(settlement)
    assert state(settlement) == ("CONFIRMED", 96, 96)


def test_only_the_provider_submits_and_only_what_it_saw(ready, csp, pjm):
    with pytest.raises(NotAllowed):
        submit(pjm, [ready], now=NOW)
    put_prices(240)
    with pytest.raises(Stale):
        submit(csp, [ready], now=NOW)
    assert state(ready) == ("READY", None, 168)


def test_day_sixty_is_the_last(ready, csp, pjm):
    late = at_ept(TUESDAY + DAY * 61)
    submit(csp, [ready], now=at_ept(TUESDAY + DAY * 60, 23, 59))
    withdraw(csp, ready, now=late)
    with pytest.raises(Refusal, match="2025-10-11"):
        submit(csp, [ready], now=late)
    with pytest.raises(Refusal, match="reason"):
        admit_late(pjm, ready, reason=" ", now=late)
    admit_late(pjm, ready, reason="The meter was replaced", now=late)
    submit(csp, [ready], now=late)
    assert state(ready)[0] == "PENDING"


def test_an_lses_denial_denies_it_and_it_can_be_corrected(pending, csp, edc, lse):
    answer(lse, deny="Wrong meter")
    assert not queue(edc)
    correct(pending)
    assert state(pending) == ("DENIED", None, 96)
    later = NOW + DAY * 90
    submit(csp, [reread(pending)], now=later)
    answer(edc, lse, now=later)
    assert state(pending) == ("CONFIRMED", 96, 96)


@pytest.mark.parametrize(
    ("deny", "expected"), [("", ("CONFIRMED", 84, 84)), ("The EDC is right", ("DENIED", None, 84))]
)
def test_pjm_decides_a_dispute_once(pending, csp, edc, pjm, deny, expected):
    answer(edc, deny="Wrong meter")
    dispute(csp, pending, reason="It is the right one", now=NOW)
    assert accept_all_overdue(now=NOW + DAY * 100) == 0
    answer(pjm, deny=deny)
    assert state(pending) == expected
    with pytest.raises(Refusal):
        dispute(csp, pending, reason="Again", now=NOW)


def test_readings_changed_during_review_are_not_confirmed_with_it(pending, edc, lse):
    correct(pending)
    put_prices(240)
    answer(edc, lse)
    assert state(pending) == ("PENDING", 168, 192)


def test_pjms_inputs_move_confirmed_figures_at_once(confirmed, pjm):
    assert "was confirmed, $84.00; becomes confirmed, $168.00" in " ".join(put_prices(240).notes)
    put_parameter("loss_deration_factor", "0.5", notes=(notes := []))
    assert "becomes confirmed, $84.00" in notes[0]
    assert state(confirmed) == ("CONFIRMED", 84, 84)
    row = put_parameter("loss_deration_factor", "0.75")
    assert state(confirmed) == ("CONFIRMED", 42, 42)
    assert Calculation.objects.count() == 4
    retire_parameter(pjm, row, now=NOW)
    assert state(confirmed) == ("CONFIRMED", 168, 168)
    assert Review.objects.count() == 2


def test_another_event_moves_the_baseline(confirmed, pjm):
    friday = date(2025, 8, 8)
    call_test(pjm, confirmed.registration, start_at=at_ept(friday, 9), end_at=at_ept(friday, 10))
    assert state(confirmed)[1] == Decimal("76.80")


def test_changed_readings_are_reviewed_while_the_confirmed_ones_are_repriced(confirmed, pjm, edc, lse):
    correct(confirmed)
    assert state(confirmed) == ("PENDING", 84, 96)
    assert list(selectors.corrections_in_review(pjm, AUGUST)) == [confirmed]
    put_prices(240)
    assert state(confirmed) == ("PENDING", 168, 192)
    assert Review.objects.count() == 4
    answer(edc, lse)
    assert state(confirmed) == ("CONFIRMED", 192, 192)


def test_a_denied_correction_leaves_the_confirmed_figures(confirmed, csp, edc):
    correct(confirmed)
    with pytest.raises(Refusal, match="earlier readings"):
        withdraw(csp, confirmed, now=NOW)
    answer(edc, deny="No")
    put_prices(240)
    assert state(confirmed) == ("DENIED", 168, 192)
    correct(confirmed, "212.5")
    assert state(confirmed) == ("PENDING", 168, 144)


def test_restoring_the_readings_drops_the_correction(confirmed, edc):
    correct(confirmed)
    correct(confirmed, "112.5")
    assert state(confirmed) == ("CONFIRMED", 84, 84)
    assert not queue(edc)


def test_a_change_that_moves_nothing_adds_nothing(confirmed):
    put_readings(confirmed.registration, {TUESDAY: day_wh(TUESDAY, 470, he1=5, he15="112.5", he16="232.5")})
    assert (Calculation.objects.count(), reread(confirmed).revision) == (1, confirmed.revision)


def test_confirmed_figures_stand_when_an_input_goes_missing(confirmed, pjm):
    call_test(pjm, confirmed.registration, start_at=at_ept(TUESDAY, 18), end_at=at_ept(TUESDAY, 19))
    assert state(confirmed) == ("CONFIRMED", 84, None)
    assert list(selectors.confirmed_with_findings(pjm, AUGUST)) == [confirmed]


def test_cancelling_leaves_nothing_to_bill(confirmed, pjm, edc):
    correct(confirmed)
    cancel_event(pjm, Event.objects.get(), reason="Called in error", now=NOW)
    assert state(confirmed) == ("VOID", None, None)
    assert not queue(edc)


def test_many_are_left_to_the_sweep(confirmed, monkeypatch):
    monkeypatch.setattr(changes, "MOST_AT_ONCE", 0)
    assert "1 settlement may move" in " ".join(put_prices(240).notes)
    assert state(confirmed) == ("CONFIRMED", 84, 84)
    assert [bring_up_to_date(now=NOW), bring_up_to_date(now=NOW)] == [1, 0]
    assert state(confirmed) == ("CONFIRMED", 168, 168)
