"""`kill -9` in the middle of an import, a settlement run and an issue, all three at once.

Each of them writes its audit entries last, so a lock on the audit trail stops it with its other rows written.
"""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from decimal import Decimal
from io import BytesIO

import psutil
import pytest
from django.db import connection
from django.db.models import Count
from django.utils import timezone

from billing import services as bills
from billing.models import BillingRun
from billing.verification import verify_bill
from prdportal.accounts.models import AuditEntry, Notice
from prdportal.accounts.selectors import operator
from prdportal.imports import processing
from prdportal.imports import services as uploads
from prdportal.imports.models import Upload
from prdportal.launcher.postgres import Cluster
from prdportal.market.clock import DAY
from settlements.metering.models import MeterDay
from settlements.models import Calculation, Settlement
from tests.api.callers import token_of
from tests.billing.builders import HE15, IN_SEPTEMBER, Market, lines
from tests.faults.machines import Machines, held_up, holding_up_writes, own_database, sessions_in_a_transaction
from tests.people import member, staff
from tests.registrations.builders import confirmed_registration
from tests.runtime.portals import eventually, still_alive
from tests.settlements.builders import call_test, example_days, put_prices, put_readings

pytestmark = pytest.mark.processes
READINGS = "Account,Time,kWh\n" + "".join(f"77,2025-07-{day:02}T12:00,{day}\n" for day in range(1, 31))
WRITTEN_FIRST = {model._meta.db_table for model in (MeterDay, Calculation, BillingRun)}
UNTOUCHED = {
    "upload": "COMMITTING",
    "meter days": 0,
    "settlements": [("UPCOMING", 0, None)] * 3,
    "bill": "PROPOSED",
    "audit entries": {},
    "statements announced": 0,
}
DONE_ONCE = {
    "upload": "COMMITTED",
    "meter days": 30,
    "settlements": [("READY", 1, Decimal("84.00"))] * 3,
    "bill": "ISSUED",
    "audit entries": {"Committed": 1, "Readings added": 1, "Ready to submit": 3, "Approved and issued": 1, "Issued": 3},
    "statements announced": 3,
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """As durable as a portal's own, unlike the one that other tests use."""
    with Cluster(tmp_path_factory.mktemp("kills") / "database").in_use() as cluster:
        yield cluster


class Work:
    """A commit and three settlements wait for a worker, and a bill for its second approver."""

    def __init__(self):
        pjm, self.approver = staff(operator()), staff(operator())
        csp, edc = staff(member("CSPA", "CSP")), staff(member("EDCA", "EDC", zones=["PECO"]))
        lse, other_lse = staff(member("LSEA", "LSE")), staff(member("LSEB", "LSE"))
        market = Market(pjm, self.approver, csp, edc, lse, other_lse)
        market.usual()
        self.tested = [confirmed_registration(csp, edc, lse) for _ in range(3)]
        for registration in self.tested:
            put_readings(registration, example_days())
        put_prices(120)
        call_test(pjm, *self.tested, now=HE15 - DAY)
        self.bill = bills.propose_bill(pjm, market.draft(), now=IN_SEPTEMBER)
        confirmed_registration(csp, edc, lse, accounts=["77"])
        self.upload = uploads.receive_upload(
            csp, "meter", file_name="july.csv", content=BytesIO(READINGS.encode()), options={}, now=timezone.now()
        )
        processing.work_on_pending(timezone.now)
        uploads.commit_upload(csp, self.upload, now=timezone.now())
        self.token = token_of(self.approver)
        self.last_entry = AuditEntry.objects.latest("pk").pk

    def state(self):
        settlements = Settlement.objects.filter(registration__in=self.tested).annotate(made=Count("calculations"))
        entries = AuditEntry.objects.filter(pk__gt=self.last_entry).values_list("action")
        return {
            "upload": Upload.objects.get(pk=self.upload.pk).status,
            "meter days": MeterDay.objects.filter(meter__location__account="77").count(),
            "settlements": list(settlements.values_list("status", "made", "latest__credit")),
            "bill": BillingRun.objects.get().status,
            "audit entries": dict(entries.annotate(Count("pk"))),
            "statements announced": Notice.objects.filter(text__startswith="Your statement").count(),
        }


@pytest.fixture
def work(cluster, django_db_blocker, monkeypatch):
    monkeypatch.setattr(uploads, "SMALL_BYTES", 0)
    with django_db_blocker.unblock(), own_database(cluster.url):
        yield Work()


def kill_database(cluster):
    server = psutil.Process(int((cluster.data / "postmaster.pid").read_text().split()[0]))
    server.suspend()
    family = [server, *server.children()]
    for process in family:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    eventually(lambda: not still_alive(family))
    connection.close()


@pytest.mark.parametrize("victim", ["workers", "database"])
def test_a_kill_loses_nothing_and_the_work_is_then_done_once(work, cluster, tmp_path, victim):
    with ThreadPoolExecutor(1) as browser, Machines(tmp_path) as machines:
        call = machines.caller(work.token)

        def approve():
            return call("POST", f"bills/{work.bill.pk}/issue/", json={"revision": work.bill.revision})

        with holding_up_writes(AuditEntry):
            machines.start_web()
            machines.start_worker("worker", concurrency=3)
            machines.start_beat("tests.faults.hurried")
            approval = browser.submit(approve)
            machines.wait_until(
                lambda: {table for _, tables in held_up(AuditEntry) for table in tables} >= WRITTEN_FIRST
            )
            if victim == "workers":
                machines.kill("worker", "web")
            else:
                # Paused only so that the state can be looked at before the worker carries on.
                machines.send(signal.SIGSTOP, "worker")
                kill_database(cluster)
                machines.wait_until(lambda: "Couldn't apply scheduled task" in machines.output)
        cluster.ensure_running()
        assert approval.exception() or approval.result().status_code >= 500
        eventually(lambda: not sessions_in_a_transaction())
        assert work.state() == UNTOUCHED

        if victim == "workers":
            machines.start_web()
            machines.start_worker("worker", concurrency=3)
        else:
            machines.send(signal.SIGCONT, "worker")
        machines.wait_until(
            lambda: all(work.state()[name] != UNTOUCHED[name] for name in ("upload", "settlements", "bill"))
        )
        assert not approve().ok
        assert work.state() == DONE_ONCE
    assert lines(work.bill) == {"CSPA 2246 08": "120.00", "LSEA 1246 08": "30.00", "LSEB 1246 08": "90.00"}
    assert list(verify_bill(work.bill)) == []
