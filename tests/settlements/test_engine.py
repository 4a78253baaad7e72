import re
from datetime import date
from decimal import Decimal
from unittest.mock import Mock

import pytest
from django.db import DatabaseError, connection, transaction
from django.test.utils import CaptureQueriesContext

from prdportal.accounts.actors import SYSTEM
from prdportal.market.clock import DAY, HOUR, at_ept
from settlements.engine import meter_days
from settlements.metering import storage
from settlements.metering.services import store_meter_days
from settlements.models import Calculation, SettledHour, Settlement
from settlements.services.history import settle_history
from settlements.services.recording import EventRow, record_events
from tests.registrations.builders import confirmed_registration
from tests.settlements.builders import (
    NEXT_MORNING,
    TUESDAY,
    day_wh,
    example_days,
    flat_days,
    put_parameter,
    put_prices,
    put_readings,
    worked_example,
)

AUGUST = date(2025, 8, 1)


@pytest.fixture
def register(csp, edc, lse):
    def build(days=None, **details):
        registration = confirmed_registration(csp, edc, lse, **details)
        put_readings(registration, example_days() if days is None else days)
        return registration

    put_prices(120)
    return build


def record(registration, kind="TEST", day=TUESDAY, hour=14, hours=2, settled=True):
    row = EventRow(registration.pk, kind, at_ept(day, hour), at_ept(day, hour) + HOUR * hours, settled)
    record_events(SYSTEM, [row], now=NEXT_MORNING)


def settle(month=AUGUST):
    return " ".join(problem.message for problem in settle_history(month, now=NEXT_MORNING))


def credit(registration):
    return Settlement.objects.get(registration=registration, type="TEST", date=TUESDAY).confirmed.credit


def test_the_example_with_losses(pjm, csp, edc, lse):
    put_parameter("loss_deration_factor", "0.02", "PECO")
    calculation = worked_example(pjm, csp, edc, lse, loss_factor=Decimal("1.05")).latest
    hours = calculation.hours.order_by("hour_beginning_at").values_list("cbl_kwh", "distributed_mw", "rt_credit")
    # 400 and 300 kWh × 1.05 × 0.98. At $120, an interval earns ten times its MW: $4.12 and $3.09.
    assert list(hours) == [
        (Decimal("512.5"), Decimal("0.4116"), Decimal("49.44")),
        (Decimal("532.5"), Decimal("0.3087"), Decimal("37.08")),
    ]
    assert (len(calculation.meter_day_ids), len(calculation.price_ids)) == (6, 24)


def test_calculations_are_frozen(ready):
    for change in (lambda: Calculation.objects.update(credit=1), lambda: SettledHour.objects.all().delete()):
        with pytest.raises(DatabaseError), transaction.atomic():
            change()


def test_locations_are_summed_and_one_gap_is_named(register):
    registration = register(accounts=["001", "002"], days={})
    put_readings(registration, example_days(), "001")
    put_readings(registration, example_days() | {TUESDAY: day_wh(TUESDAY, 470, he15=None, he16="232.5")}, "002")
    record(registration)
    problems = settle()
    assert "account 002 in 2025-08-12 HE15 EPT" in problems
    assert not re.search(r"\b001\b", problems)
    put_readings(registration, example_days(), "002")
    assert not settle()
    assert credit(registration) == 168


def test_a_registration_metered_as_a_whole(register):
    registration = register(accounts=["001", "002"], metered_as_whole=True, days={})
    store_meter_days(SYSTEM, {registration: example_days()}, now=NEXT_MORNING)
    record(registration)
    assert not settle()
    assert credit(registration) == 84


def test_an_hourly_price_stands_in_only_when_allowed(register):
    registration = register(flat_days(100) | {TUESDAY: day_wh(TUESDAY, 100, he17=40)})
    put_prices(200, at_ept(TUESDAY, 16), at_ept(TUESDAY, 17), minutes=60)
    record(registration, hour=16, hours=1)
    assert "Pnode 51297 has no real-time price for 12 five-minute intervals, beginning 2025-08-12 16:00" in settle()
    put_parameter("allow_hourly_prices", "1")
    assert not settle()
    assert credit(registration) == 12
    assert len(Calculation.objects.get().trace["hourly_prices"]) == 12


def test_an_unsettled_event_under_an_earlier_registration_is_an_event_day(register):
    earlier = register(accounts=["001"], end=date(2025, 8, 10))
    later = register(accounts=["001"], start=date(2025, 8, 11), days={})
    record(earlier, day=date(2025, 8, 8), settled=False)
    record(later)
    assert not settle()
    # Without the 8th, four days are left: 462.5 and 482.5, and 20 more. That is 370 and 270 kWh of relief.
    assert credit(later) == Decimal("76.80")
    assert Settlement.objects.count() == 1


def test_alm_is_taken_off_the_hours_that_it_touches(register):
    registration = register(alm_kw=Decimal(100), in_alm=True)
    record(registration)
    record(registration, "ALM", hours=1)
    record(registration, "ALM", day=TUESDAY - DAY)
    assert not settle()
    assert credit(registration) == 72


def test_an_emergency_takes_its_hour_from_a_test(register):
    registration = register()
    record(registration)
    record(registration, "EMERGENCY", hour=15, hours=1)
    assert not settle()
    assert dict(registration.settlements.values_list("type", "confirmed__credit")) == {"TEST": 48, "EMERGENCY": 36}


def test_a_weather_baseline_waits_for_its_factor(register):
    record(register(baseline="standard-weather"))
    assert "factor that PJM has approved" in settle()


def test_an_event_on_a_day_with_nobody_enrolled_is_reported(register):
    record(register(end=date(2025, 8, 11)))
    assert "No location is enrolled" in settle()


def test_a_test_before_june_2023_earns_nothing_and_needs_no_data(register):
    record(register(start=date(2023, 1, 1)), day=date(2023, 5, 31))
    assert not settle(None)
    assert Settlement.objects.get().status == "VOID"


def test_a_month_holds_only_its_own_side_of_midnight(register):
    eve = AUGUST - DAY
    days = flat_days(100, AUGUST) | {eve: day_wh(eve, 130, he24=None), AUGUST: day_wh(AUGUST, 100, he1=10)}
    registration = register(days)
    put_prices(100, at_ept(AUGUST), at_ept(AUGUST, 1))
    record(registration, day=eve, hour=23)
    assert not settle()
    [settlement] = Settlement.objects.exclude(confirmed=None)
    assert (settlement.date, settlement.confirmed.credit) == (AUGUST, 12)


def test_queries_do_not_grow_with_the_batch(register):
    counts = []
    for size in (1, 6):
        for _ in range(size):
            record(register())
        with CaptureQueriesContext(connection) as queries:
            assert not settle()
        counts.append(len(queries))
    assert counts[0] == counts[1]


@pytest.mark.parametrize(("most_second_reads", "reads"), [(100, 1 + 3), (1, 1 + 2)])
def test_days_beyond_the_likely_ones_are_read_when_the_latest_have_gaps(
    register, monkeypatch, most_second_reads, reads
):
    monkeypatch.setattr(meter_days, "MOST_SECOND_READS", most_second_reads)
    # The example's five weekdays, four weeks earlier, and nothing since: the same CBL, and so the same $84.00.
    days = {day if day == TUESDAY else day - DAY * 28: loads for day, loads in example_days().items()}
    registrations = [register(days) for _ in range(3)]
    for registration in registrations:
        record(registration)
    unpacked = Mock(wraps=storage._unpacked)
    monkeypatch.setattr(storage, "_unpacked", unpacked)
    assert not settle()
    assert [credit(registration) for registration in registrations] == [84] * 3
    assert unpacked.call_count == reads
