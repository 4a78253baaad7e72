from datetime import date

import pytest

from prdportal.accounts.models import Notice
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import DAY, HOUR, at_ept
from settlements import selectors
from settlements.models import Event, Participation
from settlements.services.events import acknowledge, cancel_event, schedule_test
from settlements.services.refresh import sweep_out_of_date
from tests.imports.helpers import commit
from tests.registrations.builders import confirmed_registration
from tests.settlements.builders import NEXT_MORNING, TUESDAY, call_test, reread

START, END, EVE = at_ept(TUESDAY, 14), at_ept(TUESDAY, 16), at_ept(TUESDAY - DAY, 9)
HEADER = "registration_id,type,start,end,settled\n"


@pytest.fixture
def registration(csp, edc, lse):
    return confirmed_registration(csp, edc, lse)


def test_a_zone_calls_those_in_force_and_each_provider_sees_its_part(registration, pjm, csp, rival, edc, lse):
    theirs = confirmed_registration(rival, edc, lse)
    confirmed_registration(csp, edc, lse, program="ECONOMIC")
    confirmed_registration(csp, edc, lse, end=date(2025, 8, 11))
    event = schedule_test(pjm, start_at=START, end_at=END, zones=["PECO"], now=EVE)
    assert {part.registration for part in event.participations.all()} == {registration, theirs}
    assert selectors.events_with_counts(csp).get().called == 1
    assert "1 registration of yours" in Notice.objects.get(organization=rival.organization).text
    acknowledge(csp, event, now=EVE)
    assert selectors.unacknowledged(pjm).get().registration == theirs
    with pytest.raises(NotAllowed):
        acknowledge(lse, event, now=EVE)


def test_a_registration_confirmed_later_joins_its_zones_test(registration, pjm, csp, edc, lse):
    event = schedule_test(pjm, start_at=START, end_at=END, zones=["PECO"], now=EVE - DAY * 10)
    confirmed_registration(csp, edc, lse)
    assert event.participations.count() == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start_at": at_ept(TUESDAY, 14, 2)}, "five-minute"),
        ({"end_at": START}, "after the start"),
        ({"end_at": END + DAY * 30}, "at most"),
        ({"zones": []}, "at least one"),
        ({"zones": ["BGE"]}, "in force in BGE"),
        ({"registration_ids": [999_999]}, "999999 is not"),
        ({"type": "EMERGENCY"}, "test or a retest"),
    ],
)
def test_bad_calls_are_refused(registration, pjm, change, message):
    with pytest.raises(Refusal, match=message):
        schedule_test(pjm, **{"start_at": START, "end_at": END, "zones": ["PECO"]} | change, now=EVE)


def test_only_pjm_calls_and_only_once(registration, pjm, csp):
    with pytest.raises(NotAllowed):
        call_test(csp, registration)
    call_test(pjm, registration)
    with pytest.raises(Refusal, match="already"):
        call_test(pjm, registration)


def test_a_settlement_appears_when_the_event_has_ended(registration, pjm, csp):
    cancel_event(pjm, call_test(pjm, registration, end_at=END - HOUR, now=EVE), reason="Too short", now=EVE)
    call_test(pjm, registration, now=EVE)
    sweep_out_of_date(now=END - HOUR / 2)
    assert not selectors.settlements(csp).exists()
    sweep_out_of_date(now=END)
    assert selectors.settlements(csp).get().status == "WAITING"


def test_a_test_cancelled_ahead_leaves_no_settlement(registration, pjm):
    cancel_event(pjm, call_test(pjm, registration, now=EVE), reason="Storm", now=EVE)
    sweep_out_of_date(now=NEXT_MORNING)
    assert not selectors.settlements(pjm).exists()


def test_an_upload_adds_nothing_twice_and_can_unsettle(ready, pjm):
    row = f"{ready.registration_id},TEST,2025-08-12T14:00,2025-08-12T16:00,"
    assert commit(pjm, "events", HEADER + row, now=NEXT_MORNING).unchanged == 1
    outcome = commit(pjm, "events", HEADER + row + "no", now=NEXT_MORNING)
    assert "was ready to submit, $84.00; becomes nothing to settle" in " ".join(outcome.notes)
    commit(pjm, "events", HEADER + row + "yes", now=NEXT_MORNING)
    assert (reread(ready).status, Event.objects.count()) == ("READY", 1)


def test_an_upload_lists_every_error(registration, pjm):
    rows = [
        "999999,TEST,2025-08-12T14:00,2025-08-12T16:00,",
        f"{registration.pk},ECONOMIC,2025-08-12T14:00,2025-08-12T16:00,",
        f"{registration.pk},TEST,2025-08-12T14:01,2025-08-12T16:00,",
        f"{registration.pk},TEST,2025-08-13T14:00,2025-08-13T16:00,",
    ]
    with pytest.raises(Refusal) as refused:
        commit(pjm, "events", HEADER + "\n".join(rows), now=NEXT_MORNING)
    assert [(one.row, one.field) for one in refused.value.problems] == [
        (2, "registration_id"),
        (3, "type"),
        (4, "start"),
    ]
    assert not Participation.objects.exists()
