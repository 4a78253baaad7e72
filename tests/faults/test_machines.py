"""Web, two workers and beat, on servers that the environment names. The test makes its own database and queue."""

import os
import secrets
from datetime import date

import pytest
from django.core.management import CommandError, call_command
from django.utils import timezone
from kombu import Connection, Exchange, Queue

from billing import services as bills
from billing.models import BillingRun
from prdportal.accounts.selectors import operator
from prdportal.imports.services import SMALL_BYTES
from prdportal.market.clock import DAY, HOUR, at_ept, days_between
from registrations.reviews.selectors import queue
from registrations.reviews.services import accept_reviews
from registrations.services.history import load_history
from settlements.models import Calculation, Settlement
from settlements.services.changes import MOST_AT_ONCE
from settlements.services.events import schedule_test
from settlements.services.submission import submit
from tests.api.callers import token_of
from tests.billing.builders import Market, lines
from tests.faults.machines import Machines, held_up, holding_up_writes, own_database
from tests.people import member, staff
from tests.registrations.builders import filing
from tests.runtime.portals import manage

pytestmark = pytest.mark.processes
# A batch holds one month, and these are too many settlements to work out during the upload's commit.
TESTS = [at_ept(date(2025, 7, 29), 14), at_ept(date(2025, 8, 5), 14)]
ACCOUNTS = [f"{number:04}" for number in range(MOST_AT_ONCE // len(TESTS) + 10)]
SUBMITTED_AT = TESTS[-1] + DAY


def named(variable):
    return os.environ.get(variable) or pytest.skip(f"{variable} names no server to test on.")


@pytest.fixture(params=["PRDPORTAL_TEST_REDIS", "PRDPORTAL_TEST_RABBITMQ"])
def machines(request, tmp_path, django_db_blocker):
    server, broker, name = named("PRDPORTAL_TEST_POSTGRES"), named(request.param), f"prdportal-{secrets.token_hex(6)}"
    try:
        with (
            django_db_blocker.unblock(),
            own_database(server),
            Machines(tmp_path, CELERY_BROKER_URL=broker, PRDPORTAL_QUEUE=name) as machines,
        ):
            yield machines
    finally:
        with Connection(broker) as connection:
            ours = Queue(name, Exchange(name), name)(connection.default_channel)
            ours.declare()
            ours.delete()
            ours.exchange.delete()


def meter_file():
    """Each site draws 1,000 kWh an hour, and nothing during a test."""
    rows = [["Account", "Date", *(f"HE{hour}" for hour in range(1, 25))]]
    for day in days_between(date(2025, 7, 15), date(2025, 8, 5)):
        loads = ["0" if at_ept(day, hour) in TESTS else "1000.000" for hour in range(24)]
        rows += [[account, str(day), *loads] for account in ACCOUNTS]
    return "\n".join(map(",".join, rows)).encode()


def market_with_tests():
    csp, edc = staff(member("CSPA", "CSP")), staff(member("EDCA", "EDC", zones=["PECO"]))
    lse, other_lse = staff(member("LSEA", "LSE")), staff(member("LSEB", "LSE"))
    market = Market(staff(operator()), staff(operator()), csp, edc, lse, other_lse)
    load_history([filing(csp, edc, lse, accounts=[account]) for account in ACCOUNTS], now=TESTS[0] - DAY)
    for hour, price in zip(TESTS, (120, 60), strict=True):
        market.priced(price, hour)
        market.load(hour, LSEA=100, LSEB=300)
        schedule_test(market.pjm, start_at=hour, end_at=hour + HOUR, zones=["PECO"], now=hour - DAY)
    return market


def all_are(status):
    return not Settlement.objects.exclude(status=status).exists()


def test_separate_machines_share_the_work_and_give_the_same_bills(machines):
    machines.start_web()
    machines.start_worker("worker-1")
    machines.start_worker("worker-2")
    market = market_with_tests()
    machines.start_beat()
    as_csp, as_approver = (machines.caller(token_of(actor)) for actor in (market.csp, market.approver))
    machines.wait_until(lambda: all_are("WAITING"))

    content = meter_file()
    assert len(content) > SMALL_BYTES, "The web server would read it itself."
    upload = as_csp("POST", "uploads/", data={"kind": "meter"}, files={"file": ("july.csv", content)}).json()["record"]
    machines.wait_until(lambda: as_csp("GET", f"uploads/{upload['id']}/").json()["status"] == "PREVIEWED")
    with holding_up_writes(Calculation):
        assert as_csp("POST", f"uploads/{upload['id']}/commit/", json={}).ok
        machines.wait_until(lambda: sorted(name for name, _ in held_up(Calculation)) == ["worker-1", "worker-2"])
    machines.wait_until(lambda: all_are("READY"))
    assert Calculation.objects.count() == len(ACCOUNTS) * len(TESTS)

    submit(market.csp, list(Settlement.objects.select_related("registration")), now=SUBMITTED_AT)
    for reviewer in (market.edc, market.lse):
        accept_reviews(reviewer, list(queue(reviewer)), now=SUBMITTED_AT)
    for _ in TESTS:
        run = bills.propose_bill(market.pjm, market.draft(timezone.now()), now=timezone.now())
        assert as_approver("POST", f"bills/{run.pk}/issue/", json={"revision": run.revision}).ok

    # 160 sites give 1 MWh each, at $120 and then $60, borne 1:3.
    assert [lines(run) for run in BillingRun.objects.filter(status="ISSUED").order_by("month")] == [
        {"CSPA 2246 07": "19200.00", "LSEA 1246 07": "4800.00", "LSEB 1246 07": "14400.00"},
        {"CSPA 2246 08": "9600.00", "LSEA 1246 08": "2400.00", "LSEB 1246 08": "7200.00"},
    ]
    assert "Traceback" not in machines.output


def test_the_settings_for_production_pass_djangos_deployment_checks(tmp_path):
    variables = {"PRDPORTAL_URL": "https://portal.example.org", "PRDPORTAL_SECRET_KEY": secrets.token_urlsafe(50)}
    checked = manage(tmp_path, "check", "--deploy", **variables)
    assert (checked.stdout, checked.stderr) == ("System check identified no issues (0 silenced).\n", "")


def test_a_portal_that_is_not_run_by_start_can_get_its_first_administrator(db, client, capsys):
    call_command("invite_first_administrator")
    assert client.get(capsys.readouterr().out.strip()).status_code == 200
    staff(operator())
    with pytest.raises(CommandError, match="has an administrator already"):
        call_command("invite_first_administrator")
