"""The simulation verifies its bills too, which brings midnight events, other baselines and many corrections."""

from datetime import date
from decimal import Decimal
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.db import DatabaseError, connection, transaction

from billing.groups.base import GROUPS, line_item_names
from billing.planning import only_month
from billing.verification.pools import RECOMPUTE
from prdportal.accounts.actors import SYSTEM
from prdportal.accounts.models import Organization
from prdportal.market.clock import DAY, HOUR, at_ept, hours_of
from prdportal.market.models import LoadArea
from settlements.baselines.models import Temperature, WeatherFactor
from settlements.compliance.models import Declaration
from settlements.models import Event, Settlement
from settlements.prices.rows import PositionRow, PriceRow
from settlements.prices.services import store_positions, store_prices
from settlements.services.awards import AwardRow, record_awards
from settlements.services.events import cancel_event
from settlements.services.history import settle_history
from settlements.services.recording import EventRow, record_events
from tests.billing.builders import AUGUST, HE15, IN_OCTOBER, IN_SEPTEMBER, lines
from tests.compliance.builders import summer_peak
from tests.compliance.test_emergencies import confirm, declare
from tests.prd import builders as prd
from tests.registrations.builders import confirmed_registration
from tests.settlements.builders import PECO_PNODE, TUESDAY, day_wh, flat_days, put_readings

HE16, HE17 = HE15 + HOUR, HE15 + 2 * HOUR
AFTER = at_ept(TUESDAY + DAY, 9)
UNDER_2003 = at_ept(date(2025, 8, 19), 14)


def reducing(market, program, event, hour, **details):
    """A site that drops from 1,000 kWh to nothing for an hour, at $120."""
    registration = confirmed_registration(market.csp, market.edc, market.lse, program=program, **details)
    days = flat_days(1000, last=hour.date())
    days[hour.date()] = [0 if at == hour else 1_000_000 for at in hours_of(hour.date())]
    put_readings(registration, days)
    record_events(SYSTEM, [EventRow(registration.pk, event, hour, hour + HOUR)], now=AFTER)
    market.priced(120, hour)
    return registration


def by_weather(market):
    registration = reducing(market, "EMERGENCY", "TEST", HE15, baseline="standard-weather")
    WeatherFactor.objects.create(
        registration=registration,
        station="PHL",
        kw_per_degree=10,
        effective_date=AUGUST,
        status="APPROVED",
        proposed_at=AFTER,
    )
    Temperature.objects.bulk_create(
        Temperature(station="PHL", hour_beginning_at=HE15 - DAY * back, degrees_f=90 - back, received_at=AFTER)
        for back in range(12)
    )


def too_slow_to_shed(market):
    """1 MW of PRD, drawing 0.5 MW above its MESL in an emergency, at $400/MWh."""
    registration = prd.prd_registration(market.csp, market.edc, [prd.customer(1, market.lse)], start=TUESDAY)
    put_readings(registration, flat_days(2500))
    summer_peak(8000, 2)


@pytest.fixture
def issued(market):
    """An August bill that has every group on it."""
    prd.set_parameters(AUGUST, nbt_price=30, prd_event_penalty_rate=400, **prd.PARAMETERS)
    prd.set_parameters(UNDER_2003.date(), energy_rules=2003)
    for hour in (HE15, HE16, HE17, UNDER_2003):
        market.load(hour, LSEA=100)
        market.area_load("PE", 300, hour)
    LoadArea.objects.create(code="PE", member=market.other_lse.organization)
    market.tested(confirm=False)
    by_weather(market)
    reducing(market, "EMERGENCY", "EMERGENCY", HE16, offer_price=Decimal(500))
    purchases = {"da_net_purchase_mwh": Decimal(1), "rt_net_purchase_mwh": Decimal(5)}
    store_positions(SYSTEM, [PositionRow("LSEB", None, HE16, **purchases)], now=AFTER)
    for hour in (HE17, UNDER_2003):
        registration = reducing(market, "ECONOMIC", "ECONOMIC", hour, retail_rate_cents_kwh=Decimal(4))
        store_prices(SYSTEM, [PriceRow(PECO_PNODE, "DA", 60, hour, Decimal(100))], now=AFTER)
        record_awards(SYSTEM, [AwardRow(registration.pk, hour, Decimal("0.4"))], now=AFTER)
    too_slow_to_shed(market)
    prd.commitment(market.csp, 2)
    prd.obligation(market.lse, 100)
    prd.obligation(market.other_lse, 200)
    confirm(declare(hours=1))
    assert settle_history(AUGUST, now=IN_SEPTEMBER) == []
    with only_month(AUGUST):
        return market.issue()


def verified(**options):
    """What the command prints, and whether it passed."""
    out = StringIO()
    try:
        call_command("verify_bills", stdout=out, **options)
    except CommandError as error:
        return False, f"{out.getvalue()}{error}"
    return True, out.getvalue()


def test_every_group_can_be_worked_out_again():
    assert RECOMPUTE.keys() == GROUPS.keys()


def test_later_corrections_do_not_disturb_an_issued_bill(issued, market):
    assert {int(key.split()[1]) for key in lines(issued)} == line_item_names().keys()
    for settlement in Settlement.objects.all():
        put_readings(settlement.registration, {TUESDAY - DAY: day_wh(TUESDAY, 5000)}, now=IN_SEPTEMBER)
    for hour in (HE15, HE16, HE17, UNDER_2003):
        market.priced(24, hour)
        market.load(hour, LSEA=700)
    cancel_event(market.pjm, Event.objects.get(type="EMERGENCY"), reason="Called in error.", now=IN_SEPTEMBER)
    prd.set_parameters(AUGUST, nbt_price=110, capacity_price=50, loss_deration_factor="0.02", subsidy_cap=0)
    prd.set_parameters(AUGUST, zone="PECO", prd_event_penalty_rate=800)
    confirm(Declaration.objects.get())
    LoadArea.objects.update(member=market.edc.organization)
    Organization.objects.filter(code="LSEA").update(customer_id=999)
    Temperature.objects.update(superseded_at=IN_SEPTEMBER)
    market.tested(HE15 + DAY * 30, price=0)
    market.load(HE15 + DAY * 30, LSEA=1)
    assert verified() == (True, "August 2025 bill: as issued.\nChecked 1 issued bill, and found no difference.\n")

    with only_month(AUGUST):
        adjusted = market.issue(IN_OCTOBER)
    assert set(adjusted.pools.filter(times_billed_before=1).values_list("group_name", flat=True)) == set(
        issued.pools.values_list("group_name", flat=True)
    )
    assert verified()[1].endswith("Checked 2 issued bills, and found no difference.\n")


TAMPERING = {
    "UPDATE billing_statementline SET amount = amount + 1 WHERE line_item = 2245": (
        "Statement of CSPA, line 2245 for August 2025: recorded 501.00, recomputed 500.00"
    ),
    "DELETE FROM billing_entry WHERE line_item = 1245": "line 1245 of LSEB for increase in net purchases, total",
    "DELETE FROM billing_pool WHERE group_name = 'emergency'": "1245 for August 2025: recorded 500.00, recomputed 0",
    "UPDATE billing_entry SET total = total + 1, billed_before = 1 WHERE line_item = 2245": "billed_before: recorded 1",
    "UPDATE billing_entry SET weight = 7 WHERE line_item = 1246": "for load in PECO, weight: recorded 7.000000",
    "UPDATE settlements_settledhour SET cbl_kwh = 1001": "HE16 EPT, cbl_kwh: recorded 1001.000, recomputed 1000.000",
    "UPDATE metering_meterday SET load_wh[16] = 250000 WHERE load_wh[16] = 0": "recorded 0.000, recomputed 250",
    "UPDATE metering_meterday SET load_wh[16] = 2000000 WHERE date < '2025-08-12'": "1000.000, recomputed 2000",
    "DELETE FROM metering_meterday WHERE date = '2025-08-11'": "recomputed none (meter day",
    "UPDATE prices_price SET lmp = 240 WHERE market = 'RT'": "HE15 EPT, rt_credit: recorded 120.00, recomputed 240.00",
    "UPDATE prices_price SET lmp = 200 WHERE market = 'DA'": "da_credit: recorded 40.00, recomputed 80.00",
    "UPDATE settlements_award SET mw = 0.5": "da_credit: recorded 40.00, recomputed 50.00",
    "UPDATE market_parameter SET value = '121' WHERE name = 'nbt_price'": "rt_credit: recorded 72.00, recomputed 0.00",
    "UPDATE registrations_version SET offer_price = 600 WHERE offer_price = 500": "recorded 380.00, recomputed 480.00",
    "UPDATE prices_position SET rt_load_mwh = 300 WHERE rt_load_mwh = 100": "of LSEA for load in PECO, total",
    """UPDATE compliance_assessedhour SET steps = jsonb_set(steps, '{rate}', '"500"')""": (
        "line 1667 of CSPA for PECO HE15, total: recorded 200.00, recomputed 250.00"
    ),
    "DELETE FROM prices_areaload": "a position or a metered load is gone",
    """UPDATE billing_pool SET inputs = replace(inputs::text, 'price": "100"', 'price": "90"')::jsonb""": (
        "line 2625 of LSEA for PRD of CSPA in PECO, total: recorded 100.00, recomputed 90.00"
    ),
}


def test_tampering_with_a_bill_or_with_what_it_was_worked_out_from_is_named(issued):
    for statement, difference in TAMPERING.items():
        with transaction.atomic(), connection.cursor() as cursor:
            # As the database's owner could.
            cursor.execute("SET LOCAL session_replication_role = replica")
            cursor.execute(statement)
            passed, output = verified()
            transaction.set_rollback(True)
        assert (passed, difference in output) == (False, True), f"{statement}\n{output}"
        assert "in 1 bill of 1." in output
    assert verified(month="2025-08")[0]


def test_a_month_with_no_issued_bill_is_refused(db):
    assert verified(month="August") == (False, "No bill has been issued for August. Write a month like 2025-08.")


@pytest.mark.parametrize("table", ["billing_pool", "billing_entry", "billing_billingrun", "accounts_auditentry"])
def test_bills_and_the_audit_trail_cannot_be_truncated(db, table):
    with pytest.raises(DatabaseError, match=f"Cannot truncate {table}"), connection.cursor() as cursor:
        cursor.execute(f"TRUNCATE {table} CASCADE")
