from datetime import date
from decimal import Decimal
from unittest.mock import Mock

import pytest
from django.core import mail
from django.utils import timezone

from prdportal.accounts.actors import SYSTEM
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import HOUR, INTERVAL, at_ept
from prdportal.market.models import Pnode
from settlements.prices.rows import PriceRow
from settlements.prices.services import store_prices
from settlements.watch import alerting, selectors, services, tasks
from tests.people import staff

AT = at_ept(date(2025, 8, 12), 14)
PECO = 51297


def publish(*lmps, start=0, market="RT", minutes=5):
    step = INTERVAL if minutes == 5 else HOUR
    rows = [PriceRow(PECO, market, minutes, AT + step * n, Decimal(lmp)) for n, lmp in enumerate(lmps, start)]
    store_prices(SYSTEM, rows, now=AT)


def alert_of(actor, trigger="MAXIMUM", threshold=100, market="RT", pnode="peco", now=AT + HOUR):
    return services.add_alert(actor, pnode=pnode, market=market, trigger=trigger, threshold=Decimal(threshold), now=now)


def fired(actor):
    tasks.send_price_alerts()
    return sorted((crossing.beginning_at - AT) // INTERVAL for crossing in selectors.crossings(actor))


@pytest.mark.parametrize(
    ("trigger", "threshold", "lmps", "intervals"),
    [
        ("MAXIMUM", 100, ["99.999999", 100, 150, 100, 99, 101], [1, 5]),
        ("MINIMUM", -5, ["-4.999999", -5, -9, 0, -6], [1, 4]),
        ("DOLLARS", 20, [50, "69.99", "89.99", 120, 121, 101], [2, 5]),
        ("PERCENT", 50, [-40, "-20.01", -20, -10, -10, 0, 0, "0.01"], [3, 5, 7]),
    ],
)
def test_an_alert_fires_once_for_each_crossing(csp, trigger, threshold, lmps, intervals):
    alert_of(csp, trigger, threshold)
    publish(*lmps[:3])
    fired(csp)
    publish(*lmps)
    assert fired(csp) == fired(csp) == intervals


def test_the_past_and_its_corrections_fire_nothing(csp):
    publish(10, 500, 10, 500)
    assert alert_of(csp).standing == "Crossed"
    publish(600, 10, 600, 600, 600)
    assert fired(csp) == []
    publish(10, 500, start=5)
    assert fired(csp) == [6]


def test_an_hourly_price_counts_only_in_an_hour_without_five_minute_ones(csp):
    alert_of(csp)
    publish(10, start=3)
    publish(500, 500, minutes=60)
    publish(10, 10, 10, market="DA", minutes=60)
    assert fired(csp) == [12]


def test_a_pause_is_not_told_afterwards(csp):
    alert = services.pause_alert(csp, alert_of(csp), now=AT)
    publish(10, 500, 10)
    assert fired(csp) == []
    services.resume_alert(csp, alert, now=AT + HOUR)
    publish(500, start=3)
    assert fired(csp) == [3]


@pytest.mark.parametrize(("market", "minutes"), [("RT", 5), ("DA", 60)])
def test_a_stored_price_of_the_future_neither_fires_nor_silences(csp, time_machine, market, minutes):
    time_machine.move_to(AT + HOUR)
    publish(500, start=1000, market=market, minutes=minutes)
    alert_of(csp, market=market)
    assert fired(csp) == []
    publish(10, 500, market=market, minutes=minutes)
    assert fired(csp) == [minutes // 5]


def test_an_alert_that_a_price_of_the_future_has_silenced_recovers(csp, time_machine):
    time_machine.move_to(AT + HOUR)
    alert_of(csp)
    publish(10, start=1000)
    selectors.alerts(csp).update(checked_until=AT + INTERVAL * 1001, last_lmp=10)
    publish(10, 500)
    assert fired(csp) == [1]
    publish(10, 500, start=2)
    assert fired(csp) == [1, 3]


def test_only_its_user_is_mailed_and_a_failed_mail_is_sent_later(csp, monkeypatch):
    colleague = staff(csp.organization)
    alert_of(csp)
    publish(40, "112.5")
    with monkeypatch.context() as patch:
        patch.setattr("django.core.mail.backends.locmem.EmailBackend.send_messages", Mock(side_effect=OSError))
        assert (fired(csp), mail.outbox) == ([1], [])
    alerting.mail_crossings(now=timezone.now() + INTERVAL)
    assert (fired(colleague), fired(csp)) == ([], [1])
    (message,) = mail.outbox
    assert (message.to, message.subject) == ([csp.user.email], "[prdportal] RT price at PECO rises to $100.00/MWh")
    assert "$112.50 at 2025-08-12 14:05 EPT, from $40.00." in message.body


def test_nobody_else_can_touch_an_alert(csp):
    alert, colleague = alert_of(csp), staff(csp.organization)
    for service in (services.pause_alert, services.resume_alert, services.remove_alert):
        with pytest.raises(NotAllowed):
            service(colleague, alert, now=AT)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({}, "already"),
        ({"pnode": "pec"}, r"Did you mean PECO \(51297\)"),
        ({"pnode": "twin"}, "Give an ID: 7, 8"),
        ({"trigger": "PERCENT", "threshold": 0}, "above zero"),
        ({"threshold": "1.001"}, "two decimal places"),
        ({"market": "XX"}, "RT or DA"),
    ],
)
def test_a_bad_alert_is_refused_with_its_cause(csp, terms, cause):
    Pnode.objects.bulk_create([Pnode(7, "TWIN"), Pnode(8, "TWIN")])
    alert_of(csp)
    with pytest.raises(Refusal, match=cause):
        alert_of(csp, **terms)
