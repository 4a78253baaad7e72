"""The events upload and export, against the forms and the list."""

import csv
from datetime import UTC, date, datetime

import pytest
from django.urls import reverse

from prdportal.accounts.actors import SYSTEM
from prdportal.errors import Refusal
from prdportal.market.clock import DAY, at_ept
from settlements.models import Event
from settlements.services.events import cancel_event
from tests.api.callers import Caller
from tests.imports.helpers import commit
from tests.people import signed_in
from tests.registrations.builders import confirmed_registration
from tests.settlements.builders import NEXT_MORNING as NOW
from tests.settlements.builders import TUESDAY, call_test

HEADER = "registration_id,type,start,end\n"
FAULTS = [
    ({}, "EMERGENCY,2025-08-12T14:00,2025-08-12T14:05", "end", "at least 120 minutes"),
    ({"start": date(2025, 8, 13)}, "TEST,2025-08-12T14:00,2025-08-12T16:00", "registration_id", "force on 2025-08-12"),
    ({"end": date(2025, 8, 11)}, "RETEST,2025-08-12T14:00,2025-08-12T16:00", "registration_id", "force on 2025-08-12"),
    ({"program": "ECONOMIC"}, "ECONOMIC,2025-08-12T14:00,2025-08-12T16:00", "registration_id", "marked dispatchable"),
    ({}, "ALM,2025-08-12T14:00,2025-08-12T16:00", "registration_id", "ALM customer"),
]


def exported(actor, name, query=""):
    response = signed_in(actor).get(f"{reverse(f'settlements:{name}')}?export=csv&{query}")
    return list(csv.reader(response.getvalue().decode().splitlines()))


@pytest.mark.parametrize(("terms", "cells", "column", "message"), FAULTS)
def test_an_upload_refuses_what_a_form_would_but_a_folder_need_not(pjm, csp, edc, lse, terms, cells, column, message):
    file = f"{HEADER}{confirmed_registration(csp, edc, lse, **terms).pk},{cells}"
    with pytest.raises(Refusal, match=message) as refused:
        commit(pjm, "events", file, now=NOW)
    assert [(one.row, one.field) for one in refused.value.problems] == [(2, column)]
    assert commit(SYSTEM, "events", file, now=NOW).new == 1
    assert commit(pjm, "events", file, now=NOW).unchanged == 1


def test_an_upload_takes_the_shortest_emergency_on_a_registrations_eve(pjm, csp, edc, lse):
    registration = confirmed_registration(csp, edc, lse, start=TUESDAY)
    assert commit(pjm, "events", f"{HEADER}{registration.pk},EMERGENCY,2025-08-11T23:00,2025-08-12T01:00").new == 1


def test_the_export_is_the_list(pjm, csp, edc, lse):
    both = [confirmed_registration(csp, edc, lse) for _ in range(2)]
    cancel_event(pjm, call_test(pjm, *both), reason="Storm", now=NOW)
    call_test(pjm, both[0], start_at=at_ept(TUESDAY - DAY, 9), end_at=at_ept(TUESDAY - DAY, 10))
    assert exported(csp, "events", "show=cancelled") == [
        ["registration_id", "type", "start", "end", "settled", "status"],
        *([str(one.pk), "TEST", "2025-08-12T14:00-04:00", "2025-08-12T16:00-04:00", "no", "Cancelled"] for one in both),
    ]
    rows = exported(csp, "events", "sort=start_at")
    assert [row[-1] for row in rows[1:]] == ["Ended", "Cancelled", "Cancelled"]
    again = commit(pjm, "events", "\n".join(map(",".join, rows)), now=NOW)
    assert (again.new, again.unchanged, Event.objects.count()) == (0, 1, 2)


def test_a_submitted_settlement_exports_no_last_day_as_its_row_shows_none(pending, csp):
    assert exported(csp, "list")[1][-3:] == ["Pending", "84.00", ""]


def test_an_event_can_start_at_the_second_half_past_one(pjm, csp, edc, lse):
    confirmed_registration(csp, edc, lse)
    client, address = signed_in(pjm), reverse("settlements:schedule")
    form = {"type": "TEST", "start_at": "2025-11-02T01:30", "end_at": "2025-11-02T03:00", "zones": ["PECO"]}
    assert 'name="start_at_fold"' in client.post(address, form).text
    client.post(address, form | {"start_at_fold": "1"})
    assert Event.objects.get().start_at == datetime(2025, 11, 2, 6, 30, tzinfo=UTC)


def test_the_api_tells_the_two_half_past_ones_apart(pjm, csp, edc, lse):
    pk, api = confirmed_registration(csp, edc, lse).pk, Caller(pjm)
    times = {"start_at": "2025-11-02T01:30-04:00", "end_at": "2025-11-02T01:30-05:00"}
    api.do("events/schedule-test/", {"type": "TEST", "zones": ["PECO"], **times})
    row = f"{pk},TEST,{times['start_at']},{times['end_at']},yes"
    assert row in api.get("events/", type="TEST", export="csv").getvalue().decode()
