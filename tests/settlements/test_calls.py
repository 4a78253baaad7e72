"""Emergencies, real-time reductions, ALM windows and reminders."""

from decimal import Decimal

import pytest
import time_machine

from prdportal.accounts.models import Notice
from prdportal.errors import NotAllowed, Refusal, Stale
from prdportal.market.clock import DAY, HOUR, INTERVAL, at_ept
from settlements import selectors
from settlements.models import Settlement
from settlements.services import events, real_time
from settlements.services.emergencies import call_emergency, end_emergency, extend_emergency
from settlements.services.refresh import bring_up_to_date
from settlements.services.reminders import remind_providers
from settlements.services.submission import submit
from tests.api.callers import Caller
from tests.people import signed_in, staff
from tests.registrations.builders import confirmed_registration
from tests.settlements.builders import NEXT_MORNING, TUESDAY
from tests.settlements.energy import HE15, HE16, HE17, prices, site

BEFORE = HE15 - HOUR
TWO_HOURS = {"start_at": HE15, "end_at": HE17}


def told(actor):
    return list(Notice.objects.filter(organization=actor.organization).order_by("pk").values_list("text", flat=True))


def called(event):
    return set(event.participations.values_list("registration", flat=True))


def test_an_emergency_calls_emergency_registrations_for_the_minimum_at_least(pjm, csp, rival, edc, lse):
    ours = confirmed_registration(csp, edc, lse)
    confirmed_registration(rival, edc, lse, program="ECONOMIC")
    with pytest.raises(NotAllowed):
        call_emergency(csp, zones=["PECO"], now=BEFORE, **TWO_HOURS)
    with pytest.raises(Refusal, match=r"at least 120 minutes.*2025-08-12 16:00"):
        call_emergency(pjm, start_at=HE15, end_at=HE17 - INTERVAL, zones=["PECO"], now=BEFORE)
    assert called(call_emergency(pjm, zones=["PECO"], now=BEFORE, **TWO_HOURS)) == {ours.pk}
    assert told(csp)[0].startswith("Please acknowledge: Emergency from 2025-08-12 14:00")
    assert not told(rival)


def test_an_emergency_is_paid_to_its_last_end_and_an_extension_is_acknowledged_again(pjm, csp, edc, lse):
    hours = [HE15 + HOUR * offset for offset in range(4)]
    site(csp, edc, lse, dict.fromkeys(hours, 1))
    for hour in hours:
        prices(hour, rt=120)
    event = call_emergency(pjm, zones=["PECO"], now=BEFORE, **TWO_HOURS)
    events.acknowledge(csp, event, now=BEFORE)
    with pytest.raises(Refusal, match="Give a later time"):
        extend_emergency(pjm, event, end_at=HE17, now=HE16)
    extend_emergency(pjm, event, end_at=HE17 + 2 * HOUR, now=HE16)
    assert selectors.unacknowledged(pjm).count() == 1
    with pytest.raises(Stale):
        events.acknowledge(csp, event, now=HE16, revision=event.revision)
    bring_up_to_date(now=HE17)
    assert not selectors.settlements(csp).exists()

    with pytest.raises(Refusal, match="at least 120 minutes"):
        end_emergency(pjm, event, end_at=HE16, now=HE16)
    assert end_emergency(pjm, event, now=HE17 + HOUR - INTERVAL / 2).end_at == HE17 + HOUR
    bring_up_to_date(now=HE17 + HOUR)
    assert Settlement.objects.get().latest.credit == 3 * 120
    assert [text.split(":")[0] for text in told(csp)[1:3]] == ["Extended, so please acknowledge again", "Ending early"]


def test_notice_is_an_hour_ahead_and_for_ones_own_registrations(pjm, csp, rival, edc, lse):
    ids = [confirmed_registration(csp, edc, lse, program="ECONOMIC").pk]
    with pytest.raises(Refusal, match="earliest start is 2025-08-12 14:05"):
        real_time.give_notice(csp, registration_ids=ids, now=BEFORE + INTERVAL / 300, **TWO_HOURS)
    with pytest.raises(Refusal, match="not an Economic registration of yours"):
        real_time.give_notice(rival, registration_ids=ids, now=BEFORE, **TWO_HOURS)
    event = real_time.give_notice(csp, registration_ids=ids, now=BEFORE, **TWO_HOURS)
    assert "gives notice for 1 registration" in told(pjm)[0]
    assert not selectors.unacknowledged(pjm).exists()
    for actor, now in ((rival, BEFORE), (csp, HE15), (staff(csp.organization, "VIEW"), BEFORE)):
        with pytest.raises(NotAllowed):
            events.cancel_event(actor, event, reason="Plans changed.", now=now)
    events.cancel_event(csp, event, reason="Plans changed.", now=BEFORE)
    assert told(pjm)[1].startswith("Cancelled by Example CSPA")


def test_pjm_dispatches_only_what_is_dispatchable(pjm, csp, edc, lse):
    willing, unwilling = (
        confirmed_registration(csp, edc, lse, program="ECONOMIC", dispatchable=x) for x in (True, False)
    )
    with pytest.raises(Refusal, match="marked dispatchable"):
        real_time.dispatch(pjm, registration_ids=[unwilling.pk], now=HE15, **TWO_HOURS)
    assert called(real_time.dispatch(pjm, zones=["PECO"], now=HE15, **TWO_HOURS)) == {willing.pk}
    assert selectors.unacknowledged(csp).count() == 1


def test_an_alm_window_takes_its_kw_off_each_hour_that_it_touches(pjm, csp, edc, lse):
    in_alm = site(csp, edc, lse, {HE15: 1, HE16: 1}, alm_kw=Decimal(250))
    confirmed_registration(csp, edc, lse)
    prices(rt=120)
    prices(HE16, rt=120)
    call_emergency(pjm, registration_ids=[in_alm.pk], now=NEXT_MORNING, **TWO_HOURS)
    window = real_time.record_alm_window(pjm, start_at=HE16 - INTERVAL, end_at=HE16, zones=["PECO"], now=NEXT_MORNING)
    assert called(window) == {in_alm.pk}
    assert Settlement.objects.get().latest.credit == 90 + 120


def test_reminders_come_once_at_each_stage_until_it_is_submitted(ready, csp):
    def reminders(days_left):
        now = at_ept(TUESDAY + DAY * (60 - days_left), 8)
        remind_providers(now=now)
        return [text for text in told(csp) if "must be submitted by 2025-10-11" in text]

    assert [len(reminders(days_left)) for days_left in (15, 14, 13, 6, 5)] == [0, 1, 1, 2, 2]
    assert ready.get_absolute_url() in signed_in(csp).get(Notice.objects.latest("pk").url).text
    submit(csp, [ready], now=NEXT_MORNING)
    assert len(reminders(1)) == 2


@time_machine.travel(BEFORE)
def test_who_may_open_each_form(pjm, csp, rival, edc, lse):
    confirmed_registration(csp, edc, lse)
    body = {"start_at": HE15.isoformat(), "end_at": HE17.isoformat(), "zones": ["PECO"]}
    pk = Caller(pjm).do("events/call-emergency/", body)["id"]
    paths = ["new/emergency", "new/dispatch", "new/alm", "new/notice", f"{pk}/extend", f"{pk}/end", f"{pk}/cancel"]
    for actor, statuses in (
        (pjm, [200, 200, 200, 404, 200, 200, 200]),
        (staff(pjm.organization, "VIEW"), [403, 403, 403, 404, 403, 403, 403]),
        (csp, [404, 404, 404, 200, 403, 403, 403]),
        (rival, [404, 404, 404, 200, 404, 404, 404]),
    ):
        client = signed_in(actor)
        assert [client.get(f"/events/{path}/").status_code for path in paths] == statuses
