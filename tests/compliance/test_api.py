"""Baselines, curves and an emergency, through the API; and what their pages cost in queries."""

import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from prdportal.accounts.actors import SYSTEM
from prdportal.market.clock import DAY
from prdportal.market.models import Pnode
from settlements.baselines.services.certification import certify
from settlements.compliance import selectors
from tests.api.callers import Caller, fields_of
from tests.baselines.test_scoring import stepped_days
from tests.compliance.builders import CURVE, example_site, market, summer_peak
from tests.compliance.test_emergencies import confirm, declare
from tests.curves.builders import PECO, default_curve
from tests.imports.helpers import commit
from tests.people import signed_in
from tests.prd.builders import customer, prd_registration
from tests.registrations.builders import confirmed_registration
from tests.settlements.builders import NEXT_MORNING as NOW
from tests.settlements.builders import TUESDAY, put_readings


@pytest.fixture(autouse=True)
def _next_morning():
    with time_machine.travel(NOW):
        yield


def test_scoring_and_waiving(pjm, csp, rival, edc, lse):
    registration = confirmed_registration(csp, edc, lse, program="ECONOMIC", baseline="hour-before")
    provider, path = Caller(csp), f"baselines/{registration.pk}/"
    assert provider.rows("baselines/")[0]["certification"] is None
    put_readings(registration, stepped_days(70, before=150))
    provider.do(f"{path}score/")
    advice = provider.get(path).json()
    assert (advice["version"]["certification"]["verdict"], advice["scores"]["standard"]["passes"]) == ("FAILED", True)
    assert Caller(rival).get(path).status_code == 404
    Caller(pjm).do(f"{path}waive/", {"reason": "A new plant."})
    assert len(provider.rows("baselines/", verdict="WAIVED")) == 1
    assert provider.do("certification-runs/", {"programs": ["ECONOMIC"]})["total"] == 1


def test_a_curve_from_filing_to_the_hand_off(pjm, lse, other_lse, edc):
    market(lse, other_lse)
    example_site(lse, edc)
    day, provider, staff = str(TUESDAY + DAY * 2), Caller(lse), Caller(pjm)
    curve = {"hours": [15], "segments": [{"price": "1000.01", "mw": "200"}], "max_mw": "400", "response_rate": "5"}
    body = {"pnode_id": PECO, "first_date": day, "curves": [curve]}
    assert fields_of(provider.post("curve-bids/file-for-days/", body)) == ["price"]
    curve["segments"][0]["price"] = "700"
    assert provider.do("curve-bids/file-for-days/", body)["status"] == "ACCEPTED"
    rows = staff.rows("curves/hand-off/", day=day, market="RT")
    assert (len(rows), [row["mw"] for row in rows if row["price"] == "700.00"]) == (23 * 2 + 1, ["200.000000"])
    assert Caller(other_lse).rows("curves/hand-off/", day=day) == []
    assert provider.rows("curves/in-force/")[0]["hours"]["15"]["curve"]["segments"][0]["price"] == "700.00"
    commit(pjm, "supply_stack", "price,mw\n30,1000\n900,1000\n")
    stack = staff.rows("supply-stacks/")[0]["id"]
    answer = staff.get("curves/what-if/", stack=stack, day=day, hour_ending=15, market="DA", other_load_mw=700).json()
    assert (answer["with_prd"]["price"], answer["without_prd"]["price"]) == ("700.00", "900.00")


def test_an_emergency_from_declaring_to_confirming(pjm, lse, other_lse, edc):
    market(lse, other_lse)
    example_site(lse, edc)
    provider, staff = Caller(lse), Caller(pjm)
    body = {"condition": "VOLTAGE", "zones": ["PECO"], "start_at": "2025-08-12T14:00-04:00"}
    path = f"prd-emergencies/{staff.do('prd-emergencies/', body)['id']}/"
    (call,) = provider.rows(f"{path}calls/")
    report = provider.do(f"prd-emergency-calls/{call['id']}/report/", {"available_mw": "190", "shed_mw": "120"})
    assert report["shed_mw"] == "120.000000"
    staff.do(f"{path}end/", {"end_at": "2025-08-12T15:00-04:00"})
    peak = {"hour_beginning_at": "2025-08-12T16:00-04:00", "peak_mw": "10500", "prd_load_mw": "300"}
    staff.do("zonal-peaks/", {"zone": "PECO", "delivery_year": "2025", "season": "summer"} | peak)
    staff.do(f"{path}assess/")
    assert staff.do(f"{path}confirm/")["standing"] == "Confirmed"
    assert [hour["penalty"] for hour in provider.rows(f"{path}hours/")] == ["7000.00"]
    assert provider.rows("prd-emergencies/add-backs/")[0]["add_back"] == "120.000000"
    assert provider.rows("prd-emergencies/winter-add-backs/", hour1=body["start_at"])[0]["add_back_mw"] == "200"
    assert Caller(other_lse).rows(f"{path}hours/") == []


def test_pages_ask_the_same_number_of_queries_however_many_rows(pjm, lse, other_lse, edc):
    market(lse, other_lse)
    site = example_site(lse, edc)
    summer_peak()
    confirm(declaration := declare(hours=1))
    certify(SYSTEM, [site.pk], now=NOW)
    names = (
        "baselines:list",
        "curves:list",
        "curves:bids",
        "curves:hand_off",
        "compliance:list",
        "compliance:add_backs",
    )
    client = signed_in(pjm)

    def counts():
        hour = selectors.confirmed_hours(SYSTEM).first()
        found = []
        for url in [*map(reverse, names), declaration.get_absolute_url(), hour.get_absolute_url()]:
            with CaptureQueriesContext(connection) as queries:
                assert client.get(url).status_code == 200
            found.append(len(queries))
        return found

    counts()
    few = counts()
    for number in range(2, 6):
        more = prd_registration(lse, edc, [customer(number, lse)], pnode=Pnode.objects.create(pk=number))
        default_curve(lse, CURVE, number)
        certify(SYSTEM, [more.pk], now=NOW)
    declaration = declare()
    confirm(declaration, reason="The new pnodes have no prices.")
    assert all(after <= before for after, before in zip(counts(), few, strict=True))
