import json
import os
import stat
from datetime import date
from io import StringIO

import pytest
from django.contrib.auth import authenticate
from django.core.management import CommandError, call_command
from django.utils import timezone

from billing import services, shadow
from billing.models import BillingRun
from prdportal import parallel
from prdportal.accounts.actors import SYSTEM
from prdportal.accounts.models import Notice, User
from prdportal.accounts.selectors import members
from prdportal.errors import Refusal
from prdportal.market.clock import HOUR, INTERVAL, days_between, steps
from settlements.metering.uploads import MeterUpload
from settlements.models import Settlement
from tests.billing.builders import AUGUST, HE15, lines

pytestmark = pytest.mark.django_db
USUAL = {"CSPA 2246 08": "120.00", "LSEA 1246 08": "30.00", "TRADER 1246 08": "90.00"}
JULY_TEST = "1,TEST,2025-07-30T14:00,2025-07-30T15:00\n"


@pytest.fixture
def folder(tmp_path):
    """A site that drops by 1 MWh at $120, borne 1:3 by a supplier's load and a trader's exports."""
    readings = [
        f"0012,{day},kWh," + ",".join("0" if (day, hour) == (HE15.date(), 14) else "1000" for hour in range(24))
        for day in days_between(date(2025, 7, 20), HE15.date())
    ]
    prices = [f"{at:%Y-%m-%dT%H:%M:%S},51297,120" for at in steps(HE15, HE15 + HOUR, INTERVAL)]
    files = {
        "organizations.csv": [
            "customer_id,code,name,roles,zones",
            *("1,CSPA,Example CSP,CSP,", "2,LSEA,Example LSE,LSE,", "3,EDCA,Example EDC,EDC,PECO"),
            "4,TRADER,Example Trader,,",
        ],
        "registrations.csv": [
            "registration_id,program,provider,edc,zone,start_date,account,customer_name,lse,reduction_kw",
            "1,EMERGENCY,CSPA,EDCA,PECO,2025-06-01,0012,Example Works,LSEA,1000",
        ],
        "events.csv": ["registration_id,type,start,end", "1,TEST,2025-08-12T14:00,2025-08-12T15:00"],
        "positions.csv": [
            "customer_code,zone,hour_beginning,rt_load_mwh,rt_exports_mwh",
            *("LSEA,PECO,2025-08-12T14:00,100,", "TRADER,,2025-08-12T14:00,,300"),
        ],
        "meter/site.csv": ["Account,Date,UOM," + ",".join(f"HE{hour}" for hour in range(1, 25)), *readings],
        "prices/rt.csv": ["datetime_beginning_utc,pnode_id,total_lmp_rt", *prices],
    }
    for name, rows in files.items():
        path = tmp_path / "market" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(rows) + "\n")
    return tmp_path / "market"


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def run(*arguments):
    errors = StringIO()
    call_command(*map(str, arguments), stdout=StringIO(), stderr=errors)
    return errors.getvalue()


def bill(folder):
    return shadow.bill_folder(folder, AUGUST, now=timezone.now())[0]


@pytest.fixture
def out(tmp_path):
    """It holds an earlier run's files, and one of the user's own."""
    for name in ("lines.csv", "prd_days.csv", "reports/GONE/billing_statement.csv", "notes.txt"):
        (tmp_path / "out" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "out" / name).write_text("old")
    return tmp_path / "out"


@pytest.mark.processes
def test_a_shadow_bill_replaces_an_earlier_one_and_leaves_the_portal_alone(folder, out):
    run("shadow_bill", folder, "--month", "2025-08", "--out", out)
    assert (out / "lines.csv").read_text().splitlines() == [
        *("customer_code,line_item,amount", "CSPA,2246,120.00", "LSEA,1246,30.00", "TRADER,1246,90.00")
    ]
    assert sorted(path.name for path in out.iterdir()) == ["lines.csv", "notes.txt", "reports"]
    assert {path.name: len(list(path.iterdir())) for path in (out / "reports").iterdir()} == dict.fromkeys(
        ["CSPA", "LSEA", "TRADER"], 4
    )
    assert not members().exists()


@pytest.mark.processes
def test_a_helper_process_stores_the_readings_and_hands_back_their_faults(folder, out, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    # This process could not store them.
    monkeypatch.setattr(MeterUpload, "apply", None)
    parallel.start_helpers()
    append(folder / "meter/bad.csv", "Account,Date,HE1,HE2\n0012,2025-08-13,1,lots\n")
    with pytest.raises(CommandError, match=r"bad\.csv, row 2, column HE2"):
        run("shadow_bill", folder, "--month", "2025-08", "--out", out)
    (folder / "meter/bad.csv").unlink()
    run("shadow_bill", folder, "--month", "2025-08", "--out", out)
    assert "CSPA,2246,120.00" in (out / "lines.csv").read_text().splitlines()
    assert parallel.first_helper() is None


@pytest.mark.parametrize(
    ("spoiled", "blamed"),
    [
        (["meter/site.csv"], "site.csv"),
        (["meter/site.csv", "events.csv"], "events.csv"),
        (["meter/site.csv", "positions.csv"], "site.csv"),
    ],
)
def test_only_the_first_kind_at_fault_is_blamed_though_readings_load_apart(folder, spoiled, blamed):
    faults = {
        "events.csv": "2,TEST,2025-08-12T14:00,2025-08-12T15:00\n",
        "meter/site.csv": "0012,2025-08-13,kWh" + ",lots" * 24 + "\n",
        "positions.csv": "NOBODY,PECO,2025-08-12T14:00,100,\n",
    }
    for name in spoiled:
        append(folder / name, faults[name])
    with pytest.raises(Refusal) as refusal:
        bill(folder)
    assert {problem.file for problem in refusal.value.problems} == {blamed}


@pytest.mark.parametrize("month", ["2025-13", "August", "2025-8", "0000-01", "2025-08-01"])
def test_a_bad_month_is_refused(folder, out, month):
    with pytest.raises(CommandError, match="like 2025-08"):
        run("shadow_bill", folder, "--month", month, "--out", out)


def test_a_refusal_leaves_no_earlier_bill_behind(folder, out):
    with pytest.raises(CommandError, match="is not a folder"):
        run("shadow_bill", folder / "absent", "--month", "2025-08", "--out", out)
    assert [path.name for path in out.rglob("*") if path.is_file()] == ["notes.txt"]


def test_a_folder_of_other_files_and_an_unwritable_out_are_refused(folder, out):
    with pytest.raises(CommandError, match="none of a market folder's files"):
        run("shadow_bill", out, "--month", "2025-08", "--out", out)
    with pytest.raises(CommandError, match="Cannot write to"):
        run("shadow_bill", folder, "--month", "2025-08", "--out", out / "notes.txt")


def test_a_commitment_that_cannot_be_priced_is_refused(folder, out):
    (folder / "commitments.csv").write_text("provider,zone,delivery_year,mw\nLSEA,PECO,2025/2026,100\n")
    with pytest.raises(CommandError, match="LSEA in PECO, from 2025-08-01 to 2025-08-31: Parameter fpr"):
        run("shadow_bill", folder, "--month", "2025-08", "--out", out)


def test_events_of_other_months_need_not_settle(folder):
    append(folder / "events.csv", JULY_TEST + "1,EMERGENCY,2025-07-29T14:00,2025-07-29T16:00\n")
    assert lines(bill(folder)) == USUAL


def test_a_bad_cell_is_named_by_file_row_and_column(folder):
    append(folder / "positions.csv", "LSEA,PECO,2025-08-12T15:00,lots,\n")
    with pytest.raises(Refusal, match=r"positions\.csv, row 4, column rt_load_mwh"):
        bill(folder)


def test_a_blocked_month_is_refused(folder):
    (folder / "positions.csv").unlink()
    with pytest.raises(Refusal, match="2025-08-12 HE15 EPT: Zone PECO has no load"):
        bill(folder)


def test_a_loaded_folder_is_history_that_waits_to_be_billed(folder, tmp_path):
    append(folder / "events.csv", JULY_TEST)
    path = tmp_path / "sign-ins.json"
    assert "Left waiting: Test of registration 1 on 2025-07-30" in run("load_folder", folder, "--sign-ins", path)
    assert list(Settlement.objects.order_by("date").values_list("status", flat=True)) == ["WAITING", "CONFIRMED"]
    assert not BillingRun.objects.exists()
    assert not Notice.objects.filter(emailed_at=None).exists()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    sign_ins = json.loads(path.read_text())
    assert [one["role"] for one in sign_ins] == ["PJM analyst", "PJM approver", "CSP", "EDC", "LSE"]
    assert all(authenticate(email=one["email"], password=one["password"]) for one in sign_ins)
    assert lines(services.draft_next_bill(SYSTEM, now=timezone.now())) == USUAL
    with pytest.raises(CommandError, match="already has members"):
        run("load_folder", folder, "--sign-ins", path)


def test_a_folder_loads_whole_or_not_at_all(folder, tmp_path):
    with pytest.raises(CommandError, match="Cannot write"):
        run("load_folder", folder, "--sign-ins", tmp_path / "absent" / "sign-ins.json")
    append(folder / "events.csv", "2,TEST,2025-08-11T14:00,2025-08-11T15:00\n")
    with pytest.raises(CommandError, match=r"events\.csv, row 3"):
        run("load_folder", folder, "--sign-ins", tmp_path / "sign-ins.json")
    assert not members().exists()
    assert not User.objects.exists()
